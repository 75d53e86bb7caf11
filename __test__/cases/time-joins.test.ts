import { readFileSync, writeFileSync } from 'node:fs';
import { Writable } from 'node:stream';
import * as arrow from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { join, sql, toHtml, writeBuckets } from '../../src/index.js';
import { workspace } from '../cli/harness.js';
import { useDuckDb } from '../support/duckdb.js';
import { copyOf, expectFailure, ROUTES, range, scratch, tinyBudget, useFolder } from '../support/joins.js';

const query = await useDuckDb();
const timed = (times: unknown[]) => times.map((t, id) => ({ k: 0, t, id }));
const day = (text: string) => new Date(text);
const BETWEEN = { value: 't', from: 'from', to: 'to' };

/** The right row that each left row gets, on every route. */
async function partnersOf(left: unknown, right: unknown, options: object) {
  const each = [];
  for (const route of Object.values(ROUTES)) {
    const all = { on: 'k', how: 'left', keepOrder: true, tempPath: scratch(), ...route, ...options };
    each.push((await join(left, right, all).toRows()).map((row) => row.id_right));
  }
  for (const partners of each) expect(partners).toEqual(each[0]);
  return each[0];
}

describe('cases that other engines got wrong', () => {
  const [forward, backward] = [{ asOf: { on: 't', direction: 'forward' } }, { asOf: { on: 't' } }];
  const valued = (rows: [number, number | null][]) => rows.map(([t, value], id) => ({ k: 0, t, id, value }));

  test.for([
    ['forward', timed([1, 3, 5]), timed([3]), forward, [0, 0, null]],
    [
      'nearest, among nulls',
      timed([1]),
      [
        { k: null, t: 0, id: 0 },
        { k: 0, t: null, id: 1 },
      ],
      { asOf: { on: 't', direction: 'nearest' } },
      [null],
    ],
    [
      'a tolerance of 0',
      timed([day('2022-01-02'), day('2023-01-03')]),
      timed([day('2022-01-02')]),
      { asOf: { on: 't', tolerance: 0 } },
      [0, null],
    ],
    ['unsorted', timed([day('2023-01')]), timed([day('2023-06'), day('2022-06')]), backward, [1]],
    [
      'a null in the match',
      timed([2]),
      valued([
        [0, 42],
        [1, null],
      ]),
      backward,
      [1],
    ],
    [
      'a condition on the right',
      timed([2]),
      valued([
        [1, 1],
        [2, null],
      ]),
      { ...backward, how: 'inner', condition: 'value IS NOT NULL' },
      [0],
    ],
    ['a condition on the left', timed([1, 2]), timed([1]), { ...forward, condition: 'left.t = 1' }, [0, null]],
  ])('%s', async ([, left, right, options, partners]) => {
    expect(await partnersOf(left, right, options)).toEqual(partners);
  });
});

describe('values compare exactly', () => {
  const [MIN, MAX] = [-(2n ** 63n), 2n ** 63n - 1n];

  test('64-bit integers against floats', async () => {
    const right = timed([2n ** 53n + 1n, 2n ** 53n - 1n, MAX]);
    expect(await partnersOf(timed([2 ** 53, 2 ** 63, -Infinity]), right, { asOf: { on: 't' } })).toEqual([1, 2, null]);
  });

  test('the ends of the range of a type', async () => {
    const [ends, asOf] = [timed([MIN, MAX]), { on: 't', strict: true, direction: 'nearest' }];
    expect(await partnersOf(ends, ends, { asOf })).toEqual([1, 0]);
    expect(await partnersOf(ends, ends, { asOf: { ...asOf, tolerance: 2n ** 64n - 2n } })).toEqual([null, null]);
    const spans = [
      { k: 0, id: 0, from: null, to: MIN },
      { k: 0, id: 1, from: MAX, to: null },
    ];
    const open = { bounds: '[)', openEnded: true };
    expect(await partnersOf(ends, spans, { between: { ...BETWEEN, ...open } })).toEqual([null, 1]);
    const overlaps = { left: ['from', 'to'], right: ['from', 'to'], ...open };
    expect(await partnersOf(spans, spans, { overlaps })).toEqual([0, 1]);
  });

  test('times of day and durations, in any unit', async () => {
    const tableOf = (type: arrow.DataType, data: ArrayLike<unknown>) => {
      const t = new arrow.Vector([arrow.makeData({ type, length: data.length, data })]);
      return new arrow.Table({ t, id: arrow.vectorFromArray(range(data.length)) });
    };
    const micros = BigInt64Array.of(1_499_999n, 1_500_000n, 1_500_001n);
    const options = { on: undefined, asOf: { on: 't', tolerance: '0.5s' } };
    for (const [left, right] of [
      [tableOf(new arrow.TimeMicrosecond(), micros), tableOf(new arrow.TimeSecond(), Int32Array.of(1, 2))],
      [tableOf(new arrow.DurationMicrosecond(), micros), tableOf(new arrow.DurationSecond(), BigInt64Array.of(1n, 2n))],
    ]) {
      expect(await partnersOf(left, right, options)).toEqual([0, 0, null]);
    }
  });
});

