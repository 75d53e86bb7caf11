/** Paths and catalog tables as sources. */
import type { FileInput, TableInput } from '../../engines/engine.js';
import {
  columnNames,
  fields,
  flag,
  listOf,
  nonEmptyText,
  oneOf,
  oneOrMore,
  path,
  required,
  text,
  wholeNumber,
} from '../options/rules.js';
import { format } from '../options/run.js';
import { filter } from '../sql.js';

const csv = fields(
  {
    delimiter: nonEmptyText,
    encoding: nonEmptyText,
    decimal: oneOf(['.', ',']),
    dateOrder: oneOf(['dmy', 'mdy']),
    skipRows: wholeNumber(0),
    header: flag,
    nullValues: listOf(text),
  },
  'csv.',
);

const checkFileSource = fields({ path: oneOrMore(path, 'a path'), format, csv, columns: columnNames, where: filter });

const checkTableSource = fields({ table: nonEmptyText, columns: columnNames, where: filter });

export function tableInputOf(source: object): TableInput {
  const { table, ...rest } = checkTableSource(source, 'source');
  return { kind: 'table', name: required(table, 'table', 'it names the table'), ...rest };
}

export function fileInputOf(source: object): FileInput {
  const { path: paths, ...rest } = checkFileSource(source, 'source');
  return { kind: 'files', paths: required(paths, 'path', 'it says where the files are'), ...rest };
}
