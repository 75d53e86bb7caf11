import { describe, expect, test } from 'vitest';
import { range } from '../support/joins.js';
import { checkTimeScenario, type TimeScale } from './time-scenario.js';

/** Set these for a longer search, or to run one seed again. */
const FIRST_SEED = Number(process.env.SALTJOIN_FIRST_SEED ?? 0);
const SEEDS = process.env.SALTJOIN_SEEDS;

function checkScenarios(count: number, scale: TimeScale, expectCoverage: (reports) => void) {
  const reports = [];
  test.for(range(Number(SEEDS ?? count)).map((seed) => FIRST_SEED + seed))('seed %i', async (seed) => {
    reports.push(await checkTimeScenario(seed, scale));
  });
  test.skipIf(SEEDS)('the seeds reach every route', () => expectCoverage(reports));
}

describe('a time join equals the nested loop', () => {
  checkScenarios(350, { rows: [0, 1, 9, 40, 150, 150, 400] }, (reports) => {
    const routes = reports.map(({ plan }) => (plan.shared ? `broadcast ${plan.shared}` : plan.strategy));
    expect(routes).toEqual(
      expect.arrayContaining(['hash', 'salted', 'batched', 'broadcast right', 'broadcast hotKeys']),
    );
    for (const option of ['asOf', 'between', 'overlaps']) {
      const sliced = reports.filter(
        ({ plan }) => plan[option] && plan.hotKeys.some(({ slices }) => slices?.length > 2),
      );
      expect(new Set(sliced.map(({ plan }) => plan.strategy))).toEqual(new Set(['salted', 'batched']));
    }
  });
});

describe('a time join in a tiny budget equals the nested loop', () => {
  checkScenarios(56, { rows: [300, 900], budgets: [2 ** 14, 2 ** 16, 2 ** 18] }, (reports) => {
    expect(reports.filter(({ spilledBytes }) => spilledBytes > 0).length).toBeGreaterThan(reports.length / 3);
  });
});
