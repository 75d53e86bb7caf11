import { expect, test } from 'vitest';
import { diagnosisOf } from '../../src/diagnose/diagnosis.js';
import { diagnoseSkew, join } from '../../src/index.js';
import { scratch } from '../storage/support/files.js';

/** Diagnoses a histogram, listing its largest key. */
function diagnose(histogram: [rows: number, keys: number][], { nullKeys = 0, partitions = 200 } = {}) {
  const keyed = histogram.reduce((total, [rows, keys]) => total + rows * keys, 0);
  const counts = histogram.slice(-1).map(([leftRows]) => ({ leftRows }));
  const loads = { count: partitions, mean: keyed / partitions };
  const distribution = { rows: keyed + nullKeys, nullKeys, histogram, top: { counts }, loads };
  return diagnosisOf(
    distribution as never,
    ['k'],
    counts.map(() => ({ k: 1 })),
  );
}

/** One key of `rows` rows among unique keys. */
const oneAmong = (rows: number, total: number): [number, number][] => [
  [1, total - rows],
  [rows, 1],
];

test.each<[string, [number, number][], string]>([
  ['one row', [[1, 1]], 'none'],
  ['a few unique keys', [[1, 3]], 'none'],
  ['three even keys', [[1000, 3]], 'none'],
  ['a single key', [[1000, 1]], 'severe'],
  ['0.9% in one key', oneAmong(900, 100_000), 'none'],
  ['1% in one key', oneAmong(1000, 100_000), 'mild'],
  ['10% in one key', oneAmong(10_000, 100_000), 'moderate'],
  ['30% in one key', oneAmong(30_000, 100_000), 'severe'],
  ['1M rows in a tiny share', oneAmong(1_000_000, 1e10), 'none'],
  ['over 1M rows in a tiny share', oneAmong(1_000_001, 1e10), 'moderate'],
  ['10M rows in a tiny share', oneAmong(10_000_000, 1e10), 'moderate'],
  ['over 10M rows in a tiny share', oneAmong(10_000_001, 1e10), 'severe'],
  ['even keys of over 10M rows', [[20_000_000, 50]], 'severe'],
])('the severity of %s', (_, histogram, severity) => {
  expect(diagnose(histogram).severity).toBe(severity);
});

test('a small share still matters when it fills many partitions', () => {
  expect(diagnose(oneAmong(900, 100_000), { partitions: 4000 })).toMatchObject({ severity: 'mild', hotKeyCount: 1 });
});

test('the hot key of the loans job gets two salts for each mean partition', () => {
  expect(diagnose(oneAmong(570e6, 641e6), { partitions: 4000 })).toMatchObject({
    topKeys: [{ rows: 570e6, share: 570 / 641, salts: 7114 }],
    options: { on: ['k'], partitions: 4000, skewThreshold: 80_125, rowsPerSalt: 80_125 },
  });
});

test('without skew, nothing is salted', () => {
  const { topKeys, hotKeyCount, options } = diagnose([[1000, 3]]);
  expect([topKeys[0]?.salts, hotKeyCount, options]).toEqual([1, 0, { on: ['k'] }]);
});

test('the distribution has a band for every power of ten in its range', () => {
  const histogram: [number, number][] = [
    [10, 2],
    [99, 1],
    [1000, 1],
  ];
  expect(diagnose(histogram).distribution).toEqual([
    { minRows: 10, maxRows: 99, keys: 3, rows: 119 },
    { minRows: 100, maxRows: 999, keys: 0, rows: 0 },
    { minRows: 1000, maxRows: 9999, keys: 1, rows: 1000 },
  ]);
});

test.each([0, 5])('with no key and %i null keys, every figure survives JSON', (nullKeys) => {
  const diagnosis = diagnose([], { nullKeys });
  expect(diagnosis).toMatchObject({ rows: nullKeys, distinctKeys: 0, skewFactor: 0, severity: 'none' });
  expect(JSON.parse(JSON.stringify(diagnosis))).toEqual(diagnosis);
});

test('a diagnosis recommends the salts that the planner gives', async () => {
  const rows = Array.from({ length: 24_000 }, (_, row) => ({ k: row < 15_000 ? 0 : row < 20_000 ? row : null }));
  const { topKeys } = await diagnoseSkew(rows, { on: 'k' });
  const { hotKeys } = await join(rows, [{ k: 0 }], { on: 'k', partitions: 200, strategy: 'salted' }).explain();
  expect([topKeys[0]?.salts, hotKeys[0]?.salts]).toEqual([300, 300]);
});

test('null keys get a warning when they would be hot', () => {
  expect(diagnose([[1, 100]], { nullKeys: 900 })).toMatchObject({
    severity: 'none',
    warnings: [expect.stringMatching(/^900 of 1,000 rows.*nullsEqual/)],
  });
  expect(diagnose([[1, 3]], { nullKeys: 1 }).warnings).toEqual([]);
  expect(diagnose([[1, 100_000]], { nullKeys: 100 }).warnings).toEqual([]);
});

test('skipped files get a warning', async () => {
  const diagnosis = await diagnoseSkew(scratch({ 'a.csv': 'k\n1\n', 'b.txt': 'k\n2\n' }), { on: 'k' });
  expect(diagnosis).toMatchObject({ rows: 1, warnings: [expect.stringContaining('b.txt')] });
});
