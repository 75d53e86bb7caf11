/** Has Spark measure a join for the planner, in one query: over a sample, or over all rows if they are few or that is asked. */
import { batchesToObjects } from '../../arrow/index.js';
import { JoinError } from '../../errors.js';
import { SIDES, type Side } from '../../native/contract.js';
import type { CountedKey, JoinProfile } from '../../plan/facts.js';
import { keyNamesOf, knownKeyValues, type Layout } from '../../plan/layout.js';
import { takesOne, testsPairs } from '../../plan/matching.js';
import { quote } from '../../plan/wording.js';
import type { DetectionRequest } from '../engine.js';
import type { Cluster } from './cluster.js';
import { answersTo, keyIn, tableOf } from './measure.js';
import { rowBytesOf, type Sampling } from './sampling.js';
import type { SqlJoin } from './sql/bind.js';
import { KeyCountQuery, type Ranking } from './sql/key-counts.js';
import { knownKeysQuery } from './sql/known-keys.js';
import { widthOf } from './sql/types.js';
import { intervalWarnings, timelinesOf } from './timelines.js';

const MAX_KEYS = 1000;
/** Of those, the places for keys that have few rows but multiply them. */
const MAX_MULTIPLIED_KEYS = 100;
/** Spark's hash table keeps two lengths and a link beside each row, and gives it a slot and words for its nulls. */
const TABLE_BYTES_PER_ROW = 48;
/** A key that a sample holds fewer times than this may be rare, so it counts for no more than those rows. */
const MIN_HITS = 3;

export interface SparkProfile extends JoinProfile {
  leftMatched: number;
  /** Whether every row was counted. */
  isExact: boolean;
  warnings: string[];
}

export interface SampledSide {
  /** For counting keys. */
  keys: Sampling;
  /** For cutting them by time, which a sample does even where they are counted. */
  times: Sampling;
  storedBytes: number;
  /** Set when the rows that are sampled only stand in for the side's, as those of an inner join's source do. */
  rows?: number;
}

export async function profileOf(
  cluster: Cluster,
  join: SqlJoin,
  layout: Layout,
  request: DetectionRequest,
  sides: Record<Side, SampledSide>,
  isCounted: boolean,
): Promise<SparkProfile> {
  const { spec, matcher } = join;
  const known = request.kind === 'known' ? await knownKeys(cluster, join, layout, request.keys) : undefined;
  const [leftWeight, rightWeight] = [sides.left.keys.weight, sides.right.keys.weight];
  const isWhole = (side: Side) => sides[side].keys.weight === 1 && sides[side].rows === undefined;
  const isExact = SIDES.every(isWhole);
  const query = new KeyCountQuery(
    [join.left, join.right],
    spec,
    { left: sides.left.keys, right: sides.right.keys },
    !isCounted,
  );
  query.figures('totals', totalsFor(leftWeight, rightWeight));
  const rankings = rankingsFor(join, request, [rowsFor('l', leftWeight), rowsFor('r', rightWeight)], known);
  for (const ranking of rankings) query.ranking({ ...ranking, keys: join.skewOn });
  for (const side of SIDES.filter(isWhole)) query.varyingBytes(side);
  if (matcher.axis) query.timelines(matcher.axis, spec, { left: sides.left.times, right: sides.right.times }, MAX_KEYS);

  const answers = await answersTo(cluster, query);
  const [leftHits = 0, rightHits = 0, leftKeyed = 0, rightKeyed = 0, ...matches] = answers.figures('totals')[0] ?? [];
  const weightOf = (side: Side, hits: number) =>
    sides[side].rows === undefined ? sides[side].keys.weight : sides[side].rows / Math.max(hits, 1);
  const weights = { left: weightOf('left', leftHits), right: weightOf('right', rightHits) };
  const sizeOf = (side: Side, hits: number, keyed: number): JoinProfile['left'] => {
    const own = join[side];
    const rows = Math.round(sides[side].rows ?? hits * weights[side]);
    const fixed = own.read.reduce((sum, place) => sum + (widthOf(own.field(place).type) ?? 0), 0);
    const varying = answers.figures(`${side} bytes`)[0]?.[0];
    const guess = Math.max(
      rows * rowBytesOf(own),
      own.source.hasPositions && !own.source.filter ? sides[side].storedBytes : 0,
    );
    return {
      rows,
      bytes: Math.ceil(isWhole(side) ? rows * (fixed + (varying ?? 0)) : guess),
      nullKeys: Math.round((hits - keyed) * weights[side]),
      isComplete: true,
      isEstimated: !isWhole(side),
      areBytesExact: varying === undefined,
      storedBytes: sides[side].storedBytes,
      mayHideKeys: sides[side].keys.files !== undefined || sides[side].rows !== undefined,
    };
  };
  const [left, right] = [sizeOf('left', leftHits, leftKeyed), sizeOf('right', rightHits, rightKeyed)];
  const scaled = (hits: number, side: Side) => (hits < MIN_HITS ? hits : Math.round(hits * weights[side]));
  const counted = answers
    .keys(
      rankings.map(({ topic }) => topic),
      keyNamesOf(layout),
      spec.skewOn,
    )
    .map((key) => ({
      ...key,
      leftRows: scaled(key.leftRows, 'left'),
      rightRows: scaled(key.rightRows, 'right'),
      isExact,
    }));
  const timed = answers.withIds('timeline');
  // An as-of match that has to pass a condition may lie any distance away.
  const isCuttable = spec.order?.kind !== 'asOf' || matcher.isSweep;
  const timeWeights = { left: sides.left.times.weight, right: sides.right.times.weight };
  return {
    left,
    right,
    tableBytesPerRow: TABLE_BYTES_PER_ROW,
    frequent: known?.map((key) => counted.find(({ id }) => id === key.id) ?? { ...key, isExact }) ?? counted,
    timelines: matcher.axis && isCuttable ? timelinesOf(timed, timeWeights, matcher.axis) : [],
    ...outputOf(join, left.rows, right.rows, SIDES.some((side) => sides[side].rows !== undefined) ? [] : matches),
    isOutputExact: isExact && !testsPairs(spec),
    isExact,
    warnings: spec.order && spec.order.kind !== 'asOf' ? intervalWarnings(timed, spec.order.openEnded) : [],
  };
}

