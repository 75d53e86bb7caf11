/** Draws a random join from a seed, runs it, and compares it with the nested loop. */
import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import * as arrow from 'apache-arrow';
import { expect } from 'vitest';
import { batchesToObjects } from '../../src/arrow/index.js';
import { join } from '../../src/index.js';
import { copyOf, filesIn, HOWS, range, scratch, tinyBudget } from '../support/joins.js';
import { FAMILIES, type Family, type KeyType } from '../support/key-types.js';
import { nestedLoop } from '../support/nested-loop.js';
import { Random } from '../support/random.js';

export interface Scale {
  rows: number[];
  payloadBytes: number;
  budgets?: number[];
}

interface KeyColumn {
  family: Family;
  types: KeyType[];
  /** The keys that rows are drawn from. The first that a side holds is its hot key. */
  keys: string[];
}

const SOURCE_KINDS = ['table', 'batches', 'generator', 'generator', 'stream', 'objects', 'join', 'parquet', 'ipc'];
const MAX_PAIRS_OF_A_KEY = 6000;

function drawKeyColumn(random: Random, family: Family, isAlone: boolean): KeyColumn {
  const types = [random.pick(family.types), random.pick(family.types)];
  const start = random.pick([0, 0, 0, random.below(family.keys.length)]);
  const keys = family.keys.slice(start, start + random.pick(isAlone ? [12, 40, 1000] : [3, 12, 40]));
  const common = family.keys.filter((key) => types.every((type) => type.holds(key)));
  return { family, types, keys: [random.pick(common), ...keys] };
}

function drawKeys(random: Random, columns: KeyColumn[], side: number, rows: number) {
  const held = columns.map(({ keys, types }) => keys.filter((key) => types[side].holds(key)));
  const nullShare = random.pick([0, 0, 0.1, 0.7]);
  const hotShare = random.pick([0, 0.3, 0.9]);
  // The sides share their hot key, or each has its own.
  const hot = held.map((keys) => (random.chance(0.7) ? keys[0] : random.pick(keys)));
  const isSorted = random.chance(0.3);
  return range(rows).map((row) => {
    const isHot = isSorted ? row < rows * hotShare : random.chance(hotShare);
    return held.map((keys, column) => {
      if (random.chance(nullShare / columns.length)) return null;
      return isHot && (column === 0 || random.chance(0.8)) ? hot[column] : random.pick(keys);
    });
  });
}

/** Drops right rows until no key multiplies into more rows than a quick test can check. */
function thinned(left: (string | null)[][], right: (string | null)[][]) {
  const [leftRows, pairs] = [new Map<string, number>(), new Map<string, number>()];
  for (const key of left.map((key) => JSON.stringify(key))) leftRows.set(key, (leftRows.get(key) ?? 0) + 1);
  let total = 0;
  return right.filter((parts) => {
    const key = JSON.stringify(parts);
    const [added, before] = [leftRows.get(key) ?? 0, pairs.get(key) ?? 0];
    if (added > 0 && (before > MAX_PAIRS_OF_A_KEY || total > 3 * MAX_PAIRS_OF_A_KEY)) return false;
    pairs.set(key, before + added);
    total += added;
    return true;
  });
}

function payloadOf(side: number, row: number, bytes: number) {
  return row % 7 === 3 ? null : `${side}:${row}`.padEnd((row * 31) % (2 * bytes), '.');
}

/** Each batch is a slice of a longer one, so that offsets are in play. */
function batchesOf(random: Random, columns: KeyColumn[], side: number, keys: (string | null)[][], scale: Scale) {
  // Only a stream of more than 16 batches outlasts its head.
  const step = Math.ceil(Math.max(keys.length, 1) / random.pick([1, 2, 5, 20, 25, 40]));
  return range(Math.max(Math.ceil(keys.length / step), 1)).map((index) => {
    const rows = range(Math.min(step, keys.length - index * step)).map((row) => index * step + row);
    const skipped = rows.length === 0 ? 0 : random.pick([0, 0, 1, 11]);
    const padded = [...range(skipped).map(() => rows[0]), ...rows];
    const children = [
      ...columns.map(({ types, keys: [filler] }, column) =>
        types[side].build(
          padded.map((row) => keys[row][column]),
          filler,
          random,
        ),
      ),
      arrow.makeData({ type: new arrow.Float64(), data: Float64Array.from(padded) }),
      arrow.vectorFromArray(
        padded.map((row) => payloadOf(side, row, scale.payloadBytes)),
        new arrow.Utf8(),
      ).data[0],
    ];
    const names = [...columns.map((_, column) => `k${column}`), 'id', 'payload'];
    const fields = names.map((name, column) => new arrow.Field(name, children[column].type, true));
    const data = arrow.makeData({ type: new arrow.Struct(fields), length: padded.length, children });
    return new arrow.RecordBatch(new arrow.Schema(fields), data).slice(skipped);
  });
}

