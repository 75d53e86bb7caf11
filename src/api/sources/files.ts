/** Paths and catalog tables as sources. */
import type { FileInput, TableInput } from '../../engines/engine.js';
import type { CsvType } from '../../native/contract.js';
import { SOURCE_FORMATS } from '../../storage/formats.js';
import {
  columnNames,
  fields,
  flag,
  listOf,
  nonEmptyText,
  object,
  oneOf,
  oneOrMore,
  path,
  type Rule,
  refuse,
  required,
  text,
  wholeNumber,
} from '../options/rules.js';
import { filter } from '../sql.js';

const columnType = oneOf(['text', 'integer', 'float', 'decimal', 'boolean', 'date', 'timestamp']);

const types: Rule<Record<string, CsvType>> = (value, name) =>
  Object.fromEntries(Object.entries(object(value, name)).map(([column, type]) => [column, columnType(type, name)]));

const quote: Rule<string | false> = (value, name) =>
  value === false || typeof value === 'string' ? value : refuse(name, 'a character or false', value);

const csv = fields(
  {
    delimiter: nonEmptyText,
    encoding: nonEmptyText,
    decimal: oneOf(['.', ',']),
    dateOrder: oneOf(['dmy', 'mdy']),
    skipRows: wholeNumber(0),
    header: flag,
    nullValues: listOf(text),
    verbatim: flag,
    types,
    quote,
    escape: nonEmptyText,
    comment: nonEmptyText,
    skipFooter: wholeNumber(0),
  },
  'csv.',
);

const checkFileSource = fields({
  path: oneOrMore(path, 'a path'),
  format: oneOf(SOURCE_FORMATS),
  csv,
  sheet: nonEmptyText,
  columns: columnNames,
  where: filter,
});

const checkTableSource = fields({ table: nonEmptyText, columns: columnNames, where: filter });

export function tableInputOf(source: object): TableInput {
  const { table, ...rest } = checkTableSource(source, 'source');
  return { kind: 'table', name: required(table, 'table', 'it names the table'), ...rest };
}

export function fileInputOf(source: object): FileInput {
  const { path: paths, ...rest } = checkFileSource(source, 'source');
  return { kind: 'files', paths: required(paths, 'path', 'it says where the files are'), ...rest };
}
