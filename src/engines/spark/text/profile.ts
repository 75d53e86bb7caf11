/** What one pass over a source's text files finds, and what the passes over CSV and JSON share. */
import type { FieldJson } from '../../../arrow/fields.js';
import { JoinError } from '../../../errors.js';
import type { CsvOptions } from '../../../native/contract.js';
import { matchesOf } from '../../../plan/names.js';
import type { Cluster } from '../cluster.js';
import type { Row } from '../measure.js';
import { clientPathOf, type Place, placeOfUri } from '../paths.js';
import { identifier, stringLiteral } from '../sql/text.js';
import type { Spelling } from './spellings.js';

export interface TextFiles {
  /** In Hadoop's syntax. */
  path: string;
  /** In the source's order. */
  files: Place[];
  /** The folder above the `column=value` folders, if there are any. */
  base?: Place;
  /** Unique in the session. The names of the source's views start with it. */
  view: string;
}

export interface TextTask {
  cluster: Cluster;
  files: TextFiles;
  options: CsvOptions;
  /** The source, for messages. */
  path: string;
}

export interface TextProfile {
  /** The statements that define its views, which have been run. */
  setup: string[];
  /** The view that `expressionOf` reads. It has the columns `file` and `row` too. */
  view: string;
  /** The files that are not empty. */
  uris: string[];
  /** A small file whose columns get the same names and types as the source's. */
  sample: string;
  sampleOptions: CsvOptions;
  /** Whether the files have the column at this place among the source's. Otherwise it comes from folders. */
  stores(column: string, place: number): boolean;
  expressionOf(column: string, place: number, field: FieldJson, isDeclared: boolean): string;
}

/** Enough of a line to find it by. */
export const SHOWN_CHARACTERS = 80;

export const NOT_UTF8 = 'is not UTF-8, the only encoding that the Spark engine reads. Convert the file.';

export async function defineView(cluster: Cluster, name: string, definition: string): Promise<string> {
  const statement = `CREATE OR REPLACE TEMPORARY VIEW ${identifier(name)} ${definition}`;
  await cluster.ask((session) => session.run(statement));
  return statement;
}

/**
 * Spark's own readers of CSV and JSON change values and pass over faults, so the files are read as lines. A file's
 * splits go to tasks in their order, which makes `row` grow within it.
 */
export async function defineLines(
  { cluster, files }: TextTask,
  options: Record<string, string> = {},
): Promise<{ statement: string; lines: string }> {
  const strict = { recursiveFileLookup: 'true', ignoreCorruptFiles: 'false', ignoreMissingFiles: 'false' };
  const pairs = Object.entries({ path: files.path, ...strict, ...options }).map((pair) =>
    pair.map(stringLiteral).join(' '),
  );
  const view = `${files.view}_lines`;
  const columns = 'input_file_name() AS file, input_file_block_start() AS split, monotonically_increasing_id() AS row';
  return {
    statement: await defineView(cluster, view, `USING text OPTIONS (${pairs.join(', ')})`),
    lines: `(SELECT ${columns}, value AS line FROM ${identifier(view)})`,
  };
}

/** `row` has the columns `class`, `least`, `greatest` and `count`. */
export function spellingIn(row: Row): Spelling {
  const examples = [...new Set([String(row.least), String(row.greatest)])];
  return { name: String(row.class), examples, count: Number(row.count) };
}

export function fileFault(uri: string, what: string): JoinError {
  return new JoinError('INVALID_FILE', `${clientPathOf(placeOfUri(uri))}: ${what}`);
}

export function isDeclared({ types = {} }: CsvOptions, names: readonly string[], place: number): boolean {
  return Object.keys(types).some((name) => matchesOf(names, name).includes(place));
}
