import * as arrow from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { diagnoseSkew, join } from '../../src/index.js';
import { countRows, expectFailure, HOWS, range } from '../support/joins.js';
import { FAMILIES } from '../support/key-types.js';
import { Random } from '../support/random.js';

const objects = (...keys) => keys.map((k) => ({ k }));
const table = (rows: number, keyOf: (row: number) => number) =>
  arrow.makeTable({ k: Int32Array.from(range(rows), keyOf) });

async function reportOf(left, right, options = {}) {
  const job = join(left, right, { on: 'k', ...options });
  await countRows(job);
  return job.report;
}

describe('the report', () => {
  const loans = table(400_000, (row) => (row % 9 === 0 ? row : -1));
  const history = table(50_000, (row) => row - 1);

  test('shows salting level the partitions, by exploding only the hot key', async () => {
    const { plan, partitions, rows } = await reportOf(loans, history, {
      how: 'left',
      strategy: 'salted',
      partitions: 400,
    });
    expect(plan.hotKeys).toMatchObject([{ key: { k: -1 }, leftRows: 355_555, rightRows: 1 }]);
    expect(partitions.before.skewFactor).toBeGreaterThan(355);
    expect(partitions.after.skewFactor).toBeLessThan(1.5);
    expect([rows.exploded, plan.explosion.rows]).toEqual([plan.hotKeys[0].salts, plan.hotKeys[0].salts]);
    expect(partitions.isBeforeEstimated).toBe(false);
  });

  test('estimates the loads that a broadcast avoided', async () => {
    const { plan, partitions } = await reportOf(loans, history, { partitions: 400 });
    expect([plan.strategy, partitions.isBeforeEstimated]).toEqual(['broadcast', true]);
    expect(partitions.before.skewFactor / 356).toBeCloseTo(1, 1);
  });

  test('counts matches, and warns when duplicate right keys multiply a left join', async () => {
    const report = await reportOf(objects(1, 2, 3, null), objects(1, 1, 2), { how: 'left' });
    expect(report.rows).toMatchObject({ left: 4, right: 3, output: 5, leftMatched: 2, leftUnmatched: 2 });
    expect(report.matchRate).toBe(0.5);
    expect(report.warnings).toEqual([expect.stringMatching(/such as {"k":1}, multiplied 4 left rows into 5/)]);
    expect((await reportOf(objects(1, 1), objects(1, 2, 2), { how: 'left' })).warnings).toEqual([]);
  });

  test('shows a key of each side when nothing matches', async () => {
    const { warnings } = await reportOf(objects('0042'), objects('42'));
    expect(warnings).toEqual([
      expect.stringMatching(/left key: {"k":"0042"}.*right key: {"k":"42"}/),
      expect.stringContaining('leading zeros'),
    ]);
    expect((await reportOf(objects(null), objects(1))).warnings[0]).toMatch('Every left key holds a null');
    expect(await reportOf([], objects(1))).toMatchObject({ warnings: [], matchRate: null });
  });

  test('warns when the strategy that was asked for cannot be used', async () => {
    const { warnings } = await reportOf(objects(1), objects(1), { strategy: 'bucketed' });
    expect(warnings).toEqual([expect.stringMatching(/neither source is bucketed.*broadcast strategy ran instead/)]);
  });
});

describe('keys in a plan', () => {
  const hotKeysOf = async (source, options = {}) =>
    (await join(source, source, { on: 'k', skewThreshold: 0, ...options }).explain()).hotKeys;

  test.for([
    [2n ** 60n + 1n, '1152921504606846977'],
    [7n, 7],
    [Number.NaN, 'NaN'],
    [-0, 0],
    [new Date(1), '1970-01-01T00:00:00.001Z'],
    [Uint8Array.of(0, 255), '0x00ff'],
    [{ a: [1n, null] }, { a: [1, null] }],
  ])('%o is spelled %o', async ([k, spelled]) => {
    expect((await hotKeysOf([{ k }])).map(({ key }) => key)).toEqual([{ k: spelled }]);
  });

  test('a date is spelled without a time', async () => {
    const dates = new arrow.Table({ k: arrow.vectorFromArray([new Date('2024-11-01')], new arrow.DateDay()) });
    expect(await hotKeysOf(dates)).toMatchObject([{ key: { k: '2024-11-01' } }]);
  });

  const types = FAMILIES.flatMap((family) => family.types.map((keyType) => [String(keyType.type), family, keyType]));
  test.for(types)('those of %s can be passed back as hotKeys', async ([, family, keyType]) => {
    const keys = family.keys.filter(keyType.holds).slice(0, 40);
    const source = new arrow.Table({ k: arrow.makeVector(keyType.build(keys, keys[0], new Random(0))) });
    const found = await hotKeysOf(source);
    expect(found).toHaveLength(keys.length);
    expect(await hotKeysOf(source, { hotKeys: found.map(({ key }) => key) })).toEqual(found);
  });
});

