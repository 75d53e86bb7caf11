/** Draws a random time join from a seed, runs it, and compares it with the nested loop. */
import * as arrow from 'apache-arrow';
import { expect } from 'vitest';
import { join } from '../../src/index.js';
import { copyOf, filesIn, HOWS, range, scratch, tinyBudget } from '../support/joins.js';
import { matchingLoop, type Rules, type TimedRow } from '../support/matching-loop.js';
import { Random } from '../support/random.js';

export interface TimeScale {
  rows: number[];
  budgets?: number[];
  /** For a run on Spark, which reads files and keeps no order. */
  engine?: object;
}

/** A type for values that are multiples of a half, or of `step`. */
interface OrderType {
  type: arrow.DataType;
  step?: number;
  store(values: number[]): ArrayBufferView;
}

const longs = (factor: number) => (values: number[]) =>
  BigInt64Array.from(values, (value) => (BigInt(2 * value) * BigInt(factor)) / 2n);

const decimal = (scale: number, precision: number): OrderType => ({
  type: new arrow.Decimal(scale, precision, 128),
  store: (values) => {
    const words = [...longs(10 ** scale)(values)].flatMap((count) => [count, count < 0n ? -1n : 0n]);
    return new Uint32Array(BigInt64Array.from(words).buffer);
  },
});

const FLOAT: OrderType = { type: new arrow.Float64(), store: (values) => Float64Array.from(values) };
const NUMBERS: OrderType[] = [
  FLOAT,
  { type: new arrow.Float32(), store: (values) => Float32Array.from(values) },
  { type: new arrow.Int32(), step: 1, store: (values) => Int32Array.from(values) },
  { type: new arrow.Int64(), step: 1, store: longs(1) },
  decimal(1, 9),
  decimal(6, 30),
];
/** Their values count days. */
const INSTANTS: OrderType[] = [
  { type: new arrow.DateDay(), step: 1, store: (values) => Int32Array.from(values) },
  { type: new arrow.TimestampMillisecond(), store: longs(86_400e3) },
  { type: new arrow.TimestampNanosecond('UTC'), store: longs(86_400e9) },
];

/** It has no nanoseconds, and does not order a float among decimals. */
const ON_SPARK = [
  NUMBERS.slice(0, 4),
  NUMBERS.slice(2),
  [...INSTANTS.slice(0, 2), { type: new arrow.TimestampMicrosecond('UTC'), store: longs(86_400e6) }],
];

const CONDITIONS: [string, Rules['passes']][] = [
  ['left.v < right.v', (a, b) => a.v !== null && b.v !== null && a.v < b.v],
  ['right.v IS NOT NULL AND left.v <> 3', (a, b) => b.v !== null && a.v !== null && a.v !== 3],
  ['left.v + right.v = 9 OR right.v IS NULL', (a, b) => b.v === null || (a.v !== null && a.v + b.v === 9)],
];
const MAX_PAIRS = 30_000;

function drawRows(random: Random, count: number, types: OrderType[], span: number): TimedRow[] {
  const [hotShare, nullShare] = [random.pick([0.3, 0.9, 1]), random.pick([0, 0, 0.1])];
  const [instantShare, longShare] = [random.pick([0, 0, 0.4, 1]), random.pick([0, 0.02, 0.02, 0.5])];
  const held = (value: number, { type, step = 0.5 }: OrderType) => {
    if (random.chance(nullShare)) return arrow.DataType.isFloat(type) && random.chance(0.3) ? Number.NaN : null;
    return Math.floor(value / step) * step;
  };
  const rows = range(count).map(() => {
    const start = random.chance(instantShare) ? 1 : (random.fraction() - 0.3) * span;
    const length = random.chance(longShare) ? random.fraction() * span : random.fraction() * 3 - 0.5;
    const k = random.chance(hotShare) ? 'a hot key of some length' : random.pick(['b', 'c', 'd', 'e', null]);
    return { k, t: held(start, types[0]), end: held(start + length, types[1]), v: random.pick([...range(8), null]) };
  });
  return random.chance(0.2) ? rows.sort((a, b) => (a.t || 0) - (b.t || 0)) : rows;
}

