import { describe, expect, test } from 'vitest';
import { executionPlanOf } from '../../src/engines/native/execution-plan.js';
import { layOut } from '../../src/plan/layout.js';
import { planJoin } from '../../src/plan/planner.js';
import { Random } from '../support/random.js';

const [MiB, GiB] = [2 ** 20, 2 ** 30];

/** Sides are `[rows, bytes a row]`, and keys `[left rows, right rows]`. */
function decide({
  left,
  right,
  keys = [],
  how = 'inner',
  streams = [],
  buckets = null,
  isExact = true,
  cluster = undefined,
  ...tuning
}) {
  const side = ([rows, width], name) => ({
    rows,
    bytes: rows * width,
    nullKeys: 0,
    isComplete: !streams.includes(name),
    areBytesExact: true,
  });
  const shape = { how, leftOn: ['k'], rightOn: ['k'], mergesKeys: true, nullsEqual: false, suffix: '_right' };
  const facts = {
    ...layOut({ names: ['k', 'a'] }, { names: ['k', 'b'] }, shape),
    widths: { left: [8, null], right: [8, null], output: [8, null, null] },
    buckets: buckets ?? 'neither source is bucketed',
    hasBucketedSource: buckets !== null,
    cluster,
  };
  const profile = {
    left: side(left, 'left'),
    right: side(right, 'right'),
    tableBytesPerRow: 24,
    frequent: keys.map(([leftRows, rightRows], k) => ({
      id: `id${k}`,
      leftRows,
      rightRows,
      isExact,
      value: () => ({ k }),
    })),
    outputRows: keys.reduce((rows, [l, r]) => rows + l * (r - 1), left[0]),
    isOutputExact: false,
  };
  const defaults = { strategy: 'auto', saltFactor: 'auto', batchSize: 20, seed: 42, threads: 2, memoryLimit: GiB };
  return planJoin(facts, profile, { ...defaults, ...tuning });
}

const planFor = (job) => decide(job).plan;
const LARGE = { left: [100e6, 40], right: [50e6, 40] };
const LOANS = { left: [641e6, 33], right: [72.8e6, 41], keys: [[570e6, 1]], how: 'left' };

