/** Random chains of filtered Parquet files, against the nested loop. */
import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { join, writeBuckets } from '../../src/index.js';
import { useDuckDb } from '../support/duckdb.js';
import { HOWS, range, scratch, tinyBudget } from '../support/joins.js';
import { nestedLoop } from '../support/nested-loop.js';
import { Random } from '../support/random.js';

const FIRST_SEED = Number(process.env.SALTJOIN_FIRST_SEED ?? 0);
const SEEDS = process.env.SALTJOIN_SEEDS;
const query = await useDuckDb();
const reports = [];

/** Three-valued logic: null is unknown. */
const unlessNull = (value, test) => (value === null ? null : test(value));

function drawCondition(random: Random, name: string, rows: number, depth = 0) {
  if (depth < 2 && random.chance(0.4)) {
    const [a, b] = [0, 1].map(() => drawCondition(random, name, rows, depth + 1));
    const either = (row, decisive: boolean) => {
      const values = [a.holds(row), b.holds(row)];
      return values.includes(decisive) ? decisive : values.includes(null) ? null : !decisive;
    };
    return random.pick([
      { text: `(${a.text} AND ${b.text})`, holds: (row) => either(row, false) },
      { text: `(${a.text} OR ${b.text})`, holds: (row) => either(row, true) },
      { text: `NOT (${a.text})`, holds: (row) => unlessNull(a.holds(row), (value) => !value) },
    ]);
  }
  const [id, text, row, key] = [`${name}_id`, `${name}_text`, random.below(rows + 1), random.below(20)];
  return random.pick([
    { text: `${id} < ${row}`, holds: (of) => of[id] < row },
    { text: `${id} BETWEEN ${row} AND ${row + 900}`, holds: (of) => of[id] >= row && of[id] <= row + 900 },
    { text: `k > ${key}`, holds: (of) => unlessNull(of.k, (k) => k > key) },
    { text: `k NOT IN (0, ${key})`, holds: (of) => unlessNull(of.k, (k) => k !== 0 && k !== key) },
    { text: `s <> 'key ${key}'`, holds: (of) => unlessNull(of.s, (s) => s !== `key ${key}`) },
    { text: `${text} LIKE '%3'`, holds: (of) => unlessNull(of[text], (value) => value.endsWith('3')) },
    { text: `${text} IS NULL`, holds: (of) => of[text] === null },
  ]);
}

/** Facts repeat their keys, in or out of order. A dimension has each once, of a few or of all. */
function drawRows(random: Random, name: string, isFacts: boolean, factRows: number) {
  const [count, first] = isFacts
    ? [factRows, 0]
    : random.pick([
        [0, 0],
        [6, 0],
        [9, 300],
        [400, 0],
        [400, 0],
      ]);
  const [isSorted, hotShare, nullShare] = [random.chance(0.5), random.pick([0, 0, 0.8]), random.pick([0, 0, 0.1])];
  return range(count).map((id) => {
    const spread = isSorted ? Math.floor((id * 400) / count) : random.below(400);
    const key = isFacts ? (random.chance(hotShare) ? 1 : spread) : first + id;
    const k = random.chance(nullShare) ? null : key;
    return { k, s: `key ${key}`, [`${name}_id`]: id, [`${name}_text`]: id % 11 === 5 ? null : `${name} ${id % 97}` };
  });
}

async function drawTable(random: Random, { folder, on, isBucketed, mayCopy }, name: string, isFacts: boolean) {
  const rows = drawRows(random, name, isFacts, mayCopy ? 17_000 : random.pick([50, 7000, 7000]));
  const columns = ['k', 's', `${name}_id`, `${name}_text`];
  let path = `${folder}/${name}.parquet`;
  writeFileSync(`${folder}/${name}.json`, JSON.stringify(rows));
  const types = columns.map((column, place) => `${column}: '${place % 2 ? 'VARCHAR' : 'INTEGER'}'`);
  const format = mayCopy ? 'ROW_GROUP_SIZE 8192' : `ROW_GROUP_SIZE 2048, PARQUET_VERSION ${random.pick(['V1', 'V2'])}`;
  await query(`COPY (FROM read_json('${folder}/${name}.json', columns = {${types}})) TO '${path}' (${format})`);
  if (isBucketed) {
    await writeBuckets(path, `${folder}/${name}`, { on, buckets: 3, sync: false });
    path = `${folder}/${name}`;
  }
  const condition = random.chance(0.4) ? drawCondition(random, name, rows.length) : undefined;
  const kept = rows.filter((row) => !condition || condition.holds(row) === true);
  return { source: { path, where: condition?.text }, rows: kept, columns, steps: [], isOrdered: !isBucketed };
}