function tableOf(rows: TimedRow[], types: OrderType[]) {
  const ordering = (values: (number | null)[], { type, store }: OrderType) => {
    const nullBitmap = arrow.util.packBools(values.map((value) => value !== null));
    const data = store(values.map((value) => value ?? 0));
    return new arrow.Vector([arrow.makeData({ type, length: values.length, nullBitmap, data })]);
  };
  const valuesOf = (name: keyof TimedRow) => rows.map((row) => row[name]);
  return new arrow.Table({
    id: arrow.vectorFromArray(range(rows.length), new arrow.Float64()),
    k: arrow.vectorFromArray(valuesOf('k'), new arrow.Utf8()),
    t: ordering(valuesOf('t'), types[0]),
    end: ordering(valuesOf('end'), types[1]),
    v: arrow.vectorFromArray(valuesOf('v'), new arrow.Float64()),
  });
}

/** The files' names sort otherwise than they are listed. */
async function filesOf(table: arrow.Table, path: string) {
  const half = Math.ceil(table.numRows / 2);
  const parts = half > 5 ? [table.slice(0, half), table.slice(half)] : [table];
  const paths = parts.map((_, place) => `${path} ${parts.length - place}.parquet`);
  for (const [place, part] of parts.entries()) await copyOf(part, 'id', { keepOrder: true }).writeTo(paths[place]);
  return paths;
}

async function sourceOf(random: Random, table: arrow.Table, path: string, { engine }: TimeScale) {
  if (engine) return filesOf(table, path);
  const kind = random.pick(['table', 'table', 'stream', 'join', 'parquet']);
  if (kind === 'table' || table.numRows === 0) return table;
  const step = Math.ceil(table.numRows / 25);
  if (kind === 'stream') {
    const starts = range(Math.ceil(table.numRows / step)).map((batch) => batch * step);
    return starts.flatMap((start) => table.slice(start, start + step).batches).values();
  }
  const copy = copyOf(table, 'id', { keepOrder: true });
  if (kind === 'join') return copy;
  await copy.writeTo(`${path}.parquet`);
  return `${path}.parquet`;
}

function drawRules(random: Random, seed: number, isTemporal: boolean) {
  const kind = ['asOf', 'between', 'overlaps', 'asOf', 'between', 'overlaps', 'none'][seed % 7];
  const how = random.pick(kind === 'asOf' ? ['inner', 'left', 'left', 'semi', 'anti'] : HOWS);
  const mayPick = kind !== 'asOf' && how !== 'right' && how !== 'full';
  const pick = mayPick && random.chance(0.5) ? random.pick(['first', 'last', 'any']) : undefined;
  const [condition, passes] = random.chance(kind === 'none' ? 0.6 : 0.25) ? random.pick(CONDITIONS) : [];
  const hasKeys = random.chance(0.75) || (kind === 'none' && !condition && (how !== 'inner' || pick !== undefined));
  const rules: Rules = { how, hasKeys, nullsEqual: random.chance(0.3), passes, pick };
  const options = { how, on: hasKeys ? 'k' : undefined, nullsEqual: rules.nullsEqual, condition, pick };
  if (kind === 'none') return { rules, options: hasKeys || condition ? options : { how: 'cross' } };
  if (kind === 'asOf') {
    const tolerance = random.pick([undefined, undefined, 0, 0.5, 1.25, 6]);
    const asOf = { direction: random.pick(['backward', 'forward', 'nearest']), tolerance, strict: random.chance(0.3) };
    const given = isTemporal && tolerance ? `${tolerance * 24}h` : tolerance;
    return { rules: { ...rules, asOf }, options: { ...options, asOf: { ...asOf, on: 't', tolerance: given } } };
  }
  const ends = { bounds: random.pick(['[]', '[)', '(]', '()']), openEnded: random.chance(0.4) };
  const columns =
    kind === 'between' ? { value: 't', from: 't', to: 'end' } : { left: ['t', 'end'], right: ['t', 'end'] };
  return { rules: { ...rules, range: { kind, ...ends } }, options: { ...options, [kind]: { ...columns, ...ends } } };
}

