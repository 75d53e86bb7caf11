/** DuckDB's answer to a field job, and the check of a contender's file against it. */
import { isDeepStrictEqual } from 'node:util';
import type { DuckDBConnection } from '@duckdb/node-api';
import { literal, ROW_HASH, withDuckDb } from '../sql.js';
import type { Task } from './jobs.js';

export interface Answer {
  columns: [name: string, type: string][];
  rows: number;
  rowHash: string;
}

async function rowsOf(db: DuckDBConnection, query: string): Promise<string[][]> {
  return (await db.runAndReadAll(query)).getRows().map((row) => row.map(String));
}

async function sumsOf(db: DuckDBConnection, query: string) {
  const [[rows, rowHash = ''] = []] = await rowsOf(db, `SELECT count(*), ${ROW_HASH} FROM (${query})`);
  return { rows: Number(rows), rowHash };
}

/**
 * The columns by their places, cast to the answer's types, since engines spell numbers differently. saltjoin drops the
 * spaces around an unquoted CSV field and the peers keep them, so those do not count.
 */
function valuesOf({ left }: Task, columns: Answer['columns']): string {
  const isTrimmed = /\.csv(\.gz)?$/.test(left);
  const compared = (column: string, type: string) =>
    isTrimmed && type === 'VARCHAR' ? `trim(${column})` : `${column}::${type}`;
  return columns.map(([, type], place) => compared(`#${place + 1}`, type)).join(', ');
}

export function answerTo(task: Task): Promise<Answer> {
  return withDuckDb(async (db) => {
    const described = await rowsOf(db, `DESCRIBE ${task.sql}`);
    const columns = described.map(([name = '', type = '']): [string, string] => [name, type]);
    return { columns, ...(await sumsOf(db, `SELECT ${valuesOf(task, columns)} FROM (${task.sql})`)) };
  });
}

export function isRight(file: string, task: Task, { columns, ...sums }: Answer): Promise<boolean> {
  const source = {
    parquet: `read_parquet(${literal(file)})`,
    csv: `read_csv(${literal(file)}, header = true, all_varchar = true, delim = ',', quote = '"', escape = '"')`,
    ndjson: `read_ndjson(${literal(file)})`,
  }[task.format];
  return withDuckDb(
    async (db) =>
      (await rowsOf(db, `DESCRIBE FROM ${source}`)).length === columns.length &&
      isDeepStrictEqual(await sumsOf(db, `SELECT ${valuesOf(task, columns)} FROM ${source}`), sums),
  );
}
