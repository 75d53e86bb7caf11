import { expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { useDuckDb } from '../support/duckdb.js';
import { scratch } from '../support/joins.js';

const query = await useDuckDb();

/** Between them these give runs, dictionaries that fill or fail, and pages that do not compress. */
const SHAPES = [
  '7',
  'hash(i // 45)',
  'i * 3',
  'hash(i) % 1000000',
  'hash(i)',
  'if(hash(i) % 5 < 3, 1, hash(i, 1))',
  'if(i < 140000, i % 300, hash(i))',
  'if(hash(i) % 4 = 0 OR i BETWEEN 1000 AND 140000, NULL, i)',
];

test.for(['snappy', 'zstd'])('DuckDB reads every encoding that is written with %s', async (compression) => {
  const [source, out] = [`${scratch()}/in.parquet`, `${scratch()}/out.parquet`];
  const columns = SHAPES.flatMap((shape) => [
    `(${shape})::UBIGINT`,
    `((${shape}) % 2000000000)::INT - 9`,
    `(${shape})::DOUBLE`,
    `(${shape})::VARCHAR`,
  ]).map((column, index) => `${column} AS c${index}`);
  await query(`COPY (SELECT 1 AS k, ${columns.join()} FROM range(200000) t(i)) TO '${source}'`);

  // Partitioning makes the rows pass through the encoder instead of being copied as they are.
  await join(source, [{ k: 1 }], { on: 'k', strategy: 'hash', threads: 1 }).writeTo(out, { compression });
  const digest = (path: string) => query(`SELECT count(*), sum(hash(t)) FROM '${path}' t`);
  expect(await digest(out)).toEqual(await digest(source));
  const encodings = await query(`SELECT DISTINCT unnest(split(encodings, ', ')) FROM parquet_metadata('${out}')`);
  expect(encodings.flat().sort()).toEqual(['PLAIN', 'RLE', 'RLE_DICTIONARY']);
});