describe('DuckDB agrees', async () => {
  const folder = useFolder();
  const symbol = "CASE WHEN hash(i, 1) % 10 < 7 THEN 'HOT' ELSE 'S' || hash(i, 2) % 40 END AS k";
  const [left, right] = [`${folder}/left.parquet`, `${folder}/right.csv`];
  await query(`CREATE TABLE l AS SELECT i AS id, ${symbol}, make_timestamp((hash(i, 3) % 9000)::BIGINT * 1000000) AS t,
    t + to_seconds(i % 4 + 1) AS until FROM range(9000) r(i); COPY l TO '${left}'`);
  await query(`CREATE TABLE r AS SELECT i AS id, ${symbol}, make_timestamp(i * 3000000) AS t,
    t + to_seconds(CASE WHEN i % 900 = 0 THEN 5000 ELSE i % 9 + 1 END) AS until FROM range(3000) r(i) ORDER BY hash(i);
    COPY r TO '${right}'`);

  test.for([
    ['ASOF LEFT JOIN', 'l.t >= r.t', { how: 'left', asOf: { on: 't' } }],
    ['ASOF JOIN', 'l.t < r.t', { asOf: { on: 't', direction: 'forward', strict: true } }],
    ['FULL JOIN', 'l.t BETWEEN r.t AND r.until', { how: 'full', between: { value: 't', from: 't', to: 'until' } }],
    [
      'RIGHT JOIN',
      'l.t < r.until AND r.t < l.until AND l.id > r.id',
      {
        how: 'right',
        overlaps: { left: ['t', 'until'], right: ['t', 'until'], bounds: '[)' },
        condition: 'left.id > right.id',
      },
    ],
  ])('%s on %s', async ([kind, condition, options]) => {
    const expected = await query(`SELECT l.id, r.id FROM l ${kind} r ON l.k = r.k AND ${condition}`);
    for (const tuning of [{}, { strategy: 'salted' }, { strategy: 'hash', ...tinyBudget(2 ** 18) }]) {
      const rows = await join(left, right, { on: 'k', select: ['id', 'id_right'], ...options, ...tuning }).toRows();
      expect(rows.map((row) => String([row.id, row.id_right])).sort()).toEqual(expected.map(String).sort());
    }
  });
});

