/** Salting by time: chooses where a hot key is cut, among the quantiles that the profile found. */
import type { Slice } from './types.js';
import type { RowCounts, Workload } from './workload.js';

export interface Slicing {
  /** In the engine's own spelling. */
  cuts: string[];
  slices: Slice[];
  /** The right rows that slices get beyond their own. */
  copiedRows: number;
}

/** Into at most `salts` slices, and one more for `overlaps`. Undefined for a key that cannot be cut. */
export function slicingOf(
  key: RowCounts & { id?: string },
  salts: number,
  { facts, profile }: Workload,
): Slicing | undefined {
  const timeline = profile.timelines?.find(({ id }) => id === key.id);
  if (!timeline || salts < 2) return undefined;
  const quantiles = timeline.cuts.length + 1;
  const count = Math.min(salts, quantiles);
  const cuts = Array.from(
    { length: count - 1 },
    (_, place) => timeline.cuts[Math.round(((place + 1) * quantiles) / count) - 1] as [string, string],
  );
  const kind = facts.spec.order?.kind;
  const slices: Slice[] = [{ from: null }, ...cuts.map(([, from]) => ({ from }))];
  // A cluster copies the left intervals that cross a cut instead.
  const hasCrossing = kind === 'overlaps' && !facts.cluster;
  if (hasCrossing) slices.push({ from: null, isCrossing: true });
  const copies = ((timeline.copies - 1) * cuts.length) / timeline.cuts.length + Number(hasCrossing);
  const copiedRows = kind === 'asOf' ? 2 * Math.min(cuts.length, key.rightRows) : Math.round(copies * key.rightRows);
  return { cuts: cuts.map(([rank]) => rank), slices, copiedRows };
}
