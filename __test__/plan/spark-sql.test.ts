import { expect, test } from 'vitest';
import { refuseOversizedBroadcast } from '../../src/engines/spark/limits.js';
import { globOf, placeOf } from '../../src/engines/spark/paths.js';
import { bindSides } from '../../src/engines/spark/sql/bind.js';
import { partitionOf, placeTiles } from '../../src/engines/spark/sql/placement.js';
import { Routing } from '../../src/engines/spark/sql/routing.js';
import { scriptOf } from '../../src/engines/spark/sql/script.js';
import { parquetAt, tableIdentifier, tableNameParts } from '../../src/engines/spark/sql/text.js';
import { layOut } from '../../src/plan/layout.js';
import { planJoin } from '../../src/plan/planner.js';

/** Sides are counts of rows, and keys `[left rows, right rows]`. */
function compile({ left, right, keys = [], how = 'inner', name = 'k', ...tuning }) {
  const source = (other) => ({
    setup: [],
    query: `SELECT * FROM ${parquetAt(`/${other}`)}`,
    hasPositions: true,
    fields: [name, other].map((each) => ({ name: each, type: { kind: 'long' }, metadata: {} })),
  });
  const shape = { how, leftOn: [name], rightOn: [name], mergesKeys: true, nullsEqual: false, suffix: '_right' };
  const layout = layOut({ names: [name, 'a'] }, { names: [name, 'b'] }, shape);
  const facts = {
    ...layout,
    widths: { left: [8, 8], right: [8, 8], output: [8, 8, 8] },
    buckets: 'neither source is bucketed',
    cluster: { partitions: 200, broadcastThreshold: 0 },
  };
  const side = (rows) => ({ rows, bytes: rows * 16, nullKeys: 0, isComplete: true, areBytesExact: true });
  const frequent = keys.map(([leftRows, rightRows], id) => ({
    id: `${id}`,
    leftRows,
    rightRows,
    isExact: true,
    value: () => ({}),
  }));
  const outputRows = keys.reduce((rows, [l, r]) => rows + l * (r - 1), left);
  const profile = { left: side(left), right: side(right), tableBytesPerRow: 48, frequent, outputRows };
  const decision = planJoin(facts, profile, {
    strategy: 'auto',
    saltFactor: 'auto',
    seed: 42,
    batchSize: 20,
    memoryLimit: 2 ** 30,
    ...tuning,
  });
  return {
    plan: decision.plan,
    script: scriptOf(new Routing(bindSides(source('a'), source('b'), layout.spec), decision)),
  };
}

const JOBS = {
  loans: { left: 641e6, right: 72.8e6, keys: [[570e6, 1]], how: 'left' },
  crossed: {
    left: 1e7,
    right: 1e7,
    keys: [
      [8e6, 1],
      [1, 8e6],
    ],
    how: 'full',
  },
  zipf: {
    left: 2e7,
    right: 2e6,
    keys: Array.from({ length: 900 }, (_, rank) => [Math.ceil(3e6 / (rank + 1) ** 1.25), 1]),
  },
};

test.each(Object.keys(JOBS))('the tiles of %s fill 200 partitions evenly', (job) => {
  const { hotKeys, left, right } = compile({ ...JOBS[job], partitions: 200 }).plan;
  const salts = placeTiles(hotKeys, 200);
  const ordinary = hotKeys.reduce((rows, key) => rows - key.leftRows - key.rightRows, left.rows + right.rows);
  const loads = Array(200).fill(ordinary / 200);
  for (const [place, key] of hotKeys.entries()) {
    const tile = key.leftRows / key.leftStripes + key.rightRows / key.rightStripes;
    for (const salt of salts[place]) loads[partitionOf(salt, 200)] += tile;
  }
  expect(new Set(salts.flat()).size).toBe(hotKeys.reduce((sum, key) => sum + key.salts, 0));
  expect(Math.max(...loads) / ((left.rows + right.rows) / 200)).toBeLessThan(1.5);
});

test('the SQL sets only what it needs, and has nothing random', () => {
  const settingsOf = (job) =>
    compile(job)
      .script.slice(0, -1)
      .map((statement) => /(\w+) =/.exec(statement)[1]);
  const small = { left: 10, right: 10, broadcastThreshold: 1e6 };
  expect(settingsOf(small)).toEqual([]);
  expect(settingsOf({ ...small, name: 'A' })).toEqual(['caseSensitive']);
  expect(settingsOf({ ...small, name: `\${env:HOME}` })).toEqual(['substitute']);
  expect(settingsOf(JOBS.crossed)).toEqual(['requireAllClusterKeysForCoPartition', 'partitions']);
  expect(compile(JOBS.crossed).script.at(-1)).not.toMatch(/rand|monotonic|uuid/i);
});

test('a name appears only between backticks', () => {
  const name = "` FROM x; */ ' \\ :p\n--";
  const unquoted = (job) =>
    compile({ ...JOBS.crossed, ...job })
      .script.at(-1)
      .replace(/`(?:[^`]|``)*`/g, '?');
  expect(unquoted({ name })).toBe(unquoted({}));
});

test("a forced broadcast must fit Spark's cap", () => {
  const { plan } = compile({ left: 1e9, right: 1e9, strategy: 'broadcast' });
  expect(() => refuseOversizedBroadcast(plan)).toThrow(/59.6 GiB.*at most 8 GiB/);
});

test.each([
  ['s3://lake/a b/', 's3a://lake/a b'],
  ['hdfs://namenode:8020/a//b/../c', 'hdfs://namenode:8020/a/c'],
  ['abfss://box@account.dfs.example/a', 'abfss://box@account.dfs.example/a'],
  ['dbfs:/a', 'dbfs:///a'],
  ['/a[1]/{b,c}*?\\', '/a\\[1\\]/\\{b\\,c\\}\\*\\?\\\\'],
])('%s is %s to Spark', (path, glob) => {
  expect(globOf(placeOf(path, 'INVALID_SOURCE'))).toBe(glob);
});

test("a table's name is split at its dots, and quoted", () => {
  expect(tableIdentifier(tableNameParts('lake.`a.``b`.c d'))).toBe('`lake`.`a.``b`.`c d`');
  for (const name of ['a..b', '.a', 'a`b', '`a`b'])
    expect(() => tableNameParts(name)).toThrow('not the name of a table');
});
