"""Writes workbooks as two libraries do: python workbooks.py FOLDER"""

import os
import sys
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import xlsxwriter

HEADER = ["id", "zip", "price", "paid", "day", "at", "clock", "took", "note"]
ROWS = [
    [1, "00501", 2, True, date(2024, 2, 29), datetime(2024, 3, 4, 13, 5, 9, 250000), time(9, 30), timedelta(hours=30)],
    [2, "42", 0.1 + 0.7, False, date(1904, 1, 2), datetime(2024, 3, 5), None, None, ' a,"b"\nŁ '],
]
FORMATS = {date: "dd/mm/yyyy", datetime: "yyyy-mm-dd hh:mm", time: "hh:mm", timedelta: "[h]:mm"}


def with_xlsxwriter(name, **options):
    with xlsxwriter.Workbook(name, options) as book:
        hidden, sheet, other = (book.add_worksheet(title) for title in ["Hidden", "Orders", "Other data"])
        sheet.activate()
        hidden.write_row(0, 0, ["secret"])
        hidden.hide()
        sheet.merge_range(0, 1, 0, 5, "Orders by day")
        for number, row in enumerate([HEADER, *ROWS]):
            for column, value in enumerate(row):
                style = book.add_format({"num_format": FORMATS.get(type(value), "General")})
                sheet.write(number + 2, column + 1, value, style)
        notes = book.add_worksheet("Notes")
        for number, row in enumerate([["Report\n2024"], ["id", "n"], ["# not", 1], [5, "#"], ["Note: a\nb"]]):
            notes.write_row(number, 0, row)
        other.write_row(0, 0, ["id", "sum"])
        other.write(1, 0, 7)
        other.write_formula(1, 1, "=A2*2", None, 14)
        other.write_row(2, 0, ["Total", 14])


def with_openpyxl(name):
    book = openpyxl.Workbook()
    for row in [HEADER, *ROWS]:
        book.active.append(row)
    book.save(name)


def with_padding(name, part):
    with zipfile.ZipFile("shared.xlsx") as whole, zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as out:
        for entry in whole.namelist():
            with out.open(entry, "w") as file:
                file.write(whole.read(entry))
                for _ in range(280 if entry == part else 0):
                    file.write(b" " * 2**20)


os.chdir(sys.argv[1])
with_xlsxwriter("shared.xlsx")
with_xlsxwriter("inline.xlsx", constant_memory=True)
with_xlsxwriter("mac.xlsx", date_1904=True)
with_openpyxl("openpyxl.xlsx")
with_padding("bomb.xlsx", "xl/sharedStrings.xml")
