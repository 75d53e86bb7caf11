import { DuckDBInstance } from '@duckdb/node-api';
import { afterAll } from 'vitest';

/** Runs SQL in a database that lasts as long as the tests of the file. */
export async function useDuckDb() {
  const database = await DuckDBInstance.create(':memory:', { threads: '1' });
  afterAll(() => database.closeSync());
  const connection = await database.connect();
  return async (sql: string) => (await connection.runAndReadAll(sql)).getRowsJS();
}
