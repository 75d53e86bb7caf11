/** `toRows` takes values from the objects themselves. They must be those that a trip through Arrow gives. */
import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { batchesToObjects } from '../../src/arrow/index.js';
import { join } from '../../src/index.js';
import { HOWS, ROUTES, range, tinyBudget } from '../support/joins.js';
import { Random } from '../support/random.js';

const SEEDS = Number(process.env.SALTJOIN_SEEDS ?? 200);
const FIRST_SEED = Number(process.env.SALTJOIN_FIRST_SEED ?? 0);
const NAMES = ['a', 'A', 'b', '__proto__', 'constructor', '7', '', 'say "x"\\', '`\u2028*/', 'saltjoin:place', 'ΟΔΟΣ'];
const { batched: _, ...STRATEGIES } = ROUTES;

type Make = () => unknown;

function objectOf(random: Random, columns: [string, Make][], gaps: number) {
  const present = columns.filter(() => !random.chance(gaps));
  if (random.chance(gaps)) present.reverse();
  const orNothing = (make: Make) => (random.chance(gaps) ? random.pick([null, undefined]) : make());
  return Object.fromEntries(present.map(([name, make]) => [name, orNothing(make)]));
}

function columnsOf(random: Random, depth: number): [string, Make][] {
  return NAMES.filter(() => random.chance(0.3)).map((name) => [name, makerOf(random, depth)]);
}

function makerOf(random: Random, depth: number): Make {
  const flat: Make[] = [
    () => random.pick([0, -0, 1, 2.5, Number.NaN, 2 ** 53]),
    () => random.pick(['', 'x', 'żółć', 'long '.repeat(20)]),
    () => random.chance(0.5),
    () => random.pick([0n, -5n, 2n ** 62n]),
    () => new Date(random.below(1e6)),
    () => null,
  ];
  if (depth > 1 || random.chance(0.75)) return random.pick(flat);
  const [item, fields] = [makerOf(random, depth + 1), columnsOf(random, depth + 1)];
  return random.pick<Make>([
    () => random.pick([Buffer.from('ab'), new Uint8Array(0)]),
    () => Float32Array.of(random.below(4), 0.5),
    () => range(random.below(3)).map(() => (random.chance(0.2) ? undefined : item())),
    () => objectOf(random, fields, 0.2),
    () => new Map(range(random.below(3)).map((key) => [key, item()])),
  ]);
}

function scenarioOf(seed: number) {
  const random = new Random(seed);
  const kinds = random.pick([[String], [Number], [Number, BigInt], [(key) => new Date(key)], [(key) => ({ key })]]);
  const sourceOf = () => {
    const [rows, gaps, keyOf] = [random.pick([0, 1, 20, 20, 300]), random.pick([0, 0, 0.003, 0.2]), random.pick(kinds)];
    const columns = [['k', () => keyOf(random.below(rows + 2))], ...columnsOf(random, 0)] as [string, Make][];
    const objects = range(rows).map((row) => objectOf(random, columns, row === 0 ? 0 : gaps));
    return random.chance(0.2) ? { [Symbol.iterator]: () => objects.values() } : objects;
  };
  const optionsOf = (suffix: string) => ({
    ...random.pick([{ on: 'k' }, { on: 'K' }, { leftOn: 'k', rightOn: 'k' }]),
    ...random.pick(Object.values(STRATEGIES)),
    ...(random.chance(0.1) && tinyBudget(1 << 20)),
    how: random.pick(HOWS),
    nullsEqual: random.chance(0.2),
    indicator: random.chance(0.2) ? `from${suffix}` : undefined,
    keepOrder: true,
    suffix,
  });
  const inner = () => (random.chance(0.2) ? join(sourceOf(), sourceOf(), optionsOf('In')) : sourceOf());
  const left = inner();
  return { random, left, right: random.chance(0.1) ? left : inner(), options: optionsOf('Out') };
}

const spell = (rows: unknown) => inspect(rows, { depth: null, maxArrayLength: null });
const factsOf = ({ rows, matchRate, warnings, plan }) => [
  { ...rows, exploded: 0 },
  matchRate,
  warnings.length,
  plan.how,
];

test.for(range(SEEDS).map((seed) => FIRST_SEED + seed))('seed %i', async (seed) => {
  const { random, left, right, options } = scenarioOf(seed);
  const general = join(left, right, options);
  const table = await general.toTable();
  const expected = batchesToObjects(table.batches);
  const fast = join(left, right, options);
  expect(spell(await fast.toRows())).toBe(spell(expected));
  expect(factsOf(fast.report)).toEqual(factsOf(general.report));

  const names = table.schema.fields.map(({ name }) => name);
  // A source without rows would be assumed to have what is selected.
  if (expected.length === 0 || fast.report.rows.left === 0 || fast.report.rows.right === 0) return;
  const select = names.filter((name, place) => place === 0 || name === options.indicator || random.chance(0.5));
  const narrow = join(left, right, { ...options, select });
  const narrowed = expected.map((row) => Object.fromEntries(select.map((name) => [name, row[name]])));
  expect(spell(await narrow.toRows())).toBe(spell(narrowed));
  expect(spell(batchesToObjects((await narrow.toTable()).batches))).toBe(spell(narrowed));
});
