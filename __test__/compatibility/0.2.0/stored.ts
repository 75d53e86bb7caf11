/** Opens what 0.2.0 stored. Without their manifest, these folders' names would read as integers. */
import assert from 'node:assert/strict';
import { cpSync, existsSync } from 'node:fs';
import { test } from 'node:test';
import { assertHas, copyOf, enter } from './support.js';

const SAMPLE = `${process.env.SAMPLES}/partitions-v1/`;

test('partitions keep their types, and are skipped by name', async () => {
  const job = copyOf({ path: SAMPLE, where: "code = '34'" }, 'id');
  assert.deepEqual(await job.toRows(), [{ id: 2, code: '34', rate: 2 }]);
  assertHas(job.report?.skipped?.left, { files: 1 });
});

test('they count as an earlier output, which overwrite replaces', async () => {
  enter();
  cpSync(SAMPLE, 'out', { recursive: true });
  const rows = [{ id: 3, code: '56', rate: 3 }];
  await copyOf(rows, 'id').writeTo('out/', { partitionBy: ['code', 'rate'], overwrite: true });
  assert.deepEqual([await copyOf('out/', 'id').toRows(), existsSync('out/code=12')], [rows, false]);
});
