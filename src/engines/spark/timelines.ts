/** Finds where hot keys can be cut by time, from the sampled rows of each. */
import type { Side } from '../../native/contract.js';
import type { JoinProfile } from '../../plan/facts.js';
import type { Axis } from './sql/axis.js';
import { MARKS } from './sql/key-counts.js';

/** Of all keys together, since each is a number in the query's text. */
const MAX_CUTS = 16_384;
/** Cuts are thinned out until a key's rows lie in at most this many slices on average. */
const MAX_MEAN_COPIES = 3;

interface Point {
  side: Side;
  low: number;
  high: number;
  /** In the sample, and as estimated in the source. */
  hits: number;
  rows: number;
}

export interface Sampled {
  id: string | null;
  /** See `KeyCountQuery.timelines`. */
  figures: number[];
}

function quadsOf({ figures }: Sampled): [mark: number, low: number, high: number, hits: number][] {
  return Array.from({ length: figures.length / 4 }, (_, place) => figures.slice(place * 4, place * 4 + 4) as never);
}

const total = (points: readonly Point[], figure: (point: Point) => number) =>
  points.reduce((sum, point) => sum + figure(point), 0);

export function timelinesOf(keys: readonly Sampled[], weights: Record<Side, number>, axis: Axis) {
  const lines = keys.flatMap((key) => {
    const points = quadsOf(key).map(([mark, low, high, hits]): Point => {
      const side = mark === MARKS.left ? 'left' : 'right';
      return { side, low, high, hits, rows: hits * weights[side] };
    });
    return key.id === null ? [] : { id: key.id, points, hits: total(points, ({ hits }) => hits) };
  });
  const share = Math.min(MAX_CUTS / lines.reduce((sum, { hits }) => sum + hits, 0), 1);
  return lines.flatMap(({ id, points, hits }): NonNullable<JoinProfile['timelines']> => {
    // Sums of floats depend on their order, and `resume` needs the same cuts again.
    points.sort((a, b) => a.low - b.low || a.side.localeCompare(b.side) || a.high - b.high);
    const rights = points.filter(({ side }) => side === 'right');
    for (let count = Math.floor(hits * share); count > 1; count >>= 1) {
      const cuts = quantilesOf(points, count);
      const copiesOf = (point: Point) => point.rows * slicesOf(point, cuts);
      if (cuts.length === 0 || total(points, copiesOf) > MAX_MEAN_COPIES * total(points, ({ rows }) => rows)) continue;
      const copies = total(rights, copiesOf) / total(rights, ({ rows }) => rows) || 1;
      return [{ id, cuts: cuts.map((cut) => [String(cut), axis.show(cut)]), copies }];
    }
    return [];
  });
}

/** A cut repeats where left rows crowd one instant. Right rows that do would gain nothing from that. */
function quantilesOf(points: readonly Point[], count: number): number[] {
  const instants = new Map<number, Record<Side, number>>();
  for (const { side, low, rows } of points) {
    const instant = instants.get(low) ?? { left: 0, right: 0 };
    instant[side] += rows;
    instants.set(low, instant);
  }
  const step = total(points, ({ rows }) => rows) / count;
  const cuts: number[] = [];
  let passed = 0;
  for (const [low, { left, right }] of [...instants].sort(([a], [b]) => a - b)) {
    const crossed = Math.ceil((passed + left + right) / step) - Math.max(Math.ceil(passed / step), 1);
    const repeats = Number.isFinite(low) ? Math.min(crossed, Math.ceil(left / step) || 1) : 0;
    for (let repeat = 0; repeat < repeats; repeat++) cuts.push(low);
    passed += left + right;
  }
  return cuts;
}

/** At most; a left row takes only one of an instant's slices. */
function slicesOf({ side, low, high }: Point, cuts: readonly number[]): number {
  const [first, last] = [countUpTo(cuts, low), countUpTo(cuts, high)];
  if (side === 'left' || first === 0) return last - first + 1;
  return last - countUpTo(cuts, cuts[first - 1] as number, true);
}

function countUpTo(sorted: readonly number[], value: number, isStrict = false): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    const cut = sorted[middle] as number;
    if (cut < value || (cut === value && !isStrict)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Of the intervals that the sample shows to match nothing. */
export function intervalWarnings(keys: readonly Sampled[], isOpenEnded: boolean): string[] {
  const marks = new Set(keys.flatMap((key) => (key.id === null ? quadsOf(key).map(([mark]) => mark) : [])));
  return [
    marks.has(MARKS.reversed) && 'Some intervals end before they start, and matched nothing.',
    marks.has(MARKS.unbounded) &&
      !isOpenEnded &&
      'Some intervals have a null bound, and matched nothing. If that means no bound, pass `openEnded: true`.',
  ].filter((warning) => warning !== false);
}
