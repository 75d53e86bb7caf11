/** DuckDB as the reference: it makes the data, and says what the result must be. */
import { type DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';
import type { Workload } from './workloads.js';

export const literal = (text: string) => `'${text.replaceAll("'", "''")}'`;

export async function withDuckDb<T>(use: (db: DuckDBConnection) => Promise<T>): Promise<T> {
  const instance = await DuckDBInstance.create(':memory:', { preserve_insertion_order: 'false' });
  const db = await instance.connect();
  try {
    return await use(db);
  } finally {
    db.closeSync();
    instance.closeSync();
  }
}

/** A range is a filter after the keys, which is the same thing in an inner join. */
export function joinSql(
  { on, how, between }: Pick<Workload, 'on' | 'how' | 'between'>,
  left: string,
  right: string,
): string {
  const range = between ? ` WHERE ${between.value} BETWEEN ${between.from} AND ${between.to}` : '';
  return `SELECT * FROM ${left} l ${how} JOIN ${right} r USING (${on.join(', ')})${range}`;
}

export interface Answer {
  rows: number;
  pairing: number;
  /** A sum of each whole row's hash, so it does not depend on their order. */
  rowHash: string;
}

export const ROW_HASH = 'coalesce(sum(hash(*COLUMNS(*))), 0)::TEXT';

export const pairingSql = ([left, right]: Workload['pairing']) => `coalesce(sum(${left} * ${right}), 0)::DOUBLE`;

export async function answerOf(db: DuckDBConnection, query: string, pairing: Workload['pairing']): Promise<Answer> {
  const sums = `count(*)::DOUBLE, ${pairingSql(pairing)}, ${ROW_HASH}`;
  const [row = []] = (await db.runAndReadAll(`SELECT ${sums} FROM (${query})`)).getRows();
  return { rows: Number(row[0]), pairing: Number(row[1]), rowHash: String(row[2]) };
}