describe('checks', () => {
  const [unique, repeating] = [objects(1, 2, null, null), objects(1, 9, 9, 9)];
  const validated = (left, right, validate, options = {}) =>
    join(left, right, { on: 'k', validate, ...options }).toRows();

  test('validate names a key that repeats, matched or not', async () => {
    await expectFailure(
      () => validated(unique, repeating, 'm:1'),
      'VALIDATION_FAILED',
      'right source has 3 rows',
      '{"k":9}',
    );
    await expectFailure(() => validated(repeating, unique, '1:m'), 'VALIDATION_FAILED', 'left source has 3 rows');
    await expectFailure(() => validated(unique, repeating, '1:1'), 'VALIDATION_FAILED');
    expect(await validated(unique, repeating, '1:m')).toHaveLength(1);
    expect(await validated(repeating, unique, 'm:1')).toHaveLength(1);
  });

  test('null keys repeat only when they are equal', async () => {
    expect(await validated(unique, unique, '1:1')).toHaveLength(2);
    await expectFailure(
      () => validated(unique, unique, '1:1', { nullsEqual: true }),
      'VALIDATION_FAILED',
      '{"k":null}',
    );
  });

  test.for(HOWS)('maxOutputRows is exact for a %s join', async (how) => {
    const job = (maxOutputRows) =>
      join(objects(1, 1, 2, null), objects(1, 1, 1, 3, null), { on: 'k', how, maxOutputRows });
    const rows = await countRows(job(undefined));
    expect(await countRows(job(rows))).toBe(rows);
    await expectFailure(
      () =>
        job(rows - 1)
          [Symbol.asyncIterator]()
          .next(),
      'TOO_MANY_ROWS',
      `${rows} rows`,
    );
  });
});

describe('a result that cannot fit', () => {
  test('is refused by toTable and toRows, and can still be iterated', async () => {
    const side = table(6000, () => 0);
    const job = join(side, side, { on: 'k', memoryLimit: '64MiB' });
    await expectFailure(() => job.toTable(), 'RESULT_TOO_LARGE', '36,000,000 rows', 'writeTo');
    await expectFailure(() => job.toRows(), 'RESULT_TOO_LARGE', 'for await');
    expect(await countRows(job)).toBe(36e6);
  });

  test('is stopped when a few wide rows make it far larger than predicted', async () => {
    const right = range(1000).map((k) => ({ k, text: k === 0 ? 'x'.repeat(100_000) : '' }));
    const job = join(
      table(2000, () => 0),
      right,
      { on: 'k', memoryLimit: '64MiB' },
    );
    await expectFailure(() => job.toTable(), 'RESULT_TOO_LARGE', 'writeTo');
  });
});

test('a table keeps its types and metadata, and the inputs are not changed', async () => {
  const left = arrow.makeTable({ k: Int32Array.of(1, 2), amount: Float32Array.of(0.5, 1.5) });
  left.schema.fields[1].metadata.set('unit', 'USD');
  const before = arrow.tableToIPC(left);
  for (const right of [objects(2), objects(3)]) {
    const { schema } = await join(left, right, { on: 'k' }).toTable();
    expect(schema.fields.map(String)).toEqual(['k: Int32', 'amount: Float32']);
    expect(schema.fields[1].metadata.get('unit')).toBe('USD');
  }
  expect(arrow.tableToIPC(left)).toEqual(before);
});

test('toRows converts a result of many steps whole', async () => {
  const side = table(40_000, (row) => row);
  const rows = await join(side, side, { on: 'k' }).toRows();
  expect(rows.map(({ k }) => k).sort((a, b) => a - b)).toEqual(range(40_000));
});

test('diagnoseSkew takes any source', async () => {
  const batches = range(40).map((index) => table(10, (row) => (row < 8 ? -1 : index * 10 + row)).batches[0]);
  const diagnosis = await diagnoseSkew(batches.values(), { on: 'K', top: 1 });
  expect(diagnosis).toMatchObject({ on: ['k'], rows: 400, distinctKeys: 81, topKeys: [{ key: { k: -1 }, rows: 320 }] });
  expect(await diagnoseSkew([], { on: 'k' })).toMatchObject({ rows: 0, topKeys: [] });
});