describe('auto', () => {
  test('joins bucket by bucket when the sources are bucketed alike', () => {
    const decision = decide({ ...LARGE, keys: [[80e6, 1]], buckets: 64, partitions: 7 });
    expect(decision.plan.strategy).toBe('bucketed');
    expect(executionPlanOf(decision)).toMatchObject({ strategy: { kind: 'bucketed' }, partitions: 64 });
  });

  test('says why sources that are bucketed differently take another strategy', () => {
    const buckets = 'the left source has 8 buckets and the right has 4';
    expect(planFor({ ...LARGE, buckets })).toMatchObject({
      strategy: 'hash',
      reason: expect.stringMatching(/8 buckets/),
    });
    expect(planFor({ ...LARGE, strategy: 'bucketed' }).reason).toMatch(/cannot be used: neither source is bucketed/);
  });

  test('broadcasts the side with the smaller table, by bytes and not by rows', () => {
    expect(planFor({ left: [1e6, 16], right: [1e5, 2000] })).toMatchObject({ strategy: 'broadcast', shared: 'left' });
    expect(planFor({ left: [1e6, 16], right: [1e5, 16] })).toMatchObject({ strategy: 'broadcast', shared: 'right' });
  });

  test("counts the table's own bytes against the threshold", () => {
    const job = { left: [1e6, 16], right: [1000, 16] };
    expect(planFor({ ...job, broadcastThreshold: 40_000 }).strategy).toBe('broadcast');
    expect(planFor({ ...job, broadcastThreshold: 39_999 }).strategy).toBe('hash');
  });

  test('hashes when no key is hot', () => {
    const plan = planFor({ ...LARGE, keys: [[5000, 1]] });
    expect(plan).toMatchObject({ strategy: 'hash', hotKeys: [], explosion: { rows: 0, bytes: 0 } });
    expect(plan.reason).toMatch(/3 GiB, over the broadcastThreshold of 409.6 MiB; no key is hot/);
  });

  test("shares only the hot keys' matches when those fit, from whichever side has fewer", () => {
    const decision = decide({
      ...LARGE,
      keys: [
        [80e6, 2],
        [1, 40e6],
      ],
    });
    expect(decision.plan).toMatchObject({ strategy: 'broadcast', shared: 'hotKeys', explosion: { rows: 0 } });
    const { strategy, hotKeys } = executionPlanOf(decision);
    expect(strategy).toEqual({ kind: 'hotBroadcast' });
    expect(hotKeys.map((key) => [key.id, key.leftStripes > 1, key.rightStripes > 1])).toEqual([
      ['id0', true, false],
      ['id1', false, true],
    ]);
  });

  test('salts when the explosion fits, and otherwise batches', () => {
    const job = { ...LARGE, keys: [[80e6, 1000]], broadcastThreshold: 1000, saltFactor: 100 };
    expect(planFor({ ...job, maxExplosion: 4e6 })).toMatchObject({
      strategy: 'salted',
      explosion: { rows: 1e5, bytes: 4e6 },
    });
    expect(planFor({ ...job, maxExplosion: 4e6 - 1 }).strategy).toBe('batched');
  });

  test('never builds on a stream, however short it looks', () => {
    const job = { left: [1e6, 16], right: [10, 16], keys: [[900_000, 5]] };
    expect(planFor({ ...job, streams: ['right'] })).toMatchObject({ strategy: 'broadcast', shared: 'left' });
    expect(planFor({ ...job, streams: ['right'], broadcastThreshold: MiB }).strategy).toBe('salted');
    expect(planFor({ ...job, streams: ['left', 'right'] }).strategy).toBe('hash');
    expect(planFor({ ...job, streams: ['left', 'right'], strategy: 'broadcast' }).strategy).toBe('hash');
  });
});

describe('hot keys', () => {
  test('include a key with few rows that multiplies into much of the output', () => {
    const job = {
      left: [2e6, 24],
      right: [1e6, 24],
      keys: [
        [10_000, 3000],
        [10_000, 1],
      ],
      strategy: 'salted',
    };
    expect(planFor(job).hotKeys.map(({ key }) => key)).toEqual([{ k: 0 }]);
    expect(planFor(job).reason).toMatch('up to 30,000,000 output rows');
    expect(planFor({ ...job, how: 'semi' }).hotKeys).toEqual([]);
  });

  test('have more rows than skewThreshold on one side', () => {
    const plan = planFor({
      ...LARGE,
      keys: [
        [10, 10],
        [0, 11],
      ],
      skewThreshold: 10,
    });
    expect(plan.hotKeys.map(({ key }) => key)).toEqual([{ k: 1 }]);
  });

  test('reach the engine only when they are treated specially', () => {
    const decision = decide({ ...LOANS, strategy: 'hash' });
    expect(decision.plan.hotKeys).toMatchObject([{ leftRows: 570e6, salts: 1 }]);
    expect(executionPlanOf(decision).hotKeys).toEqual([]);
  });
});

