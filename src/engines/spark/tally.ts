/** The figures of a report: from the profile, from counters on the result, and if asked from passes of their own. */
import { type Loads, SIDES, type WrittenFile } from '../../native/contract.js';
import type { Tally } from '../../plan/facts.js';
import { countedLoads, worseSide } from '../../plan/loads.js';
import { takesOne } from '../../plan/matching.js';
import type { Plan, ReportFigure } from '../../plan/types.js';
import type { Cluster } from './cluster.js';
import type { Relation } from './connect/index.js';
import { rowsOf } from './measure.js';
import type { SparkProfile } from './profile.js';
import { ORIGIN } from './sql/join.js';
import { type LoadRow, loadsQuery } from './sql/loads.js';
import { ORIGINS } from './sql/outputs.js';
import type { Routing } from './sql/routing.js';
import { identifier } from './sql/text.js';

const OBSERVATION = 'saltjoin';

/** What is known for sure of a result's rows. */
export interface Counts {
  output?: number;
  leftOnly?: number;
  rightOnly?: number;
  leftMatched?: number;
}

type PartitionFigures = Pick<Tally, 'before' | 'after' | 'explodedRows'>;

/** Takes a query with its origin. Only the last stage counts, where a task that is tried again counts once. */
export function counted(sql: string, { how }: Plan): Relation {
  const only = (name: keyof typeof ORIGINS) => `count_if(${identifier(ORIGIN)} = ${ORIGINS[name]}) AS ${name}`;
  const metrics = ['count(*) AS output'];
  if (how === 'left' || how === 'full') metrics.push(only('left_only'));
  if (how === 'right' || how === 'full') metrics.push(only('right_only'));
  return { drop: { observe: { sql }, name: OBSERVATION, metrics }, names: [ORIGIN] };
}

/** Spark 3 sends no counters after a write, and Spark 4.0 none that come late. */
export function countsIn(observed: Record<string, Record<string, unknown>>): Counts {
  const { output, left_only = 0, right_only = 0 } = observed[OBSERVATION] ?? {};
  return output === undefined
    ? {}
    : { output: Number(output), leftOnly: Number(left_only), rightOnly: Number(right_only) };
}

export function tallyOf(routing: Routing, profile: SparkProfile, counts: Counts, loads?: PartitionFigures): Tally {
  const { plan, join } = routing;
  const { how } = plan;
  const output = counts.output ?? (profile.isOutputExact ? profile.outputRows : undefined);
  const isPadded = how === 'left' || how === 'right' || how === 'full';
  const padded = isPadded ? (counts.leftOnly ?? Number.NaN) + (counts.rightOnly ?? Number.NaN) : 0;
  const pairs = how === 'anti' ? Number.NaN : (output ?? Number.NaN) - padded;

  // Any two of these give the third.
  let left = profile.left.isEstimated ? Number.NaN : profile.left.rows;
  let matched =
    counts.leftMatched ??
    (profile.isOutputExact ? profile.leftMatched : takesOne(join.spec) || pairs === 0 ? pairs : Number.NaN);
  let unmatched =
    (how === 'anti' ? output : how === 'left' || how === 'full' ? counts.leftOnly : undefined) ?? Number.NaN;
  if (Number.isNaN(left)) left = matched + unmatched;
  if (Number.isNaN(matched)) matched = left - unmatched;
  if (Number.isNaN(unmatched)) unmatched = left - matched;
  const isEstimated: Record<ReportFigure, boolean> = {
    'rows.left': Number.isNaN(left),
    'rows.right': Boolean(profile.right.isEstimated),
    'rows.output': output === undefined,
    'rows.leftMatched': Number.isNaN(matched),
    'rows.leftUnmatched': Number.isNaN(unmatched),
    'rows.exploded': !loads && plan.explosion.rows > 0,
    matchRate: Number.isNaN(left + matched),
    partitions: !loads,
    files: false,
  };

  const known = (...figures: number[]) => figures.find((figure) => !Number.isNaN(figure)) as number;
  const guess = known(profile.left.rows - unmatched, profile.leftMatched);
  matched = known(matched, Math.min(Math.max(guess, pairs > 0 ? 1 : 0), known(pairs, guess)));
  unmatched = known(unmatched, profile.left.rows - matched);
  [matched, unmatched] = [Math.max(matched, 0), Math.max(unmatched, 0)];
  const unplaced = SIDES.filter(
    (side) =>
      !join[side].source.hasPositions &&
      routing.hasTiles &&
      routing.hotKeys.some((key) => key[`${side}Stripes`] > 1 && !key.cuts),
  );
  return {
    leftRows: known(left, matched + unmatched),
    rightRows: profile.right.rows,
    outputRows: output ?? plan.output.rows,
    leftMatched: matched,
    leftUnmatched: unmatched,
    ...(loads ?? { before: null, after: plannedLoads(routing), explodedRows: plan.explosion.rows }),
    spilledBytes: null,
    reusedBatches: 0,
    estimated: (Object.keys(isEstimated) as ReportFigure[]).filter((figure) => isEstimated[figure]),
    warnings: [
      ...profile.warnings,
      ...unplaced.map(
        (side) =>
          `Spark knows no positions for the ${side} table's rows, so rows that are identical got the same salt.`,
      ),
    ],
  };
}

