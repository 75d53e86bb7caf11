/** What 0.1.0 returns. Each shape checks a value as the program runs, and types.ts holds the declarations to it. */
import assert from 'node:assert/strict';

/** Fields that it does not name are let through. */
export type Shape<Value> = (value: unknown, path?: string) => Value;

function primitive<Value>(...types: string[]): Shape<Value> {
  return (value, path) => {
    assert.ok(types.includes(value === null ? 'null' : typeof value), `${path} is no ${types.join(' or ')}: ${value}`);
    return value as Value;
  };
}

const number = primitive<number>('number');
const text = primitive<string>('string');
const flag = primitive<boolean>('boolean');
/** A later release may have more words. */
const word = <Word extends string>() => primitive<Word>('string');

function orNull<Value>(shape: Shape<Value>): Shape<Value | null> {
  return (value, path) => (value === null ? null : shape(value, path));
}

function list<Item>(item: Shape<Item>): Shape<Item[]> {
  return (value, path) => {
    assert.ok(Array.isArray(value), `${path} is no array`);
    return value.map((each) => item(each, `${path}[]`));
  };
}

type Shapes<Fields> = { [Name in keyof Fields]: Shape<Fields[Name]> };

function object<Always, Sometimes = unknown>(
  always: Shapes<Always>,
  sometimes?: Shapes<Sometimes>,
): Shape<Always & Partial<Sometimes>> {
  return (value, path = '') => {
    const fields = primitive<Record<string, unknown>>('object')(value, path);
    for (const [name, shape] of Object.entries({ ...always, ...sometimes } as Record<string, Shape<unknown>>)) {
      if (name in always || name in fields) shape(fields[name], `${path}.${name}`);
    }
    return value as Always & Partial<Sometimes>;
  };
}

export type How = 'inner' | 'left' | 'right' | 'full' | 'semi' | 'anti';
export type Strategy = 'bucketed' | 'broadcast' | 'hash' | 'salted' | 'batched';
export type Phase = 'profile' | 'build' | 'probe' | 'partition' | 'batches' | 'join' | 'write';
export type Severity = 'none' | 'mild' | 'moderate' | 'severe';
export type KeyValue = null | boolean | number | string | KeyValue[] | { [field: string]: KeyValue };
export type PlanFigure = `${'left' | 'right' | 'output'}.${'rows' | 'bytes'}` | 'hotKeys' | 'explosion' | 'largestKeys';

const key = primitive<Record<string, KeyValue>>('object');
const keyRows = { key, leftRows: number, rightRows: number };
const size = { rows: number, bytes: number };
const side = object({ ...size, nullKeys: number, isComplete: flag });
const loads = object({ count: number, min: number, max: number, mean: number, skewFactor: number });

export const plan = object(
  {
    strategy: word<Strategy>(),
    reason: text,
    how: word<How>(),
    leftOn: list(text),
    rightOn: list(text),
    left: side,
    right: side,
    shared: orNull(word<'left' | 'right' | 'hotKeys'>()),
    hotKeys: list(object({ ...keyRows, salts: number, leftStripes: number, rightStripes: number })),
    explosion: object(size),
    output: object(size),
    largestKeys: list(object({ ...keyRows, outputRows: number })),
    batches: number,
    partitions: number,
    seed: number,
    limits: object({ memoryLimit: number, broadcastThreshold: number, maxExplosion: number }),
    alternatives: list(
      object({
        strategy: word<Strategy>(),
        isViable: flag,
        note: text,
        sharedBytes: number,
        partitionedBytes: number,
        explodedBytes: number,
        skewFactor: number,
      }),
    ),
    estimated: list(word<PlanFigure>()),
  },
  { sql: list(text) },
);

export const report = object({
  plan,
  rows: object({
    left: number,
    right: number,
    output: number,
    leftMatched: number,
    leftUnmatched: number,
    exploded: number,
  }),
  matchRate: orNull(number),
  partitions: object({ before: loads, after: loads, isBeforeEstimated: flag }),
  spilledBytes: orNull(number),
  batches: object({ total: number, reused: number }),
  milliseconds: object({
    total: number,
    phases: object(
      {},
      {
        profile: number,
        build: number,
        probe: number,
        partition: number,
        batches: number,
        join: number,
        write: number,
      },
    ),
  }),
  files: list(object({ path: text, ...size })),
  warnings: list(text),
});

export const diagnosis = object({
  on: list(text),
  rows: number,
  distinctKeys: number,
  nullKeys: number,
  rowsPerKey: object({
    min: number,
    max: number,
    mean: number,
    median: number,
    p95: number,
    p99: number,
    stddev: number,
  }),
  skewFactor: number,
  distribution: list(object({ minRows: number, maxRows: number, keys: number, rows: number })),
  topKeys: list(object({ key, rows: number, share: number, salts: number })),
  hotKeyCount: number,
  partitions: loads,
  severity: word<Severity>(),
  options: object({ on: list(text) }, { partitions: number, skewThreshold: number, rowsPerSalt: number }),
  warnings: list(text),
});

export const progress = object({
  phase: word<Phase>(),
  rows: number,
  totalRows: orNull(number),
  outputRows: number,
  outputBytes: number,
  batch: orNull(object({ index: number, count: number })),
});

export const bucketReport = object({
  buckets: number,
  rows: number,
  files: list(object({ path: text, bucket: number, ...size })),
  warnings: list(text),
});

/** What `saltjoin bench --json` prints. */
export const comparison = object({
  runs: number,
  results: list(
    object({
      saltFactor: primitive<number | 'auto'>('number', 'string'),
      milliseconds: number,
      times: list(number),
      peakBytes: number,
      outputRows: number,
      explodedRows: number,
      spilledBytes: number,
      skewFactor: number,
      hotKeyCount: number,
    }),
  ),
  failures: list(object({ code: text, message: text })),
});