describe('with the other options', () => {
  const trades = range(600).map((id) => ({ k: id % 10 ? 'HOT' : 'cold', t: (id * 37) % 600, id }));
  const quotes = range(200).map((id) => ({ k: id % 7 ? 'HOT' : 'cold', t: (id * 21) % 600, id }));
  const asOf = { on: 'k', how: 'left', asOf: { on: 't' }, keepOrder: true };

  test('where, buckets and chains', async () => {
    const folder = scratch();
    const expected = await join(trades, quotes.slice(50), asOf).toRows();
    await writeBuckets(trades, `${folder}/trades/`, { on: 'k', buckets: 3 });
    await writeBuckets(quotes, `${folder}/quotes/`, { on: 'k', buckets: 3 });
    const bucketed = join(`${folder}/trades/`, { path: `${folder}/quotes/`, where: 'id >= 50' }, asOf);
    expect((await bucketed.toRows()).sort((a, b) => a.id - b.id)).toEqual(expected);
    expect(bucketed.report.plan.strategy).toBe('bucketed');

    const [left, right] = [trades, quotes].map((rows) => copyOf(rows, 'k', { keepOrder: true }));
    const chained = join(left, right, { ...asOf, condition: sql`right.id >= ${50}`, select: ['t_right'] });
    expect(await chained.toRows()).toEqual(expected.map(({ t_right }) => ({ t_right })));
  });

  test('slices fill batches, which resume, and the report shows them', async () => {
    const options = { ...asOf, strategy: 'batched', skewThreshold: 100, saltFactor: 4, maxExplosion: 0 };
    const folder = scratch();
    // The output fails once the batches are done.
    const run = (destination) =>
      join(trades, quotes, { ...options, resume: true, tempPath: folder }).writeTo(destination, { format: 'csv' });
    await expect(run(new Writable({ write: (_chunk, _encoding, done) => done(new Error('full')) }))).rejects.toThrow(
      'full',
    );
    const report = await run(`${folder}/resumed.csv`);
    await join(trades, quotes, asOf).writeTo(`${folder}/whole.csv`);
    expect(report.batches).toEqual({ total: 4, reused: 4 });
    expect(readFileSync(`${folder}/resumed.csv`, 'utf8')).toBe(readFileSync(`${folder}/whole.csv`, 'utf8'));

    const [{ slices }] = report.plan.hotKeys;
    expect(slices.reduce((sum, { leftRows }) => sum + leftRows, 0)).toBe(540);
    for (const { leftRows } of slices) expect(leftRows).toBeGreaterThan(120);
    expect(report.rows.exploded).toBe(6);
    expect(toHtml(report)).toMatch(new RegExp(`t as of t[\\s\\S]*Slices of time[\\s\\S]*${slices[3].from}`));
  });

  test('a source with no rows and no schema', async () => {
    const options = { on: 'k', how: 'left', between: BETWEEN, condition: 'right.a > left.id OR b = 1', select: ['id'] };
    expect(await join(timed([1]), [], options).toRows()).toEqual([{ id: 0 }]);
    expect(await join([], timed([new Date(0)]), { asOf: { on: 't', tolerance: '1d' } }).toRows()).toEqual([]);
    expect(await join([], timed([1]), { how: 'cross' }).toRows()).toEqual([]);
  });

  test('a cross join reads no column of a side that gives none', async () => {
    const folder = scratch();
    writeFileSync(`${folder}/a.csv`, 'a\nx\ny\n');
    await copyOf(timed([1, 2, 3]), 'k').writeTo(`${folder}/b.parquet`);
    const sides = [`${folder}/a.csv`, `${folder}/b.parquet`] as const;
    for (const name of ['a', 't'])
      expect(await join(...sides, { how: 'cross', select: [name] }).toRows()).toHaveLength(6);
    await expectFailure(() => join(...sides, { how: 'cross', maxOutputRows: 5 }).toRows(), 'TOO_MANY_ROWS', '6 rows');
  });

  test('validate refuses ties and double matches, but not a repeated key', async () => {
    const validated = (right: object[], options: object) =>
      join(timed([4, 7]), right, { on: 'k', ...options }).toRows();
    expect(await validated(timed([1, 2]), { asOf: { on: 't' }, validate: 'm:1' })).toHaveLength(2);
    const tie = () => validated(timed([2, 2]), { asOf: { on: 't' }, validate: 'm:1' });
    await expectFailure(tie, 'VALIDATION_FAILED', '{"k":0,"t":2}');

    const periods = [
      { k: 0, from: 0, to: 4 },
      { k: 0, from: 4, to: 9 },
    ];
    const halfOpen = { ...BETWEEN, bounds: '[)' };
    expect(await validated(periods, { between: halfOpen, validate: 'm:1' })).toHaveLength(2);
    const twice = () => validated(periods, { between: BETWEEN, validate: 'm:1', pick: 'first' });
    await expectFailure(twice, 'VALIDATION_FAILED', 'a left row only one match, but the one with (0.0, 4.0)');
    const shared = () => validated(periods, { between: halfOpen, validate: '1:m' });
    await expectFailure(shared, 'VALIDATION_FAILED', 'a right row only one match, but the one with (0.0, 4.0, 9.0)');
  });

  test('maxOutputRows stops counting at its limit', async () => {
    const zeros = new Float64Array(300_000);
    const same = arrow.makeTable({ t: zeros, from: zeros, to: zeros });
    await expectFailure(
      () => join(same, same, { between: BETWEEN, maxOutputRows: 1000 }).toTable(),
      'TOO_MANY_ROWS',
      '1,000',
    );
    for (const options of [
      { between: BETWEEN, pick: 'last' },
      { between: BETWEEN, how: 'semi' },
      { asOf: { on: 't' } },
    ]) {
      expect((await join(same, same, { ...options, maxOutputRows: 300_000 }).toTable()).numRows).toBe(300_000);
    }
  });
});

