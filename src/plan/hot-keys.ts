/** Decides which of the frequent keys are hot. */
import type { CountedKey } from './facts.js';
import { mostRowsOf, type RowCounts, type Workload } from './workload.js';

/**
 * No key or tile that is placed whole may exceed this share of the mean partition. Each lands on top of
 * other rows, so the fullest partition stays within 1.5 times the mean.
 */
export const SHARE_OF_MEAN = 0.5;

/** Smaller keys take microseconds, however they compare with the mean. */
const MIN_HOT_ROWS = 1000;
const MIN_HOT_OUTPUT = 100_000;

export function findHotKeys(workload: Workload): CountedKey[] {
  const hotKeys = workload.profile.frequent.filter(hotTest(workload));
  const distinct = new Map(hotKeys.map((key) => [key.id, key]));
  // Ties are settled by name, because resuming needs the same plan from the same inputs.
  return [...distinct.values()].sort((a, b) => mostRowsOf(b) - mostRowsOf(a) || (a.id < b.id ? -1 : 1));
}

function hotTest(workload: Workload): (key: CountedKey, place: number) => boolean {
  const { hotKeys, skewThreshold, strategy } = workload.tuning;
  if (hotKeys) return (_, place) => place < hotKeys.length;
  if (skewThreshold !== undefined) return (key) => key.isExact && mostRowsOf(key) > skewThreshold;

  const wantsSalts = strategy === 'salted' || strategy === 'batched';
  const mostRows = Math.max(workload.meanPartitionRows * SHARE_OF_MEAN, wantsSalts ? 1 : MIN_HOT_ROWS);
  return (key) => mostRowsOf(key) > mostRows || hasHotOutput(key, workload);
}

export function hasHotOutput(key: RowCounts, workload: Workload): boolean {
  return workload.multipliedRows(key) > Math.max(workload.meanPartitionOutput * SHARE_OF_MEAN, MIN_HOT_OUTPUT);
}
