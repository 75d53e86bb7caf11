import { beforeAll, expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { checkTimeScenario } from '../property/time-scenario.js';
import { expectFailure, range, useFolder } from '../support/joins.js';
import { engineWith, expectAgreement, save } from './engines.js';
import { describeSpark } from './support/cluster.js';

/** Set these for a longer search, or to run one seed again. */
const FIRST_SEED = Number(process.env.SALTJOIN_FIRST_SEED ?? 0);
const SEEDS = Number(process.env.SALTJOIN_SEEDS ?? 21);

const TRADES = range(300).map((id) => ({
  id,
  k: id % 10 ? 'hot' : `k${id % 30}`,
  t: id % 3 ? (id * 37) % 200 : 77,
  end: ((id * 37) % 200) + (id % 9),
}));
// The gap leaves slices without a right row, and the repeats are ties.
const QUOTES = range(90)
  .map((id) => ({
    id,
    k: id % 10 ? 'hot' : `k${id % 40}`,
    t: ((id * 53) % 70) * 3,
    end: ((id * 53) % 70) * 3 + (id % 17 ? 4 : 60),
  }))
  .filter(({ t }) => t < 90 || t > 150);
const between = { value: 't', from: 't', to: 'end', bounds: '[)' };
const overlaps = { left: ['t', 'end'], right: ['t', 'end'] };

describeSpark('a time join on Spark', () => {
  const folder = useFolder();
  const [trades, quotes] = [`${folder}/trades.parquet`, `${folder}/quotes.parquet`];
  const onSpark = (options) => join(trades, quotes, { on: 'k', engine: engineWith(), ...options });
  beforeAll(() => Promise.all([save(TRADES, trades), save(QUOTES, quotes)]));

  test.for(range(SEEDS).map((seed) => FIRST_SEED + seed))('equals the nested loop, with seed %i', async (seed) => {
    const exactCounts = seed % 5 === 0;
    const report = await checkTimeScenario(seed, {
      rows: [0, 9, 40, 150, 150, 150],
      engine: engineWith({}, { exactCounts }),
    });
    if (exactCounts) expect(report.estimated).toEqual([]);
  });

  const cut = { strategy: 'salted', skewThreshold: 50, saltFactor: 24 };
  test.each([
    ['left', { asOf: { on: 't', direction: 'nearest' } }, cut],
    [
      'inner',
      { asOf: { on: 't', strict: true } },
      { ...cut, strategy: 'batched', maxExplosion: 5000, tempPath: `${folder}/temp` },
    ],
    ['full', { between }, cut],
    ['full', { overlaps }, cut],
    ['anti', { overlaps }, cut],
    [
      'left',
      { overlaps, pick: 'last' },
      { ...cut, strategy: 'batched', maxExplosion: 8000, tempPath: `${folder}/temp` },
    ],
  ])('%s %j is cut by time, also at a hot instant', async (how, matching, tuning) => {
    const { plan } = await expectAgreement(trades, quotes, { on: 'k', how, ...matching }, tuning);
    const starts = plan.hotKeys[0].slices.map(({ from }) => from);
    expect(new Set(starts).size).toBeGreaterThan(5);
    expect(starts.filter((from) => from === '77').length).toBeGreaterThan(1);
  });

  test.each([
    [{ between, validate: 'm:1' }, 'VALIDATION_FAILED', 'allows a left row only one match'],
    [{ overlaps, validate: '1:m' }, 'VALIDATION_FAILED', 'allows a right row only one match'],
    [{ asOf: { on: 't' }, validate: 'm:1' }, 'VALIDATION_FAILED', 'unique right keys'],
    [{ between, maxOutputRows: 10 }, 'TOO_MANY_ROWS', '`maxOutputRows`'],
    [{ asOf: { on: 'k' }, on: undefined }, 'UNSUPPORTED_TYPE', '"k"'],
    [{ asOf: { on: 't', tolerance: '5m' } }, 'INVALID_OPTION', '`tolerance`'],
  ])('%j fails as it does natively', async (options, code, words) => {
    for (const engine of [undefined, engineWith()])
      await expectFailure(() => onSpark({ ...options, engine }).toRows(), code, words);
  });

  test('`validate` counts matches, not repeated left rows', async () => {
    const periods = await save(
      [0, 100].map((t) => ({ k: 'hot', t, end: t + 100 })),
      `${folder}/periods.parquet`,
    );
    await expectAgreement(trades, periods, { on: 'k', between, validate: 'm:1' });
  });

  test('intervals that match nothing are warned of', async () => {
    const periods = await save(
      [
        { t: 5, end: 1 },
        { t: 5, end: null },
        { t: 0, end: 9 },
      ],
      `${folder}/odd.parquet`,
    );
    const { warnings } = await expectAgreement(trades, periods, { between });
    expect(warnings).toEqual([expect.stringContaining('end before'), expect.stringContaining('`openEnded: true`')]);
  });
});
