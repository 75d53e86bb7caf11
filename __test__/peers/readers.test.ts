/** Other readers get from our output what they get from pyarrow's or DuckDB's file of the same values. */
import { statSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { useFolder } from '../support/joins.js';
import { VARIANTS, writeEveryType } from './support/outputs.js';
import { describePeers, python } from './support/python.js';

/** With the types that each cannot read from any writer, and those that it gives as raw storage. */
const READERS = [
  ['pyarrow', 'current', []],
  ['duckdb', 'current', []],
  ['polars', 'current', ['interval']],
  ['datafusion', 'current', ['interval']],
  ['fastparquet', 'current', ['interval'], ['float16', 'time']],
  ['polars', 'old', ['uuid', 'json', 'interval']],
  ['datafusion', 'old', ['timestamp_ns', 'interval']],
];

describePeers('every type', () => {
  const folder = useFolder();
  let types: string[];
  let chunks: Record<string, { groups: number; encodings: string[]; hasBounds: boolean; hasNullCount: boolean }>;
  beforeAll(async () => {
    types = await writeEveryType(folder);
    chunks = await python('inspect_files.py', ['chunks', folder]);
  });

  test.for(READERS)('is read back by %s (%s)', { timeout: 600_000 }, async ([reader, age, unreadable, raw = []]) => {
    const compared = types.filter((type) => !raw.includes(type));
    const result = await python('read_back.py', [reader, folder, Object.keys(VARIANTS).join(), ...compared], age);
    expect(result).toMatchObject({ unreadable, differences: [] });
    expect(result.filters).toBeGreaterThan(60);
  });

  test('is copied where that is asked for, and encoded elsewhere', () => {
    const withGroups = (variant: string, count: number) =>
      types.filter((type) => chunks[`${type}.${variant}`].groups === count);
    expect(withGroups('copied', 1)).toEqual(['list', 'struct', 'map']);
    expect(withGroups('encoded', 1)).toEqual(types);
  });

  test('has only encodings that everyone reads, null counts, and bounds unless they would mislead', () => {
    for (const variant of Object.keys(VARIANTS)) {
      const of = (type: string) => chunks[`${type}.${variant}`];
      const encodings = new Set(types.flatMap((type) => of(type).encodings));
      expect(['PLAIN', 'RLE', 'RLE_DICTIONARY', 'PLAIN_DICTIONARY']).toEqual(expect.arrayContaining([...encodings]));
      // pyarrow may show no statistics for a type that has no order.
      expect(types.filter((type) => type !== 'interval' && !of(type).hasNullCount)).toEqual([]);
      const unbounded = types.filter((type) => !of(type).hasBounds);
      expect(['float_nan', 'float_null', 'text_long', 'interval']).toEqual(expect.arrayContaining(unbounded));
    }
  });

  test("takes at most a tenth more room than the smaller of DuckDB's and pyarrow's", async () => {
    const peers = await python('inspect_files.py', ['sizes', folder, ...types]);
    const ratios = types.map((type) => [type, statSync(`${folder}/${type}.encoded.parquet`).size / peers[type]]);
    expect(ratios.filter(([, ratio]) => ratio > 1.1)).toEqual([]);
  });
});
