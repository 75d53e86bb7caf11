/** Opens what 0.1.0 stored. Falling back to a shuffle, or redoing a batch, gives the same rows but fails here. */
import assert from 'node:assert/strict';
import { cpSync, readdirSync, utimesSync } from 'node:fs';
import { test } from 'node:test';
import { makeTable } from 'apache-arrow';
import { join, type Source, writeBuckets } from 'saltjoin';
import { assertHas, assertRows, bucket, csvOf, enter, history, leftJoined, loans, range, s3 } from './support.js';

const sample = (name: string) => `${process.env.SAMPLES}/${name}/`;

test('buckets join by bucket with new ones', async () => {
  enter();
  await writeBuckets(loans, 'new/', { on: 'key', buckets: 4 });
  const job = join('new/', sample('buckets-v1'), { on: 'key', how: 'left' });
  assertRows(await job.toRows(), leftJoined);
  assert.equal(job.report?.plan.strategy, 'bucketed');
});

test('so do buckets of every other kind of key', async () => {
  enter({
    'keys.csv': csvOf(
      range(40).map((row) => ({
        text: row === 0 ? '' : 'é'.repeat(row),
        long: (BigInt(row) - 20n) * 2n ** 40n,
        flag: row % 2 === 0,
        date: `${1950 + row}-01-31`,
        instant: `${1950 + row}-01-31T01:02:03.456789Z`,
        row,
      })),
    ),
  });
  const rest = makeTable({ int: Int32Array.from(range(40)), float: Float32Array.from(range(40), (row) => row / 4) });
  const bytes = range(40).map((int) => ({ int, bytes: new Uint8Array(int).fill(200) }));
  const keys = join(join('keys.csv', rest, { leftOn: 'row', rightOn: 'int' }), bytes, { on: 'int' });
  const on = ['text', 'long', 'flag', 'date', 'instant', 'int', 'float', 'bytes'];
  await writeBuckets(keys, 'new/', { on, buckets: 3 });
  const job = join('new/', sample('buckets-v1-keys'), { on, nullsEqual: true, select: ['row', 'row_right'] });
  assertRows(
    await job.toRows(),
    range(40).map((row) => ({ row, row_right: row })),
  );
  assert.equal(job.report?.plan.strategy, 'bucketed');
});

const SOURCES: Record<string, () => [Source, Source]> = {
  memory: () => [loans, history],
  disk() {
    cpSync(sample('buckets-v1'), 'history', { recursive: true });
    for (const path of readdirSync('.', { recursive: true })) utimesSync(path, 1e9, 1e9);
    // Batches belong to their inputs' paths and times. These paths are the same wherever the test runs.
    return ['/proc/self/cwd/loans.csv', '/proc/self/cwd/history/'];
  },
  s3() {
    bucket('stored', { 'loans.csv': csvOf(loans), 'history.csv': csvOf(history) });
    return ['s3://stored/loans.csv', 's3://stored/history.csv'];
  },
};

for (const [place, sources] of Object.entries(SOURCES)) {
  test(`the batches of an interrupted join are resumed, from sources in ${place}`, async () => {
    enter({ 'loans.csv': csvOf(loans) });
    const [left, right] = sources();
    const plan = { strategy: 'batched', skewThreshold: 50, saltFactor: 4, batchSize: 2, partitions: 8 } as const;
    const resources = { threads: 1, memoryLimit: '128MiB', tempPath: 'temp', resume: true, s3 };
    cpSync(sample(`batches-v1-${place}`), 'temp', { recursive: true });
    const job = join(left, right, { on: 'key', how: 'left', ...plan, ...resources });
    assertRows(await job.toRows(), leftJoined);
    assertHas(job.report?.batches, { total: 3, reused: 3 });
    assert.deepEqual(readdirSync('temp'), []);
  });
}
