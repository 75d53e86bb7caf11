/** How evenly rows fall into partitions. */
import type { Loads, Side } from '../native/contract.js';
import { type Stripes, saltsOf } from './salts.js';
import type { RowCounts, Workload } from './workload.js';

/** Under plain hashing, each lump (a hot key, or the null keys) lands whole on top of an even spread of the rest. */
export function hashedLoads(rows: number, lumps: number[], count: number): Loads {
  const lumped = lumps.reduce((sum, lump) => sum + lump, 0);
  const spread = Math.max(rows - lumped, 0) / count;
  const mean = rows / count;
  const max = Math.min(Math.ceil(Math.max(spread + Math.max(0, ...lumps), mean)), rows);
  return { count, min: count === 1 ? rows : Math.floor(spread), max, mean, skewFactor: rows === 0 ? 1 : max / mean };
}

/** `rows` leaves out the partitions that have none. */
export function countedLoads(rows: readonly number[], count: number): Loads {
  const total = rows.reduce((sum, each) => sum + each, 0);
  const max = rows.reduce((most, each) => Math.max(most, each), 0);
  const min = rows.length < count ? 0 : rows.reduce((least, each) => Math.min(least, each), max);
  return { count, min, max, mean: total / count, skewFactor: total === 0 ? 1 : (max * count) / total };
}

/** Loads are those of the side with the fullest partition. */
export function worseSide(loadsOf: (side: Side) => Loads): Loads & { side: Side } {
  const [left, right] = [loadsOf('left'), loadsOf('right')];
  return left.max >= right.max ? { ...left, side: 'left' } : { ...right, side: 'right' };
}

export function unsaltedLoads(keys: RowCounts[], workload: Workload): Loads & { side: Side } {
  const lumpsOf = (side: Side) => keys.map((key) => key[`${side}Rows`]);
  return worseSide((side) => hashedLoads(workload.keyedRows(side), lumpsOf(side), workload.partitions));
}

/** Tiles go to the emptiest partitions, so the fullest has its share of them, rounded up to a whole tile. */
export function saltedSkewFactor(keys: (RowCounts & Stripes)[], workload: Workload): number {
  const { side } = unsaltedLoads(keys, workload);
  let [normalRows, tiledRows, largestTile] = [workload.keyedRows(side), 0, 0];
  for (const key of keys) {
    const tile = workload.tiledRows(key)[`${side}Rows`] / (key.slicing ? saltsOf(key) : key[`${side}Stripes`]);
    normalRows -= key[`${side}Rows`];
    tiledRows += tile * saltsOf(key);
    largestTile = Math.max(largestTile, tile);
  }
  if (largestTile === 0) return 1;
  const [spread, tiled] = [Math.max(normalRows, 0) / workload.partitions, tiledRows / workload.partitions];
  return (spread + largestTile * Math.ceil(tiled / largestTile)) / (spread + tiled);
}