describe('plans and reports', () => {
  const periods = [
    { k: 0, from: 5, to: 1 },
    { k: 0, from: 0, to: null },
    { k: 0, from: 0, to: 9 },
    { k: 0, from: 1, to: 9 },
  ];
  async function warningsOf(options: object) {
    const job = join(timed([3]), periods, { on: 'k', ...options });
    await job.toRows();
    return job.report.warnings.join('\n');
  }

  test('flawed intervals are warned of', async () => {
    expect(await warningsOf({ between: BETWEEN })).toMatch(
      /"from" to "to" end before they start[\s\S]*`openEnded: true`/,
    );
    expect(await warningsOf({ between: { ...BETWEEN, openEnded: true } })).not.toMatch('null bound');
  });

  test('floats among decimals are warned of, and declared types settle it', async () => {
    const folder = scratch();
    writeFileSync(`${folder}/loans.csv`, 't\n0.3\n');
    writeFileSync(`${folder}/tiers.csv`, 't,tier\n0.0,low\n0.3,high\n');
    const source = (name: string, t: string) => ({
      path: `${folder}/${name}.csv`,
      csv: { verbatim: true, types: { t } },
    });
    for (const [type, tier, warnings] of [
      ['float', 'low', [expect.stringContaining('mix floats')]],
      ['decimal', 'high', []],
    ]) {
      const job = join(source('loans', type), source('tiers', 'decimal'), { asOf: { on: 't' }, select: ['tier'] });
      expect([await job.toRows(), job.report.warnings]).toEqual([[{ tier }], warnings]);
    }
  });

  test('a multiplied left join points to pick and asOf', async () => {
    expect(await warningsOf({ how: 'left' })).toMatch(/Duplicate right keys.*`pick: 'first'`, or `asOf`/);
    expect(await warningsOf({ how: 'left', between: BETWEEN })).toMatch('Several matches multiplied 1 left row into 2');
  });

  test.for([
    ['t >= "from" AND "to" > t', `between: { value: "t", from: "from", to: "to", bounds: '[)' }`],
    ['id > 0 AND t BETWEEN "from" AND "to"', `between: { value: "t", from: "from", to: "to", bounds: '[]' }`],
    ['id < "to" AND "from" < t', `overlaps: { left: ["id", "t"], right: ["from", "to"], bounds: '()' }`],
    ['t >= "from" OR t <= "to"', /left rows times its right\.$/],
  ])('the cost of the condition %s', async ([condition, advice]) => {
    expect((await join(timed([3]), periods, { on: 'k', condition }).explain()).reason).toMatch(advice);
  });
});