function rowsFor(hits: 'l' | 'r', weight: number): string {
  return weight === 1 ? hits : `IF(${hits} < ${MIN_HITS}, ${hits}, ${hits} * ${weight}D)`;
}

/**
 * The sampled rows and those with a key, and then the pairs and each side's matched rows in the sources. A frequent key
 * is taken to have a match that the sample missed. A rare one shows on both sides only by the product of two chances.
 */
function totalsFor(leftWeight: number, rightWeight: number): string[] {
  const atLeastOne = (hits: 'l' | 'r', weight: number) => `greatest(${rowsFor(hits, weight)}, ${Number(weight > 1)})`;
  const [left, right] = [atLeastOne('l', leftWeight), atLeastOne('r', rightWeight)];
  const either = (frequent: string, rare: string) =>
    `IF(greatest(l, r) >= ${MIN_HITS}, ${frequent}, ${rare} * ${leftWeight * rightWeight}D)`;
  const matches = [
    either(`${left} * ${right}`, 'l * r'),
    either(`${left} * sign(${right})`, 'l * sign(r)'),
    either(`${right} * sign(${left})`, 'r * sign(l)'),
  ];
  return ['left_rows', 'right_rows', 'l', 'r', ...matches].map((figure) => `sum(${figure})`);
}

/** Where keys do not tell, each left row with a known key is taken to match once. */
function outputOf({ spec }: SqlJoin, leftRows: number, rightRows: number, matches: number[]) {
  const [pairs = leftRows, ...matched] = matches;
  const [leftMatched = 0, rightMatched = 0] = [leftRows, rightRows].map((rows, side) =>
    Math.min(Math.round(matched[side] ?? rows), rows),
  );
  const { how } = spec;
  const paired = how === 'semi' || spec.pick || testsPairs(spec) ? leftMatched : Math.round(pairs);
  const padded = [
    how === 'left' || how === 'full' || how === 'anti' ? leftRows - leftMatched : 0,
    how === 'right' || how === 'full' ? rightRows - rightMatched : 0,
  ];
  return { leftMatched, outputRows: padded.reduce((sum, rows) => sum + rows, how === 'anti' ? 0 : paired) };
}

function rankingsFor(
  { left, skewOn, spec }: SqlJoin,
  request: DetectionRequest,
  rows: [string, string],
  known?: CountedKey[],
): Ranking[] {
  const byRows = { topic: 'frequent', by: `greatest(${rows.join(', ')})`, limit: MAX_KEYS };
  if (known) return [{ ...byRows, ids: known.map(({ id }) => id) }];
  if (request.kind === 'threshold' || skewOn.length < left.keys.length) return [byRows];
  // Each ranking adds the keys up again, so estimates make do with one.
  if (rows.join() !== 'l,r') {
    return [takesOne(spec) ? byRows : { ...byRows, by: `${byRows.by} + ${rows.join(' * ')}` }];
  }
  return [
    { ...byRows, limit: MAX_KEYS - MAX_MULTIPLIED_KEYS },
    { topic: 'multiplied', by: 'output', limit: MAX_MULTIPLIED_KEYS },
  ];
}

/** In their order, and as yet without rows. */
async function knownKeys(
  cluster: Cluster,
  join: SqlJoin,
  layout: Layout,
  given: readonly Readonly<Record<string, unknown>>[],
): Promise<CountedKey[]> {
  const values = knownKeyValues(given, layout);
  const table = await tableOf(cluster, `${knownKeysQuery(join, values)} ORDER BY place`);
  const names = keyNamesOf(layout);
  const columns = join.spec.skewOn.map((key): [string, string[]] => [
    names[key] ?? '',
    SIDES.map((side) => join[side].own(`value${key}`)),
  ]);
  return batchesToObjects(table.batches).map((row, place) => {
    const key = keyIn(row, table, columns);
    const [misread] =
      columns.find(([name], column) => key[name] === null && (values[place]?.[column] ?? null) !== null) ?? [];
    if (misread !== undefined) {
      throw new JoinError('INVALID_OPTION', `\`hotKeys[${place}]\` has a value that ${quote(misread)} cannot hold.`);
    }
    return { id: String(row.id), leftRows: 0, rightRows: 0, isExact: true, value: () => key };
  });
}
