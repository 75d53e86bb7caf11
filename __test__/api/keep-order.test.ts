/** Kept order at a size where workers overtake each other. `__test__/property` checks the order itself. */
import { beforeAll, describe, expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { useDuckDb } from '../support/duckdb.js';
import { copyOf, scratch, tinyBudget, useFolder } from '../support/joins.js';

const ROWS = 300_000;
const query = await useDuckDb();
const folder = useFolder();
const [left, right] = [`${folder}/left.parquet`, `${folder}/right.parquet`];

beforeAll(async () => {
  await query(`
    COPY (SELECT i::INT AS id, (i % 3)::INT AS part, if(i % 2 = 0, 0, hash(i) % 5000)::INT AS k FROM range(${ROWS}) t(i))
      TO '${left}' (ROW_GROUP_SIZE 20480);
    COPY (SELECT (i % 4000)::INT AS k, i::INT AS n FROM range(8000) t(i)) TO '${right}'`);
});

/** The rows of some files, and how many do not come after the one before them in their `part`, or in all. */
async function disorderOf(files: string, by = 'NULL') {
  const before = `lag((id, n)) OVER (PARTITION BY ${by} ORDER BY place)`;
  const rows = `SELECT (id, n) <= ${before} AS is_early FROM (SELECT *, row_number() OVER () AS place FROM '${files}')`;
  return (await query(`SELECT count(*)::INT, count(*) FILTER (is_early)::INT FROM (${rows})`))[0];
}

describe.for([
  ['a broadcast', {}],
  ['a broadcast in little memory', tinyBudget(2 << 20)],
  ['a salted join that spills', { strategy: 'salted', ...tinyBudget(2 << 20) }],
])('%s', ([, options]) => {
  const job = () => join(left, right, { on: 'k', keepOrder: true, threads: 4, ...options });

  test.for(['out.parquet', 'out.csv', 'out.ndjson.gz', 'out/'])('keeps the order in %s', async (name) => {
    const out = `${scratch()}/${name}`;
    const { rows } = await job().writeTo(out);
    expect(await disorderOf(out.replace(/\/$/, '/*.parquet'))).toEqual([rows.output, 0]);
  });

  test('keeps it in each folder of partitionBy', async () => {
    const out = scratch();
    const { rows } = await job().writeTo(`${out}/`, { partitionBy: 'part' });
    expect(await disorderOf(`${out}/*/*.parquet`, 'part')).toEqual([rows.output, 0]);
  });
});

test('the check notices disorder', async () => {
  const out = `${scratch()}/out.parquet`;
  await copyOf(join(left, right, { on: 'k', strategy: 'hash' }), 'k').writeTo(out);
  expect((await disorderOf(out))[1]).toBeGreaterThan(0);
});
