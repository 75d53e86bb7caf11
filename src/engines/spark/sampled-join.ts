/** Chooses the rows that a profile reads. Sampling a join would run it, so one of its sources stands in for it. */
import { SIDES, type Side } from '../../native/contract.js';
import { columnsMatched } from '../../plan/matching.js';
import type { Cluster } from './cluster.js';
import type { Binding, InnerJoin } from './join.js';
import { storedBytesOf } from './positions.js';
import type { SampledSide } from './profile.js';
import { MIN_SAMPLED_ROWS, type Sampling, samplingOf, shareFor } from './sampling.js';
import { bindSides, type SqlJoin } from './sql/bind.js';
import { FILE, plainValue, ROW, type SqlSource } from './sql/sides.js';
import { identifier, where } from './sql/text.js';
import { isComparable, typeName } from './sql/types.js';

export async function sampledJoinOf(cluster: Cluster, binding: Binding, isCounted: boolean, seed: number) {
  const { join } = binding;
  const minRows = MIN_SAMPLED_ROWS[join.spec.order ? 'times' : 'keys'];
  const everything: Sampling = { share: 1, weight: 1, seed: 0 };
  const sampled = async (side: Side): Promise<SampledSide & { source: SqlSource }> => {
    const inner = binding.inner[side];
    const { source } = join[side];
    if (!inner) {
      const storedBytes = await storedBytesOf(cluster, join[side]);
      const times = await samplingOf(cluster, join[side], storedBytes, minRows, seed);
      return { source, storedBytes, times, keys: isCounted ? everything : times };
    }
    const { output, left, right } = inner.plan;
    if (isCounted || Math.max(output.rows, left.rows, right.rows) <= minRows) {
      const share = shareFor(output.rows, minRows);
      const times = { share, weight: 1 / share, seed: seed % 2 ** 31 };
      return { source, storedBytes: output.bytes, times, keys: everything };
    }
    const places = [...join.spec[`${side}On`], ...(join.spec.order ? columnsMatched(join.spec, side) : [])];
    const origin = originOf(inner, places);
    const stored = origin && (await storedBytesOf(cluster, origin.side));
    const keys = origin && stored ? await samplingOf(cluster, origin.side, stored, minRows, seed) : everything;
    return { source: standIn(source, places, origin), storedBytes: output.bytes, rows: output.rows, times: keys, keys };
  };
  const [left, right] = await Promise.all([sampled('left'), sampled('right')]);
  // The order of the rows plays no part in a profile.
  const unordered = ({ source }: typeof left) => ({ ...source, orderedFiles: undefined });
  return { join: bindSides(unordered(left), unordered(right), join.spec), sides: { left, right } };
}

interface Origin {
  side: SqlJoin['left'];
  places: number[];
}

/** The source that all these columns of a join's result come from, if there is one. */
function originOf({ join: { binding } }: InnerJoin, places: readonly number[]): Origin | undefined {
  const columns = places.map((place) => binding.join.spec.output[place]);
  const side = SIDES.find((each) => columns.every((column) => column?.from === each));
  if (!side) return undefined;
  const own = columns.flatMap((column) => (column && 'column' in column ? column.column : []));
  const inner = binding.inner[side];
  return inner ? originOf(inner, own) : { side: binding.join[side], places: own };
}

/** Has the columns of `source`. Those at `places` come from `origin`, and without one it has no rows. */
function standIn(source: SqlSource, places: readonly number[], origin?: Origin): SqlSource {
  const columns = source.fields.map(({ name, type }, place) => {
    const own = origin?.places[places.indexOf(place)];
    const value =
      origin && own !== undefined
        ? plainValue(origin.side.field(own))
        : `CAST(NULL AS ${isComparable(type) && type.kind !== 'other' ? typeName(type) : 'VOID'})`;
    return `${value} AS ${identifier(name)}`;
  });
  const from = origin?.side.source;
  if (from?.hasPositions) columns.push(identifier(FILE), identifier(ROW));
  const rows = from ? `FROM ${from.view} ${where(from.filter)}` : 'WHERE FALSE';
  return { ...source, view: `(SELECT ${columns.join(', ')} ${rows})`, hasPositions: from?.hasPositions ?? false };
}