async function sourceOf(kind: string, batches: arrow.RecordBatch[], objects: object[] | null, path: string) {
  const table = new arrow.Table(batches);
  if (kind === 'batches') return batches;
  if (kind === 'generator') return batches.values();
  if (kind === 'stream') return Readable.from(batches);
  if (kind === 'objects') return objects ?? table;
  if (kind === 'join') return copyOf(table, 'id', { keepOrder: true });
  if (kind === 'table') return table;
  const file = `${path}.${kind === 'ipc' ? 'arrow' : 'parquet'}`;
  await copyOf(table, 'id', { keepOrder: true }).writeTo(file);
  return file;
}

function drawTuning(random: Random, columns: KeyColumn[], scale: Scale) {
  const maybe = <Value>(...values: Value[]) => (random.chance(0.4) ? random.pick(values) : undefined);
  const strategy = random.pick(['auto', 'auto', 'hash', 'broadcast', 'salted', 'salted', 'batched']);
  const skewed = random.chance(0.3) ? [random.below(columns.length)] : range(columns.length);
  // Guesses are right or wrong by chance, and may repeat.
  const plains = skewed.map((column) => columns[column].types.find((type) => type.plain));
  const guess = () =>
    Object.fromEntries(
      skewed.map((column, place) => {
        const keys = columns[column].keys.filter(plains[place].holds);
        return [
          `k${column}`,
          random.chance(0.1) ? null : plains[place].plain(random.pick([keys[0], random.pick(keys)])),
        ];
      }),
    );
  const hotKeys = plains.every(Boolean) && random.chance(0.4) ? range(random.below(5)).map(guess) : undefined;
  // Each batch is a file, so a batched join is kept to a few dozen of them.
  const mayBatch = strategy === 'batched' || (strategy === 'auto' && random.chance(0.4));
  return {
    strategy,
    skewOn: skewed.length < columns.length ? skewed.map((column) => `k${column}`) : undefined,
    hotKeys,
    skewThreshold: mayBatch ? maybe(20, 50) : maybe(0, 3, 20),
    saltFactor: mayBatch ? random.pick([1, 2, 6]) : maybe(1, 2, 8, 100, 1800),
    rowsPerSalt: maybe(1, 7, 100),
    broadcastThreshold: strategy === 'auto' ? random.pick([undefined, 0, 600, 5000]) : maybe(0, 600, 5000),
    maxExplosion: mayBatch ? maybe(0, 2000) : 2 ** 40,
    batchSize: maybe(1, 3),
    partitions: mayBatch ? maybe(1, 3, 8) : maybe(1, 3, 64, 4000),
    threads: random.pick([1, 2, 5]),
    seed: random.below(1000),
    ...(scale.budgets && tinyBudget(random.pick(scale.budgets))),
  };
}

