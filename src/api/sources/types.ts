/** Sources, as callers see them. */
import type { RecordBatch, Table } from 'apache-arrow';
import type { PropertyTypes } from '../../arrow/demand.js';
import type { CsvOptions } from '../../native/contract.js';
import type { SourceFormat } from '../../storage/formats.js';
import type { Sql } from '../sql.js';

/** Files, with options for reading them. */
export interface FileSource {
  /** Files, folders, globs or `s3://` URLs; a pipe; or `-` for standard input. */
  path: string | readonly string[];
  /** By default, from the file names. */
  format?: SourceFormat;
  /** How the text is written. What is left out is detected. */
  csv?: CsvOptions;
  /** The name of a workbook's sheet. By default, the first. */
  sheet?: string;
  /** The only columns to use. */
  columns?: readonly string[];
  /** Only the rows for which this SQL condition is true. It may name any column. */
  where?: string | Sql;
}

/** A table in the catalog of the `engine`'s cluster. */
export interface TableSource {
  /** As in SQL, such as `lake.loans`. */
  table: string;
  /** The only columns to use. */
  columns?: readonly string[];
  /** Only the rows for which this SQL condition is true. It may name any column. */
  where?: string | Sql;
}

/** Objects, with the types of columns that the first of them may not show. */
export interface ObjectSource<Row extends object = object> {
  /** An array, an iterable or a stream of objects. */
  rows: Iterable<Row> | AsyncIterable<Row>;
  /** The types of some columns, by their exact names. The others are inferred. */
  types?: PropertyTypes;
}

export type Source =
  | Table
  | RecordBatch
  | string
  | readonly string[]
  | FileSource
  | TableSource
  | ObjectSource
  | Iterable<object>
  | AsyncIterable<object>;
