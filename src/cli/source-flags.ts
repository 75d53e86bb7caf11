/** The flags that say how to read a source. */
import { InvalidArgumentError } from 'commander';
import type { FileSource } from '../api/types.js';
import type { CsvOptions } from '../native/contract.js';
import { columns, type Flag, type Flags, integer, onlyOnce } from './flags.js';
import { parseDelimiter, parseList } from './values.js';

function parseTypes(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const pairs = parseList(text).map((pair) => {
    const [, column, type] = /^(.+)=(\w+)$/s.exec(pair) ?? [];
    if (column === undefined) throw new InvalidArgumentError('Give column=type, such as zip=text,amount=decimal.');
    return [column, type];
  });
  return { ...earlier, ...Object.fromEntries(pairs) };
}

/** These set to `false` an option that otherwise takes a value. */
export const CSV_SWITCHES: Record<string, Flag> = {
  quote: { help: 'quotes mean nothing in the CSV', isNegated: true },
};

export const SOURCE_FLAGS: Flags<Omit<FileSource, 'path' | 'csv'>> = {
  format: { value: 'format', help: 'parquet, arrow, csv, tsv, json or xlsx (default: from the name)' },
  sheet: { value: 'name', help: 'of a workbook (default: the first)' },
  columns: columns('the only columns to use'),
  where: { value: 'sql', help: `only the rows that pass, such as "year >= 2024 AND state = 'CA'"`, parse: onlyOnce },
};

export const CSV_FLAGS: Flags<CsvOptions> = {
  delimiter: { value: 'char', help: "between CSV fields, such as ';' or tab", parse: parseDelimiter },
  encoding: { value: 'name', help: 'of CSV text, such as utf-16le or windows-1252' },
  decimal: { value: 'char', help: "the decimal mark in CSV, '.' or ','" },
  dateOrder: { value: 'order', help: 'dmy or mdy, for CSV dates such as 03/04/2024' },
  skipRows: integer('lines to skip above the CSV header'),
  header: { help: 'the first CSV row holds data, not names', isNegated: true },
  nullValues: { value: 'texts', help: 'CSV fields that stand for null, such as NA,-', parse: parseList },
  verbatim: { help: 'read every CSV field as text, exactly as written' },
  types: {
    value: 'list',
    help: 'such as zip=text,n=integer; also float, decimal, boolean, date, timestamp',
    parse: parseTypes,
  },
  quote: { value: 'char', help: 'around CSV fields that hold delimiters (default: ")' },
  escape: { value: 'char', help: 'before a quote inside quotes, such as a backslash' },
  comment: { value: 'text', help: 'skip CSV lines that start with this' },
  skipFooter: integer('rows to skip at the end of each CSV file'),
};
