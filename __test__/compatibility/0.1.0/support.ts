/** The rows and places that the programs share. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join, type RunOptions, type Source } from 'saltjoin';

export const range = (count: number) => Array.from({ length: count }, (_, index) => index);

/** Keys 0 to 5 are hot, with 100 loans and 3 rates each. 100 other loans have one rate, and 200 have none. */
export const loans = range(900).map((id) => ({ key: id < 600 ? id % 6 : id, id }));
export const history = range(118).map((rate) => ({ key: rate < 18 ? rate % 6 : 600 + rate, rate }));

export const leftJoined = loans.flatMap((loan) => {
  const matches = history.filter(({ key }) => key === loan.key);
  return (matches.length > 0 ? matches : [{ rate: null }]).map(({ rate }) => ({ ...loan, rate }));
});

export function csvOf(rows: object[]): string {
  return [Object.keys(rows[0] ?? {}), ...rows.map(Object.values)].map((fields) => `${fields.join()}\n`).join('');
}

/** A file that needs every option for reading, and its one row. */
export const AWKWARD = Buffer.from('a;b;c;d;e\ncafé;1,5;03/04/2024;nil;unread\n', 'latin1');
export const AWKWARD_ROW = { column_1: 'café', column_2: 1.5, column_3: new Date('2024-04-03'), column_4: null };

/** In any order, but with the same columns in the same order. */
export function assertRows(actual: object[], expected: object[]): void {
  const spell = (row: object) => JSON.stringify(row, (_, value) => (typeof value === 'bigint' ? Number(value) : value));
  assert.deepEqual(actual.map(spell).sort(), expected.map(spell).sort());
}

/** `actual` may have more fields. */
export function assertHas(actual: object | undefined, expected: object): void {
  assert.deepEqual(actual, { ...actual, ...expected });
}

export function copyOf(source: Source, on: string, options: RunOptions = {}) {
  return join(source, [], { on, how: 'anti', ...options });
}

/** Makes a new folder of `files` the working directory. */
export function enter(files: Record<string, string | Uint8Array> = {}): void {
  process.chdir(mkdtempSync(`${tmpdir()}/work-`));
  for (const [name, content] of Object.entries(files)) writeFileSync(name, content);
}

export const s3 = { endpoint: String(process.env.S3_ENDPOINT), region: 'us-east-1', forcePathStyle: true };

/** Makes a bucket of `files`, and returns the folder in which the server keeps it. */
export function bucket(name: string, files: Record<string, string>): string {
  const folder = `${process.env.S3_FOLDER}/${name}/`;
  mkdirSync(folder, { recursive: true });
  for (const [key, content] of Object.entries(files)) writeFileSync(folder + key, content);
  return folder;
}

/** Stands in for a Spark server that is down: it hangs up on every caller. */
export async function deadSpark(): Promise<{ url: string; calls: number }> {
  const server = createServer().listen(0, '127.0.0.1').unref();
  await once(server, 'listening');
  const state = { url: `sc://127.0.0.1:${(server.address() as AddressInfo).port}`, calls: 0 };
  server.on('connection', (socket) => {
    state.calls++;
    socket.destroy();
  });
  return state;
}
