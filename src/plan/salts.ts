/** Cuts hot keys into tiles, and prices the copies that this makes. */
import { SHARE_OF_MEAN, TESTS_PER_ROW } from './hot-keys.js';
import { type Slicing, slicingOf } from './slices.js';
import type { Size } from './types.js';
import { maxRowsOf, type RowCounts, type Workload } from './workload.js';

/** A tile takes about 700 bytes and 50 microseconds, whatever its rows. */
export const MAX_SALTS = 2 ** 16;

export interface Stripes {
  leftStripes: number;
  rightStripes: number;
  slicing?: Slicing;
}

/** Stripes of the side with more rows, and of the other. */
type Grid = [spread: number, across: number];

export function saltsOf({ leftStripes, rightStripes }: Stripes): number {
  return leftStripes * rightStripes;
}

/** With `isShared`, each key's smaller side stays whole, because one table of it serves every stripe of the other. */
export function stripe<Counted extends RowCounts & { id?: string }>(
  keys: Counted[],
  workload: Workload,
  isShared = false,
): (Counted & Stripes)[] {
  // A shared side is told from the other by having fewer stripes, which takes two salts.
  const minSalts = isShared ? 2 : 1;
  const wanted = keys.map((key) => {
    const isCut = workload.tuning.saltFactor === 'auto' && workload.profile.timelines?.some(({ id }) => id === key.id);
    const forTests = isCut ? Math.ceil(workload.testsPerRow(key) / TESTS_PER_ROW) : 0;
    return Math.min(Math.max(wantedSalts(workload.tiledRows(key), workload), forTests, minSalts), MAX_SALTS);
  });
  const total = wanted.reduce((sum, salts) => sum + salts, 0);
  const scale = total > MAX_SALTS ? (MAX_SALTS - keys.length * minSalts) / total : null;

  return keys.map((key, place) => {
    const asked = wanted[place] ?? minSalts;
    const salts = scale === null ? asked : minSalts + Math.floor(asked * scale);
    // Under the greatest number of salts, none is to spare for a crossing slice.
    const slicing = isShared
      ? undefined
      : slicingOf(key, total + keys.length > MAX_SALTS ? salts - 1 : salts, workload);
    if (slicing) return { ...key, leftStripes: slicing.slices.length, rightStripes: 1, slicing };
    // Each stripe would sort all the right rows again, while all workers can share one sorted copy.
    const isSearched = workload.facts.spec.order && (!workload.facts.cluster || workload.sweeps);
    if (!isShared && isSearched && workload.tuning.saltFactor === 'auto') {
      return { ...key, leftStripes: 1, rightStripes: 1 };
    }
    const isLeftSpread = workload.smallerSide(key) === 'right';
    const rows = workload.tiledRows(key);
    const larger = maxRowsOf(rows);
    const smaller = Math.min(rows.leftRows, rows.rightRows);
    // A stream may hold any number of rows beyond those that were counted.
    const maxStripes = workload.profile[isLeftSpread ? 'left' : 'right'].isComplete
      ? Math.max(larger, minSalts)
      : salts;
    const grid = workload.tuning.saltFactor === 'auto' ? nearestGrid : exactGrid;
    const [spread, across] = isShared || workload.neverCopiesLeft ? [salts, 1] : grid(salts, larger, smaller);
    const stripes = Math.min(spread, maxStripes);
    return { ...key, leftStripes: isLeftSpread ? stripes : across, rightStripes: isLeftSpread ? across : stripes };
  });
}

/** A row that only one tile uses is not a copy. */
export function explosionOf(keys: (RowCounts & Stripes)[], workload: Workload): Size {
  const explosion = { rows: 0, bytes: 0 };
  for (const { leftStripes, rightStripes, slicing, ...counts } of keys) {
    const { leftRows, rightRows } = workload.tiledRows(counts);
    const left = rightStripes > 1 ? leftRows * rightStripes : 0;
    const right = slicing?.copiedRows ?? (leftStripes > 1 ? rightRows * leftStripes : 0);
    explosion.rows += left + right;
    explosion.bytes += workload.bytesOf('left', left) + workload.bytesOf('right', right);
  }
  return explosion;
}

function wantedSalts(key: RowCounts, workload: Workload): number {
  const mean = workload.keyedRows(workload.smallerSide(key) === 'left' ? 'right' : 'left') / workload.partitions;
  const { saltFactor, rowsPerSalt = Math.max(mean * SHARE_OF_MEAN, 1) } = workload.tuning;
  if (saltFactor !== 'auto') return saltFactor;
  const outputPerSalt = Math.max(workload.meanPartitionOutput * SHARE_OF_MEAN, rowsPerSalt);
  const forRows = maxRowsOf(key) / rowsPerSalt;
  return Math.ceil(Math.max(forRows, workload.multipliedRows(key) / outputPerSalt));
}

/** Square tiles copy the fewest rows. The grid has at most `salts` of them. */
function nearestGrid(salts: number, larger: number, smaller: number): Grid {
  const square = Math.floor(Math.sqrt((salts * smaller) / Math.max(larger, 1)));
  const across = Math.max(Math.min(square, smaller), 1);
  return [Math.floor(salts / across), across];
}

/** Of the grids with exactly `salts` tiles, the one that copies the fewest rows. */
function exactGrid(salts: number, larger: number, smaller: number): Grid {
  const copies = ([spread, across]: Grid) => larger * across + smaller * spread;
  let best: Grid = [salts, 1];
  for (let across = 2; across * across <= salts && across <= smaller; across++) {
    const grid: Grid = [salts / across, across];
    if (salts % across === 0 && copies(grid) < copies(best)) best = grid;
  }
  return best;
}