describe('what is refused', () => {
  const asOf = { on: 't' };

  test.for([
    [{ asOf, between: BETWEEN }, '`asOf` and `between` cannot be combined'],
    [{ asOf, pick: 'first' }, 'takes no `pick`'],
    [{ asOf, how: 'full' }, "not with `how: 'full'`"],
    [{ on: 'k', pick: 'any', how: 'right' }, "not with `how: 'right'`"],
    [{ pick: 'first' }, 'Name the keys'],
    [{ on: 'k', how: 'cross' }, 'takes no `on`'],
    [{ how: 'cross', condition: 'a > b' }, 'takes no `condition`'],
    [{ asOf, hotKeys: [] }, 'no keys, so it takes no `hotKeys`'],
    [{ on: 'k', asOf, skewOn: 'k' }, '`skewOn` does not apply'],
    [{ asOf: { on: 't', leftOn: 't' } }, 'either with `asOf.on`'],
    [{ asOf: { on: 't', tolerance: -1 } }, '`asOf.tolerance` must be'],
    [{ asOf: { on: 't', tolerance: '5 months' } }, 'The units are'],
    [{ between: { value: 't', from: 'a' } }, '`between.to` is required'],
    [{ between: { ...BETWEEN, bounds: '[[' } }, '`between.bounds` must be one of'],
    [{ overlaps: { left: ['a'], right: ['a', 'b'] } }, 'two column names'],
    [{ condition: 'left.a >' }, '`condition` must be a valid condition'],
  ])('%j, at once', async ([options, words]) => {
    await expectFailure(() => join('a', 'b', options), 'INVALID_OPTION', words);
  });

  const row = { t: 1, at: new Date(0), name: 'x' };
  test.for([
    [{ asOf: { leftOn: 't', rightOn: 'at' } }, 'INCOMPATIBLE_KEYS', 'numbers have no order among dates or timestamps'],
    [{ asOf: { on: 'name' } }, 'UNSUPPORTED_TYPE', '"name"'],
    [{ asOf: { on: 'time' } }, 'UNKNOWN_COLUMN', 'The left source has no column "time"'],
    [{ asOf: { on: 't', tolerance: '5m' } }, 'INVALID_OPTION', 'without a unit'],
    [{ asOf: { on: 'at', tolerance: 5 } }, 'INVALID_OPTION', 'needs a unit'],
    [{ condition: 't > 0' }, 'INVALID_OPTION', 'Both sides have the column "t"'],
    [{ condition: 'nam = 1' }, 'UNKNOWN_COLUMN', 'Did you mean "name"'],
    [{ condition: 'left.t > right.name' }, 'INVALID_OPTION', 'Cannot compare a number with text'],
  ])('%j, by the columns', async ([options, code, words]) => {
    await expectFailure(() => join([row], [row], options).explain(), code, words);
  });
});

describe('on the command line', () => {
  const files = {
    'loans.csv': 'k,date\na,2024-02-10\na,2024-03-01\n',
    'rates.csv': 'k,from,to,rate\na,2024-03-01,,5\na,2024-01-01,2024-03-01,4\n',
  };
  const run = (flags: string) => workspace(files).run(`join loans.csv rates.csv --keep-order --select rate ${flags}`);

  test.for([
    ['--on k --as-of date,from', '4 5'],
    ['--as-of date,from --direction nearest --strict --tolerance 3w', '5'],
    ['--between date,from,to --bounds [) --open-ended', '4 5'],
    ['--overlaps date,date,from,to --open-ended --pick first', '4 5'],
    ['--condition rate>4', '5 5'],
    ['--how cross', '5 4 5 4'],
  ])('%s', async ([flags, rates]) => {
    expect((await run(flags)).stdout).toBe(`rate\n${rates.replaceAll(' ', '\n')}\n`);
  });

  test.for([
    ['--on k --strict', '--strict needs --as-of'],
    ['--between date,from', '--between takes VALUE,FROM,TO'],
    ['--as-of date,from --tolerance 5', '--tolerance needs a unit'],
    ['--as-of date,from --direction up', '--direction must be one of'],
  ])('%s is a usage error', async ([flags, words]) => {
    expect(await run(flags)).toMatchObject({ status: 2, stderr: expect.stringContaining(words) });
  });
});
