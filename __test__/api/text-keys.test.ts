import * as arrow from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { join, writeBuckets } from '../../src/index.js';
import { copyOf, expectFailure, HOWS, ROUTES, range, scratch, tinyBudget } from '../support/joins.js';
import { nestedLoop } from '../support/nested-loop.js';
import { Random } from '../support/random.js';

const keyed = (keys: unknown[]) => keys.map((k, id) => ({ k, id }));

describe('ignoreCase and trimKeys', () => {
  /** Each list is one word, in spellings that fold alike. */
  const WORDS = [
    ['straße', 'STRASSE', 'Straẞe'],
    ['οδος', 'ΟΔΟΣ', 'οδοσ'],
    ['a key that is longer than a word', 'A KEY that is longer than a WORD'],
    ['k', 'K', '\u212a'],
    ['é', 'É'],
    ['e\u0301'],
    [''],
  ];
  const PADDING = ['', '', ' ', '\t', '\u00a0 '];

  test.for(range(30))('every strategy equals the nested loop, seed %i', async (seed) => {
    const random = new Random(seed);
    const [ignoreCase, trimKeys] = random.pick([
      [true, false],
      [false, true],
      [true, true],
    ]);
    const draw = () => {
      const [word, before, after] = [random.pick(WORDS), random.pick(PADDING), random.pick(PADDING)];
      const text = random.pick(word);
      const folded = ignoreCase ? word[0] : text;
      return { written: before + text + after, compared: [trimKeys ? folded : before + folded + after] };
    };
    const [left, right] = [range(60).map(draw), range(25).map(draw)];
    const how = HOWS[seed % HOWS.length];
    const rows = await join(keyed(left.map((key) => key.written)), keyed(right.map((key) => key.written)), {
      on: 'k',
      how,
      ignoreCase,
      trimKeys,
      keepOrder: seed % 2 === 0,
      ...Object.values(ROUTES)[seed % 5],
      ...(seed % 4 === 0 && tinyBudget(2 ** 14)),
      tempPath: scratch(),
    }).toRows();
    const compared = (keys: typeof left) => keys.map((key) => key.compared);
    const { pairs } = nestedLoop(compared(left), compared(right), how, false);
    const expected = pairs.map(([own, other]) => [own, other, (own === null ? right[other] : left[own]).written]);
    expect(rows.map((row) => [row.id, row.id_right ?? null, row.k]).sort()).toEqual(expected.sort());
  });

  test('neither the statistics of a file nor its buckets hide a match', async () => {
    const folder = scratch();
    const [many, few] = [keyed(range(400).map((id) => `KEY${id}`)), keyed(['key7', 'key8'])];
    await copyOf(many, 'id').writeTo(`${folder}/many.parquet`);
    await writeBuckets(many, `${folder}/many/`, { on: 'k', buckets: 8 });
    await writeBuckets(few, `${folder}/few/`, { on: 'k', buckets: 8 });
    for (const left of [`${folder}/many.parquet`, `${folder}/many/`]) {
      const rows = await join(left, `${folder}/few/`, { on: 'k', ignoreCase: true }).toRows();
      expect(rows.map(({ k }) => k).sort()).toEqual(['KEY7', 'KEY8']);
    }
  });

  test('validate and hotKeys compare as the join does', async () => {
    const [left, right] = [keyed(['a', 'A ', 'b']), keyed(['a', ' A'])];
    const options = { on: 'k', ignoreCase: true, trimKeys: true };
    await expectFailure(() => join(left, right, { ...options, validate: 'm:1' }).toRows(), 'VALIDATION_FAILED');
    const plan = await join(left, right, { ...options, hotKeys: [{ k: 'A' }], strategy: 'salted' }).explain();
    expect(plan.hotKeys).toMatchObject([{ leftRows: 2, rightRows: 2 }]);
  });

  test('text within a key is folded too, and bytes are not', async () => {
    const rowsOf = (left: unknown, right: unknown) =>
      join(keyed([left]), keyed([right]), { on: 'k', ignoreCase: true }).toRows();
    expect(await rowsOf({ names: ['a'] }, { names: ['A'] })).toHaveLength(1);
    expect(await rowsOf(Buffer.from('a'), Buffer.from('A'))).toHaveLength(0);
  });
});

describe('the report says why keys did not match', () => {
  async function hintsOf(left: unknown[], right: unknown[], options = {}) {
    const job = join(keyed(left), keyed(right), { on: 'k', how: 'anti', ...options });
    await job.toTable();
    return job.report.warnings.filter((warning) => warning.includes('would match'));
  }
  const [MINUTE, HOUR] = [60_000, 3_600_000];

  test.for([
    ['Ann', 'ANN', 'letter case, as "Ann" and "ANN". Pass `ignoreCase: true`.'],
    ['Ann', 'Ann\u00a0', 'surrounding spaces, as "Ann" and "Ann\\u{a0}". Pass `trimKeys: true`.'],
    ['007', '7', 'leading zeros, as "007" and "7".'],
    ['\u00e9', 'e\u0301', 'their Unicode form, as "é" and "e\\u{301}".'],
    [' ann', 'ANN', 'letter case and surrounding spaces'],
  ])('%j against %j', async ([left, right, words]) => {
    const hints = await hintsOf([left, 'same', 'absent'], [right, 'same']);
    expect(hints).toEqual([expect.stringContaining(`1 of 2 would match but for ${words}`)]);
  });

  test('an option that is in force is not advised', async () => {
    const [hint] = await hintsOf([' ann'], ['ANN'], { trimKeys: true });
    expect(hint).toMatch('but for letter case, as');
    expect(hint).not.toMatch('trimKeys');
  });

  test('beyond the sample, a key counts as lacking only if no right row has it', async () => {
    const names = range(10_000).map((id) => `key${id}`);
    const capitals = names.map((name) => name.toUpperCase());
    const others = names.map((name) => `other ${name}`);
    expect(await hintsOf(names, capitals)).toEqual([expect.stringContaining('2,048 of 2,048')]);
    expect(await hintsOf([...names, ...others], [...capitals, ...names])).toEqual([]);
  });

  test('an offset in time is named', async () => {
    const times = range(50).map((id) => id * id * 7919 * 1001);
    const dates = (offset: number) => times.map((time) => new Date(time + offset));
    expect(await hintsOf(dates(0), dates(-330 * MINUTE))).toEqual([expect.stringContaining('5:30 hours earlier')]);

    const days = range(20).map((day) => new Date(day * 24 * HOUR));
    const left = new arrow.Table({ k: arrow.vectorFromArray(days, new arrow.DateDay()) });
    const job = join(left, keyed(days.map((day) => new Date(day.getTime() + 5 * HOUR))), { on: 'k' });
    await job.toTable();
    expect(job.report.warnings.join()).toMatch('20 of 20 would match but for an offset in time: 1970-01-01 is');
  });

  test('hourly series that merely cover other hours are not blamed on a zone', async () => {
    const hours = (from: number) => range(24).map((hour) => new Date((from + hour) * HOUR));
    for (const from of [5, 14, 24, 30]) expect(await hintsOf(hours(0), hours(from))).toEqual([]);
  });
});
