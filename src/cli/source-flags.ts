/** The flags that say how to read a source. */
import type { FileSource } from '../api/types.js';
import type { CsvOptions } from '../native/contract.js';
import { columns, type Flags, integer, onlyOnce } from './flags.js';
import { parseDelimiter, parseList } from './values.js';

export const SOURCE_FLAGS: Flags<Omit<FileSource, 'path' | 'csv'>> = {
  format: { value: 'format', help: 'parquet, arrow, csv, tsv or ndjson (default: from the name)' },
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
};
