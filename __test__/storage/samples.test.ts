// The samples were written by version 1 of each format. The programs in __test__/compatibility join with them.
import { createHash } from 'node:crypto';
import { cpSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { join, writeBuckets } from '../../src/index.js';
import { namesIn, scratch } from './support/files.js';
import { history } from './support/job.js';
import { openStorage } from './support/storage.js';

const sample = (name) => fileURLToPath(new URL(`../samples/${name}/`, import.meta.url));

test('no sample was changed or removed, and each is listed', () => {
  const folder = sample('.');
  const hashOf = (name) =>
    createHash('sha256')
      .update(readFileSync(folder + name))
      .digest('hex');
  const listed = readFileSync(new URL('../compatibility/samples.sha256', import.meta.url), 'utf8')
    .trim()
    .split('\n');
  expect(
    namesIn(folder)
      .map((name) => `${hashOf(name)}  ${name}`)
      .sort(),
  ).toEqual(listed.sort());
});

test('a new bucket manifest has the form of the stored one', async () => {
  const root = scratch();
  await writeBuckets(history, root, { on: 'key', buckets: 4 });
  const form = (folder) =>
    readFileSync(`${folder}_buckets.json`, 'utf8').replace(/[0-9a-f]{32,}|(?<="size": )\d+/g, '');
  expect(form(root)).toBe(form(sample('buckets-v1')));
});

test('stored batches are resumed', async () => {
  const tempPath = scratch();
  cpSync(sample('batches-v1'), tempPath, { recursive: true });
  const batches = await openStorage().openBatches({ tempPath, job: 'sample', fingerprint: 'sample', resume: true });
  const paths = (await batches.find(0)).map(({ path }) => path);
  expect(await join(paths, history, { on: 'key', how: 'semi' }).toRows()).toEqual([{ key: 1, id: 2, rate: 3 }]);
  expect(await batches.find(1)).toBeNull();
  await batches.close(true);
  expect(namesIn(tempPath)).toEqual([]);
});

test("the stored types of partitions' columns are used", async () => {
  const table = await join(sample('partitions-v1'), [], { on: 'id', how: 'anti', keepOrder: true }).toTable();
  expect(table.toArray().map((row) => ({ ...row }))).toEqual([
    { id: 1, code: '12', rate: 1 },
    { id: 2, code: '34', rate: 2 },
  ]);
});
