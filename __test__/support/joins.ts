import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join as joinPath } from 'node:path';
import { afterAll, expect, onTestFinished } from 'vitest';
import { TINY_BUDGET } from '../../src/api/options/run.js';
import { JoinError, join } from '../../src/index.js';

export const HOWS = ['inner', 'left', 'right', 'full', 'semi', 'anti'] as const;

/** Options that send a join down each route, however small it is. */
export const ROUTES = {
  auto: {},
  hash: { strategy: 'hash' },
  broadcast: { strategy: 'broadcast' },
  salted: { strategy: 'salted', skewThreshold: 0, saltFactor: 8 },
  batched: { strategy: 'batched', skewThreshold: 0, saltFactor: 3, batchSize: 500 },
} as const;

export function tinyBudget(bytes: number) {
  return { [TINY_BUDGET]: bytes };
}

export function range(count: number) {
  return Array.from({ length: count }, (_, index) => index);
}

/** A folder that is removed after the test. */
export function scratch() {
  const folder = mkdtempSync(joinPath(tmpdir(), 'saltjoin-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A folder that lasts as long as the tests of the file or group. */
export function useFolder() {
  const folder = mkdtempSync(joinPath(tmpdir(), 'saltjoin-test-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function filesIn(folder: string) {
  return readdirSync(folder, { recursive: true }).sort();
}

/** Every row of a source, by way of an anti join with nothing. */
export function copyOf(source, key: string, options = {}) {
  return join(source, [], { on: key, how: 'anti', ...options });
}

/** Rows in an order that depends only on their values. */
export function sorted<Row>(rows: Row[]) {
  const spell = (row: Row) => JSON.stringify(row, (_, value) => (typeof value === 'bigint' ? `${value}n` : value));
  const spelled = rows.map((row) => ({ row, text: spell(row) }));
  return spelled.sort((a, b) => Number(a.text > b.text) - Number(a.text < b.text)).map(({ row }) => row);
}

export async function countRows(job: AsyncIterable<{ numRows: number }>) {
  let rows = 0;
  for await (const batch of job) rows += batch.numRows;
  return rows;
}

/** Expects `action` to throw or reject with a `JoinError` of this code and wording, and returns it. */
export async function expectFailure(action: () => unknown, code: string, ...wording: (string | RegExp)[]) {
  const error = await (async () => action())().then(
    () => expect.unreachable(`expected ${code}`),
    (error) => error,
  );
  expect(error).toBeInstanceOf(JoinError);
  expect(error.code, error.message).toBe(code);
  for (const words of wording) expect(error.message).toMatch(words);
  return error as JoinError;
}
