import { expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { copyOf, scratch } from '../support/joins.js';
import { AWKWARD_TEXTS } from '../support/partition-values.js';
import { describePeers, python } from './support/python.js';

const ROWS = AWKWARD_TEXTS.map((text, id) => ({ id, year: id % 3 ? 2022 + (id % 3) : null, 'the text': text }));

describePeers('a partitioned output', () => {
  test.each([
    ['duckdb', 'parquet'],
    ['duckdb', 'csv'],
    ['duckdb', 'ndjson'],
    ['pyarrow', 'parquet'],
    ['pyarrow', 'arrow'],
    ['pyarrow', 'csv'],
  ])('is read back by %s from %s', async (reader, format) => {
    const folder = scratch();
    await copyOf(ROWS, 'id').writeTo(`${folder}/`, { partitionBy: ['year', 'the text'], format });
    expect(await python('read_partitions.py', [reader, folder, format])).toEqual(ROWS);
  });

  test('is not skipped by pyarrow when a column is named like a hidden folder', async () => {
    const [folder, rows] = [scratch(), [{ id: 1, _merge: 'both' }]];
    await copyOf(rows, 'id').writeTo(`${folder}/`, { partitionBy: '_merge' });
    expect(await python('read_partitions.py', ['pyarrow', folder, 'parquet'])).toEqual(rows);
  });

  test.each(['duckdb', 'pyarrow'])('without rows is read back by %s', async (reader) => {
    const folder = scratch();
    await join(ROWS, [{ id: -1 }], { on: 'id' }).writeTo(`${folder}/`, { partitionBy: 'year' });
    expect(await python('read_partitions.py', [reader, folder, 'parquet'])).toEqual([]);
  });
});