describe('salts', () => {
  const costOf = (plan, strategy) => plan.alternatives.find((cost) => cost.strategy === strategy);

  test('level the loans job, and explode only its hot key', () => {
    const plan = planFor({ ...LOANS, strategy: 'salted', partitions: 4000 });
    expect(costOf(plan, 'hash').skewFactor).toBeCloseTo(3557, 0);
    expect(costOf(plan, 'salted').skewFactor).toBeLessThan(1.5);
    expect(plan.explosion.rows).toBe(plan.hotKeys[0].salts);
    expect(plan.hotKeys[0].salts).toBeLessThan(8000);
  });

  test('are counted per key, from rowsPerSalt', () => {
    const plan = planFor({
      ...LARGE,
      keys: [
        [80e6, 1],
        [1, 2.5e6],
      ],
      strategy: 'salted',
      rowsPerSalt: 1e6,
    });
    expect(plan.hotKeys).toMatchObject([
      { salts: 80, leftStripes: 80, rightStripes: 1 },
      { salts: 3, leftStripes: 1, rightStripes: 3 },
    ]);
  });

  test('form a grid for a key that is hot on both sides', () => {
    const job = { left: [1e6, 8], right: [1e6, 8], keys: [[400_000, 100_000]], strategy: 'salted' };
    expect(planFor({ ...job, saltFactor: 100 })).toMatchObject({
      hotKeys: [{ salts: 100, leftStripes: 20, rightStripes: 5 }],
      explosion: { rows: 4e6 },
    });
    expect(planFor({ ...job, partitions: 200 }).hotKeys).toMatchObject([{ leftStripes: 40, rightStripes: 10 }]);
  });

  test('never outnumber the rows, or 2^16 in all', () => {
    const job = { ...LARGE, strategy: 'salted', skewThreshold: 1, saltFactor: 2 ** 16 };
    expect(planFor({ ...job, keys: [[3, 1]] }).hotKeys[0].salts).toBe(3);
    const { hotKeys } = planFor({ ...job, keys: Array(10).fill([5e6, 1]) });
    expect(hotKeys.reduce((sum, { salts }) => sum + salts, 0)).toBeLessThanOrEqual(2 ** 16);
    expect(hotKeys.every(({ salts }) => salts > 6000)).toBe(true);
  });
});

test('batches cover each salt once, within batchSize and maxExplosion', () => {
  for (let seed = 0; seed < 50; seed++) {
    const random = new Random(seed);
    const keys = Array.from({ length: 1 + random.below(40) }, () => [1e5 + random.below(1e6), random.below(50)]);
    const [batchSize, maxExplosion] = [1 + random.below(20), 2000 + random.below(100_000)];
    const job = { ...LARGE, keys, batchSize, maxExplosion, strategy: 'batched', skewThreshold: 1, rowsPerSalt: 5000 };
    const { batches, plan } = decide(job);
    const { hotKeys } = plan;
    expect(plan.batches).toBe(batches.length);

    const covered = hotKeys.map(() => 0);
    for (const batch of batches) {
      expect(batch.length).toBeLessThanOrEqual(batchSize);
      const bytes = batch.reduce((sum, { key, from, to }) => sum + (to - from) * hotKeys[key].rightRows * 40, 0);
      expect(bytes).toBeLessThanOrEqual(maxExplosion);
      for (const { key, from, to } of batch) {
        expect(from).toBe(covered[key]);
        covered[key] = to;
      }
    }
    expect(covered).toEqual(hotKeys.map(({ salts }) => salts));
  }
});

test('default partitions follow the threads, the build side and the limit', () => {
  expect(planFor({ left: [10, 8], right: [10, 8], threads: 16 }).partitions).toBe(64);
  expect(planFor({ left: [1e9, 8], right: [100 * 2 ** 17, 8], memoryLimit: 64 * GiB }).partitions).toBe(100);
  expect(planFor({ left: [1e9, 8], right: [2 ** 20, 1000], memoryLimit: 64 * MiB }).partitions).toBe(256);
  expect(planFor({ left: [1e10, 8], right: [1e10, 8] }).partitions).toBe(1024);
});

test('a plan is plain data that names its estimates and prices every strategy', () => {
  const plan = planFor({ ...LOANS, isExact: false, strategy: 'salted' });
  expect(JSON.parse(JSON.stringify(plan))).toEqual(plan);
  expect(plan.estimated).toEqual(['hotKeys', 'explosion', 'output.rows', 'output.bytes', 'largestKeys']);
  expect(plan.alternatives.map(({ strategy }) => strategy)).toEqual([
    'bucketed',
    'broadcast',
    'hash',
    'salted',
    'batched',
  ]);
  expect(plan.output).toEqual({ rows: 641e6, bytes: 641e6 * (8 + 25 + 33) });
  expect(plan.largestKeys).toEqual([{ key: { k: 0 }, leftRows: 570e6, rightRows: 1, outputRows: 570e6 }]);

  const empty = planFor({ left: [0, 0], right: [0, 0] });
  expect(JSON.parse(JSON.stringify(empty))).toEqual(empty);
});

