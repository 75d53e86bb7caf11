"""Prints the rows that a reader finds in a folder of `column=value` folders."""

import json
import sys

import duckdb
import pyarrow.dataset

reader, folder, kind = sys.argv[1:]
if reader == "duckdb":
    table = duckdb.sql(f"FROM read_{kind}('{folder}/**/*.{kind}', hive_partitioning = true)").to_arrow_table()
else:
    form = "json" if kind == "ndjson" else kind
    table = pyarrow.dataset.dataset(folder, format=form, partitioning="hive").to_table()
print(json.dumps(table.sort_by("id").to_pylist()))
