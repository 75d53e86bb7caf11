/** A report says what ran. */
import { tableFromArrays } from 'apache-arrow';
import { expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { countRows, ROUTES, tinyBudget } from '../support/joins.js';

const keys = (rows: number) => tableFromArrays({ k: Int32Array.from({ length: rows }, (_, row) => row) });
const sum = (numbers: number[]) => numbers.reduce((total, number) => total + number, 0);

async function reportOf(left, right, options) {
  const job = join(left, right, { on: 'k', threads: 2, ...options });
  await countRows(job);
  return job.report;
}

test('it counts the partitions that existed, when memory allows fewer than were asked for', async () => {
  const { plan, partitions } = await reportOf(keys(50_000), keys(50_000), {
    strategy: 'hash',
    partitions: 4000,
    ...tinyBudget(4 << 20),
  });
  expect(plan.partitions).toBeLessThan(4000);
  expect(partitions.after.count).toBe(plan.partitions);
});

test('an idle worker counts in the skew of a broadcast', async () => {
  const { partitions } = await reportOf(keys(10), keys(5), {});
  expect(partitions.after).toMatchObject({ count: 2, min: 0, max: 10, skewFactor: 2 });
});

test('a broadcast that falls back is reported as the hash join that ran', async () => {
  const { plan, warnings } = await reportOf(keys(300_000), keys(200_000), {
    strategy: 'broadcast',
    ...tinyBudget(1 << 18),
  });
  expect(plan).toMatchObject({ strategy: 'hash', shared: null, reason: expect.stringContaining('did not fit') });
  expect(warnings).toEqual(['The right side did not fit in memory as one table, so the join was partitioned.']);
});

test.for(['auto', 'hash'])("the workers' rows and times add up, under %s", async (route) => {
  const { workers, rows, milliseconds } = await reportOf(keys(200_000), keys(1000), ROUTES[route]);
  expect(workers).toHaveLength(2);
  expect(sum(workers.map(({ outputRows }) => outputRows))).toBe(rows.output);
  expect(sum(workers.map(({ rows }) => rows))).toBeGreaterThanOrEqual(201_000);
  expect(sum(workers.map(({ busyMilliseconds }) => busyMilliseconds))).toBeGreaterThan(0);
  for (const { spans, busyMilliseconds } of workers) {
    expect(sum(spans.map(({ busy }) => busy))).toBeCloseTo(busyMilliseconds);
    expect(busyMilliseconds).toBeLessThanOrEqual(milliseconds.total);
  }
});