describe.each(['semi', 'anti'])('a hot key of a %s join', (how) => {
  const job = { left: [16e6, 40], right: [16e6, 40], keys: [[16e6, 16e6]], how };

  test('shares one right row, however many there are', () => {
    for (const leftRows of [0, 1, 16e6]) {
      const plan = planFor({ ...job, keys: [[leftRows, 16e6]] });
      expect(plan).toMatchObject({
        strategy: 'broadcast',
        shared: 'hotKeys',
        hotKeys: [{ rightRows: 16e6, rightStripes: 1 }],
      });
      expect(plan.hotKeys[0].leftStripes).toBeGreaterThan(1);
    }
  });

  test.each(['auto', 16])('is spread only on the left, with a saltFactor of %s', (saltFactor) => {
    const { hotKeys, explosion } = planFor({ ...job, strategy: 'salted', saltFactor, partitions: 8 });
    expect(hotKeys).toMatchObject([{ leftStripes: 16, rightStripes: 1 }]);
    expect(explosion).toEqual({ rows: 16, bytes: 640 });
  });
});

describe('on a cluster', () => {
  const cluster = { partitions: 200, broadcastThreshold: 10 * MiB };

  test('a small salted join gets only the partitions that it can fill, unless they are given', () => {
    const job = { left: [2e6, 24], right: [1e6, 24], keys: [[10_000, 3000]], cluster };
    const plan = planFor(job);
    const bytes = plan.left.bytes + plan.right.bytes + plan.output.bytes;
    expect([plan.strategy, plan.partitions]).toEqual(['salted', Math.ceil(bytes / (32 * MiB))]);
    expect(plan.partitions).toBeLessThan(200);
    expect(planFor({ ...job, partitions: 150 }).partitions).toBe(150);
  });

  test("the defaults are the cluster's, and grow with the data", () => {
    expect(planFor({ left: [1e6, 16], right: [1e6, 16], cluster })).toMatchObject({
      strategy: 'hash',
      partitions: 200,
      limits: { broadcastThreshold: 10 * MiB, maxExplosion: GiB },
    });
    expect(planFor({ left: [2 ** 30, 64], right: [2 ** 30, 64], cluster })).toMatchObject({
      partitions: 1024,
      limits: { maxExplosion: 128 * GiB },
    });
  });

  test('a hot key never goes to one task', () => {
    expect(planFor({ ...LOANS, cluster }).shared).toBe('hotKeys');
    expect(planFor({ ...LOANS, cluster, broadcastThreshold: 0 }).strategy).toBe('salted');
    const plan = planFor({ ...LOANS, cluster, buckets: 64 });
    expect(plan).toMatchObject({
      shared: 'hotKeys',
      partitions: 200,
      reason: expect.stringMatching(/hot key's bucket/),
    });
    expect(planFor({ ...LOANS, cluster, buckets: 64, strategy: 'bucketed' }).strategy).toBe('bucketed');
    expect(planFor({ ...LARGE, cluster, buckets: 64 }).strategy).toBe('bucketed');
  });

  test('a key that multiplies rows is tiled, though a side is small enough to share', () => {
    const job = { left: [2e6, 24], right: [1e4, 24], keys: [[10_000, 3000]] };
    expect(planFor(job).strategy).toBe('broadcast');
    expect(planFor({ ...job, cluster })).toMatchObject({
      strategy: 'salted',
      reason: expect.stringMatching(/one task/),
    });
  });

  test.each(['semi', 'anti'])('a %s join never shares its left side', (how) => {
    const job = { left: [10, 16], right: [1000, 16], how };
    expect([planFor(job).shared, planFor({ ...job, cluster }).shared]).toEqual(['left', 'right']);
  });
});