function drawTuning(random: Random, { budgets, engine }: TimeScale) {
  const strategy = random.pick(['auto', 'auto', 'hash', 'broadcast', 'salted', 'salted', 'batched']);
  return {
    strategy,
    skewThreshold: random.pick([undefined, 5, 20]),
    saltFactor: random.pick(strategy === 'batched' ? [1, 2, engine ? 3 : 6] : ['auto', 2, 7, 300]),
    broadcastThreshold: random.pick([undefined, 0, 5000]),
    maxExplosion: strategy === 'batched' ? random.pick([0, undefined]) : 2 ** 40,
    partitions: random.pick([undefined, 1, 3]),
    threads: random.pick([1, 2, 5]),
    seed: random.below(1000),
    ...(budgets && tinyBudget(random.pick(budgets))),
  };
}

/** Returns the report, for the caller to check that the scenarios reach what they are meant to. */
export async function checkTimeScenario(seed: number, scale: TimeScale) {
  const [random, folder] = [new Random(seed), scratch()];
  const family = random.pick(scale.engine ? ON_SPARK : [NUMBERS, NUMBERS, INSTANTS]);
  const types = random.chance(0.4) ? Array(4).fill(random.pick(family)) : range(4).map(() => random.pick(family));
  const sideTypes = [types.slice(0, 2), types.slice(2)];
  const span = random.pick([6, 60, 3000]);
  const [allLeft, right] = sideTypes.map((own) => drawRows(random, random.pick(scale.rows), own, span));
  const { rules, options } = drawRules(random, seed, family[0] === INSTANTS[0]);
  let [left, { pairs, leftMatched }] = [allLeft, matchingLoop(allLeft, right, rules)];
  while (pairs.length > MAX_PAIRS) {
    left = left.slice(0, left.length / 4);
    ({ pairs, leftMatched } = matchingLoop(left, right, rules));
  }

  const isPaired = rules.how !== 'semi' && rules.how !== 'anti';
  const isFree = isPaired && rules.pick === 'any';
  const count = isFree ? new Set(pairs.map(([own]) => own)).size : pairs.length;
  const all = {
    ...options,
    ...drawTuning(random, scale),
    keepOrder: random.chance(0.3),
    maxOutputRows: random.chance(0.15) ? count : undefined,
    select: isPaired ? ['id', 'id_right'] : ['id'],
    ...(scale.engine && { engine: scale.engine, threads: undefined, keepOrder: false }),
  };
  const label = JSON.stringify({
    seed,
    types: types.map(({ type }) => String(type)),
    rows: [left.length, right.length],
    all,
  });
  const job = join(
    await sourceOf(random, tableOf(left, sideTypes[0]), `${folder}/left`, scale),
    await sourceOf(random, tableOf(right, sideTypes[1]), `${folder}/right`, scale),
    { ...all, tempPath: `${folder}/temp` },
  );
  const rowsOf = async () => {
    if (random.chance(0.7)) return job.toRows();
    const out = `${folder}/out${scale.engine ? '/' : '.parquet'}`;
    await job.writeTo(out);
    return copyOf(out, 'id', { keepOrder: true }).toRows();
  };
  const rows = await rowsOf().catch((cause) => {
    throw new Error(`${cause.code}: ${cause.message}\n${label}`, { cause });
  });

  const actual = rows.map((row) => String([row.id, row.id_right]));
  let expected = pairs.map(String);
  if (isFree) {
    const picked = new Set(actual);
    expected = expected.filter((pair) => picked.has(pair));
    expect(new Set(rows.map(({ id }) => id)).size, label).toBe(count);
  }
  if (!all.keepOrder) for (const list of [actual, expected]) list.sort();
  const wrong = expected.findIndex((pair, place) => pair !== actual[place]);
  expect([actual.length, actual[wrong]], label).toEqual([expected.length, expected[wrong]]);
  const figures = Object.entries({ left: left.length, right: right.length, output: count, leftMatched });
  const counted = figures.filter(([name]) => !job.report.estimated?.includes(`rows.${name}`));
  expect(job.report.rows, label).toMatchObject(Object.fromEntries(counted));
  expect(JSON.parse(JSON.stringify(job.report)), label).toEqual(job.report);
  expect(
    filesIn(folder).filter((file) => String(file).startsWith('temp/')),
    label,
  ).toEqual([]);
  return job.report;
}