function plannedLoads({ plan, hotKeys, hasTiles }: Routing): Loads {
  const { skewFactor = 1 } = plan.alternatives.find(({ strategy }) => strategy === plan.strategy) ?? {};
  const rows = SIDES.map((side) => {
    const bypassing = hasTiles ? 0 : hotKeys.reduce((sum, key) => sum + key[`${side}Rows`], 0);
    return plan.shared === side ? 0 : plan[side].rows - plan[side].nullKeys - bypassing;
  });
  const [count, mean] = [plan.partitions, Math.max(...rows, 0) / plan.partitions];
  const max = Math.ceil(mean * skewFactor);
  return {
    count,
    min: count > 1 ? Math.max(Math.floor((mean * count - max) / (count - 1)), 0) : max,
    max,
    mean,
    skewFactor,
  };
}

/** Takes a pass over the keys. `bucketKeys` are those that the sources are bucketed on. */
export async function countLoads(cluster: Cluster, routing: Routing, bucketKeys?: number[]): Promise<PartitionFigures> {
  const { plan } = routing;
  const query = loadsQuery(routing, plan.strategy === 'bucketed' ? bucketKeys : undefined);
  const rows = (await rowsOf(cluster, query)) as unknown as LoadRow[];
  const isByTask = plan.shared === 'left' || plan.shared === 'right';
  const loads = (when: 'before' | 'after') => {
    const { side: _, ...worse } = worseSide((side) => {
      const counts = rows.filter((row) => row.side === side && row[when] !== null).map((row) => row.rows);
      return countedLoads(counts, when === 'after' && isByTask ? Math.max(counts.length, 1) : plan.partitions);
    });
    return worse;
  };
  const explodedRows = rows.reduce((sum, { after, copies }) => sum + (after === null ? 0 : copies), 0);
  return { before: loads('before'), after: loads('after'), explodedRows };
}

/** Fills in what only a job would tell of each file, by sharing the totals out. */
export function filesOf(found: readonly (Partial<WrittenFile> & { path: string })[], tally: Tally, bytes = 0) {
  const sizes = found.map(({ size }) => size ?? Math.round(bytes / found.length));
  const total = sizes.reduce((sum, size) => sum + size, 0);
  let [share, given] = [0, 0];
  const files = found.map(({ path, rows }, place): WrittenFile => {
    const size = sizes[place] ?? 0;
    share += total > 0 ? size / total : 1 / found.length;
    const guess = Math.round(share * tally.outputRows) - given;
    given += guess;
    return { path, size, rows: rows ?? guess };
  });
  const isOneFile = found.length === 1 && !tally.estimated?.includes('rows.output');
  const isExact = found.every(({ size, rows }) => size !== undefined && (rows !== undefined || isOneFile));
  return { files, estimated: [...(tally.estimated ?? []), ...(isExact ? [] : (['files'] as const))] };
}
