/** Results written out in full, so that drawing is tested apart from joining. */
import { diagnosisOf } from '../../src/diagnose/diagnosis.js';
import type { Plan, Report } from '../../src/plan/types.js';

export const MARKUP = `</td></title><script>document.title='ran'</script><img src=x onerror="document.title='ran'">&amp;`;
export const CONTROLS = 'a\x1b[2J\x1b]0;title\x07\r\n\b\x7f\x9b31m\u202eevil\u2066\u200b\u2028z';
export const CONTROLS_SPELLED =
  'a\\u001b[2J\\u001b]0;title\\u0007\\u000d\\u000a\\u0008\\u007f\\u009b31m\\u202eevil\\u2066\\u200b\\u2028z';

/** Finds what a terminal would obey or hide, other than a line feed. */
export const UNSAFE = /(?![\n\u200d])[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/u;

const loads = (max: number) => ({ count: 4000, min: 15_020, max, mean: 160_250, skewFactor: max / 160_250 });

export function planWith(column = 'cusip', values = ['4538453D7', '東京都港区', 'café 👩‍👩‍👧']): Plan {
  const keys = values.map((value, place) => ({
    key: { [column]: value },
    leftRows: 570_000_000 / 100 ** place,
    rightRows: 1,
  }));
  const cost = { sharedBytes: 0, partitionedBytes: 2 ** 34, explodedBytes: 0, skewFactor: 3557 };
  return {
    strategy: 'salted',
    reason: `The hot keys of ${column} explode to 1.5 MiB, within the \`maxExplosion\` of 1 GiB.`,
    how: 'left',
    leftOn: [column],
    rightOn: [column],
    left: { rows: 641_000_000, bytes: 2 ** 34, nullKeys: 6_410_000, isComplete: true },
    right: { rows: 72_800_000, bytes: 2 ** 31, nullKeys: 0, isComplete: true },
    shared: null,
    hotKeys: keys.map((key) => {
      const salts = Math.ceil(key.leftRows / 160_250);
      return { ...key, salts, leftStripes: salts, rightStripes: 1 };
    }),
    explosion: { rows: 3593, bytes: 1.5 * 2 ** 20 },
    output: { rows: 641_000_000, bytes: 2 ** 35 },
    largestKeys: keys.map((key) => ({ ...key, outputRows: key.leftRows })),
    batches: 0,
    partitions: 4000,
    seed: 42,
    limits: { memoryLimit: 2 ** 32, broadcastThreshold: 2 ** 30, maxExplosion: 2 ** 30 },
    alternatives: [
      { ...cost, strategy: 'hash', isViable: true, note: `One value of ${column} would fill one partition.` },
      { ...cost, strategy: 'broadcast', isViable: false, note: 'The smaller side is too large to share.' },
      { ...cost, strategy: 'salted', isViable: true, note: 'The explosion fits.', skewFactor: 1.2 },
    ],
    estimated: ['output.rows', 'output.bytes'],
  };
}

export function reportWith(column = 'cusip', values?: string[]): Report {
  return {
    plan: planWith(column, values),
    rows: {
      left: 641_000_000,
      right: 72_800_000,
      output: 641_000_000,
      leftMatched: 634_590_000,
      leftUnmatched: 6_410_000,
      exploded: 3593,
    },
    matchRate: 0.99,
    partitions: { before: loads(570_009_250), after: loads(192_300), isBeforeEstimated: false },
    spilledBytes: 3 * 2 ** 30,
    batches: { total: 0, reused: 0 },
    milliseconds: { total: 100_000, phases: { profile: 2000, partition: 48_000, join: 50_000 } },
    files: [{ path: 'joined.parquet', rows: 641_000_000, bytes: 2 ** 33 }],
    warnings: [`Some values of ${column} repeat on the right.`],
  };
}

export function diagnosisWith(column = 'cusip', values = ['4538453D7', '東京都港区', 'café 👩‍👩‍👧']) {
  const tops = [80_000, 9000, 700];
  const distribution = {
    rows: 100_000,
    nullKeys: 300,
    histogram: [
      [1, 6000],
      [20, 200],
      [700, 1],
      [9000, 1],
      [80_000, 1],
    ],
    top: { counts: tops.map((leftRows) => ({ leftRows })) },
    loads: { count: 200, min: 12, max: 80_040, mean: 498.5, skewFactor: 80_040 / 498.5 },
  };
  return diagnosisOf(
    distribution as never,
    [column],
    values.map((value) => ({ [column]: value })),
  );
}

export const RESULTS = { plan: planWith, report: reportWith, diagnosis: diagnosisWith };