/** Returns the report, for the caller to check that the scenarios reach what they are meant to. */
export async function checkScenario(seed: number, scale: Scale) {
  const random = new Random(seed);
  const folder = scratch();
  const how = HOWS[seed % HOWS.length];
  const nullsEqual = random.chance(0.3);
  // Numbers have by far the most pairs of types.
  const families = range(random.pick([1, 1, 2, 3])).map(() =>
    random.chance(0.3) ? FAMILIES[0] : random.pick(FAMILIES),
  );
  const columns = families.map((family) => drawKeyColumn(random, family, families.length === 1));
  const [leftKeys, allRightKeys] = [0, 1].map((side) => drawKeys(random, columns, side, random.pick(scale.rows)));
  const keys = [leftKeys, thinned(leftKeys, allRightKeys)];
  const kinds = [random.pick(SOURCE_KINDS), random.pick(SOURCE_KINDS)];

  const sources = [];
  for (const side of [0, 1]) {
    const canBePlain = keys[side].length > 0 && columns.every(({ types }) => types[side].plain);
    const toObject = (parts: (string | null)[], id: number) => ({
      ...Object.fromEntries(
        parts.map((key, column) => [`k${column}`, key === null ? null : columns[column].types[side].plain(key)]),
      ),
      id,
      payload: payloadOf(side, id, scale.payloadBytes),
    });
    const batches = batchesOf(random, columns, side, keys[side], scale);
    sources.push(
      await sourceOf(kinds[side], batches, canBePlain ? keys[side].map(toObject) : null, `${folder}/${side}`),
    );
  }

  const on = columns.map((_, column) => `k${column}`);
  const lacksCommonType = columns.some(
    ({ types }) => types.some(({ isWide }) => isWide) && types.some(({ type }) => arrow.DataType.isFloat(type)),
  );
  const mergesKeys = random.chance(0.7) && !(lacksCommonType && (how === 'right' || how === 'full'));
  const options = {
    ...(mergesKeys ? { on } : { leftOn: on, rightOn: on }),
    how,
    nullsEqual,
    keepOrder: seed % 5 < 2,
    ...drawTuning(random, columns, scale),
  };
  const types = columns.map(({ types }) => types.map(({ type }) => String(type)));
  const label = JSON.stringify({ seed, kinds, types, rows: keys.map(({ length }) => length), options }, (_, value) =>
    typeof value === 'bigint' ? `${value}n` : value,
  );

  const tempPath = `${folder}/temp`;
  const job = join(sources[0], sources[1], { ...options, indicator: 'found', tempPath });
  const batches = await run(job, random, folder).catch((cause) => {
    throw new Error(`${cause.code}: ${cause.message}\n${label}`, { cause });
  });

  const spellKeys = (row, suffix: string) =>
    on.map((name, column) => {
      const type = batches[0].schema.fields.find((field) => field.name === name + suffix).type;
      return row[name + suffix] === null ? null : columns[column].family.spell(row[name + suffix], type);
    });
  const keepsRight = how !== 'semi' && how !== 'anti';
  const actual = batchesToObjects(batches).map((row) =>
    JSON.stringify([
      [row.id, row.payload, spellKeys(row, ''), row.found],
      keepsRight && [row.id_right, row.payload_right, mergesKeys || spellKeys(row, '_right')],
    ]),
  );

  const { pairs, leftMatched } = nestedLoop(keys[0], keys[1], how, nullsEqual);
  const keyAt = (side: number, row: number | null) => (row === null ? on.map(() => null) : keys[side][row]);
  const payloadAt = (side: number, row: number | null) =>
    row === null ? null : payloadOf(side, row, scale.payloadBytes);
  const expected = pairs.map(([left, right]) => {
    const found = left === null ? 'right_only' : right === null && how !== 'semi' ? 'left_only' : 'both';
    return JSON.stringify([
      [left, payloadAt(0, left), mergesKeys && left === null ? keyAt(1, right) : keyAt(0, left), found],
      keepsRight && [right, payloadAt(1, right), mergesKeys || keyAt(1, right)],
    ]);
  });

  if (!options.keepOrder) for (const rows of [actual, expected]) rows.sort();
  const wrong = expected.findIndex((row, place) => row !== actual[place]);
  expect([actual.length, actual[wrong]], label).toEqual([expected.length, expected[wrong]]);
  const counts = { left: keys[0].length, right: keys[1].length, output: pairs.length, leftMatched };
  expect(job.report.rows, label).toMatchObject(counts);
  expect(JSON.parse(JSON.stringify(job.report)), label).toEqual(job.report);
  expect(filesIn(tempPath), label).toEqual([]);
  return job.report;
}

async function run(job, random: Random, folder: string): Promise<arrow.RecordBatch[]> {
  if (random.chance(0.3)) await job.explain();
  const way = random.pick(['table', 'table', 'iteration', 'file']);
  if (way === 'table') return (await job.toTable()).batches;
  if (way === 'file') {
    await job.writeTo(`${folder}/out.arrow`);
    return arrow.tableFromIPC(readFileSync(`${folder}/out.arrow`)).batches.filter(({ numRows }) => numRows > 0);
  }
  const batches = [];
  for await (const batch of job) batches.push(batch);
  return batches;
}