function drawJoin(random: Random, { on, isBucketed, mayCopy }, left, right) {
  const keysOf = ({ rows }) => rows.map((row) => on.map((key) => row[key]));
  const how = random.pick(['inner', 'left', ...(mayCopy ? ['left', 'full'] : HOWS)]);
  const { pairs, leftMatched } = nestedLoop(keysOf(left), keysOf(right), how, false);
  const added = how === 'semi' || how === 'anti' ? [] : right.columns.filter((name) => name.includes('_'));
  const columns = [...left.columns, ...added];
  const rows = pairs.map(([own, other]) => {
    const cell = (name: string) => {
      const isRight = added.includes(name) || (own === null && on.includes(name));
      return (isRight ? right.rows[other] : left.rows[own])?.[name] ?? null;
    };
    return Object.fromEntries(columns.map((name) => [name, cell(name)]));
  });
  const options = {
    on,
    how,
    select: columns,
    keepOrder: random.chance(0.6),
    strategy: isBucketed || mayCopy ? 'auto' : random.pick(['auto', 'auto', 'auto', 'broadcast', 'hash', 'salted']),
    threads: random.pick([1, 2, mayCopy ? 2 : 3]),
    ...(!mayCopy && random.chance(0.25) && tinyBudget(2 ** 17)),
  };
  const source = join(left.source, right.source, options);
  const counts = { left: left.rows.length, right: right.rows.length, output: rows.length, leftMatched };
  const steps = [
    ...left.steps,
    ...right.steps,
    { source, options, counts, filters: [left, right].map((side) => side.source.where) },
  ];
  return { source, rows, columns, steps, isOrdered: options.keepOrder && left.isOrdered && right.isOrdered };
}

test.for(range(Number(SEEDS ?? 120)).map((seed) => FIRST_SEED + seed))('seed %i', async (seed) => {
  const random = new Random(seed);
  const setting = {
    folder: scratch(),
    on: random.pick([['k'], ['s'], ['k', 's']]),
    isBucketed: seed % 8 === 0,
    // Passthrough needs too many things to come together by chance.
    mayCopy: seed % 8 === 4,
  };
  let result = await drawTable(random, setting, 'facts', true);
  for (const name of ['first', 'second', 'third'].slice(0, setting.mayCopy ? 1 : random.pick([1, 1, 2, 3]))) {
    let other = await drawTable(random, setting, name, false);
    if (random.chance(0.2))
      other = drawJoin(random, setting, other, await drawTable(random, setting, `${name}x`, false));
    result = random.chance(0.75) ? drawJoin(random, setting, result, other) : drawJoin(random, setting, other, result);
  }

  const label = JSON.stringify({ seed, steps: result.steps.map(({ options, filters }) => ({ options, filters })) });
  const out = `${setting.folder}/out.parquet`;
  const written = async () => {
    await result.source.writeTo(out, { sync: false });
    return query(`FROM '${out}'`);
  };
  if (random.chance(0.2)) await result.source.explain();
  const rows = random.chance(0.7) ? await written() : (await result.source.toRows()).map(Object.values);
  const [actual, expected] = [rows, result.rows.map(Object.values)].map((all) => all.map((row) => JSON.stringify(row)));
  if (!result.isOrdered) for (const all of [actual, expected]) all.sort();
  const wrong = expected.findIndex((row, place) => row !== actual[place]);
  expect([actual.length, wrong, actual[wrong]], label).toEqual([expected.length, -1, undefined]);
  for (const { source, counts, options } of result.steps) {
    expect(source.report.rows, label).toMatchObject(counts);
    reports.push({ ...source.report, options });
  }
});

test.skipIf(SEEDS)('the seeds reach every path', () => {
  const skips = (report, figure: string) => report.skipped.left[figure] + report.skipped.right[figure] > 0;
  const paths = {
    passthrough: (report) => report.copiedRowGroups > 0,
    'passthrough in order': (report) => report.copiedRowGroups > 0 && report.options.keepOrder,
    buckets: (report) => report.plan.strategy === 'bucketed',
    'filtered buckets': (report) => report.plan.strategy === 'bucketed' && skips(report, 'filteredRows'),
    spilling: (report) => report.spilledBytes > 0,
    'spilling in order': (report) => report.spilledBytes > 0 && report.options.keepOrder,
    'a runtime filter on a number': (report) => skips(report, 'unmatchedRows') && `${report.options.on}` === 'k',
    'a runtime filter on text': (report) => skips(report, 'unmatchedRows') && `${report.options.on}` === 's',
    'a runtime filter on two keys': (report) => skips(report, 'unmatchedRows') && report.options.on.length === 2,
    'skipped row groups': (report) => skips(report, 'rowGroups'),
    'a chain on the left': (report) => report.plan.inputs?.left,
    'a shared result': (report) => report.plan.inputs?.[report.plan.shared],
  };
  expect(Object.keys(paths).filter((path) => !reports.some(paths[path]))).toEqual([]);
});
