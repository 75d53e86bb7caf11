/** Decides which of the frequent keys are hot. */
import type { CountedKey } from './facts.js';
import { maxRowsOf, type RowCounts, type Workload } from './workload.js';

/**
 * No key or tile that is placed whole may exceed this share of the mean partition. Each lands on top of
 * other rows, so the fullest partition stays within 1.5 times the mean.
 */
export const SHARE_OF_MEAN = 0.5;

/** Smaller keys take microseconds, however they compare with the mean. */
const MIN_HOT_ROWS = 1000;
const MIN_HOT_OUTPUT = 100_000;
/** On a cluster, a plan of our own pays only for a task that would have this many times the mean work. */
const STRAGGLER = 2;
/** Testing a row this many times costs about as much as finding its slice and shuffling it. */
export const TESTS_PER_ROW = 64;

export function findHotKeys(workload: Workload): CountedKey[] {
  const hotKeys = workload.profile.frequent.filter(hotTest(workload));
  if (isLeftToCluster(hotKeys, workload)) return [];
  const distinct = new Map(hotKeys.map((key) => [key.id, key]));
  // Ties are settled by name, because resuming needs the same plan from the same inputs.
  return [...distinct.values()].sort((a, b) => maxRowsOf(b) - maxRowsOf(a) || (a.id < b.id ? -1 : 1));
}

function hotTest(workload: Workload): (key: CountedKey, place: number) => boolean {
  const { hotKeys, skewThreshold, strategy } = workload.tuning;
  if (hotKeys) return (_, place) => place < hotKeys.length;
  if (skewThreshold !== undefined) return (key) => key.isExact && maxRowsOf(key) > skewThreshold;

  const wantsSalts = strategy === 'salted' || strategy === 'batched';
  const maxRows = Math.max(workload.meanPartitionRows * SHARE_OF_MEAN, wantsSalts ? 1 : MIN_HOT_ROWS);
  return (key) => maxRowsOf(key) > maxRows || hasHotOutput(key, workload) || hasManyTests(key, workload);
}

function isLeftToCluster(hotKeys: CountedKey[], workload: Workload): boolean {
  const { tuning, meanPartitionRows, meanPartitionOutput } = workload;
  if (!workload.leavesMethodOpen || tuning.hotKeys || tuning.skewThreshold !== undefined) return false;
  const straggles = (key: CountedKey) =>
    maxRowsOf(key) > STRAGGLER * meanPartitionRows ||
    workload.multipliedRows(key) > STRAGGLER * Math.max(meanPartitionOutput, meanPartitionRows) ||
    hasManyTests(key, workload);
  return !hotKeys.some(straggles);
}

export function hasManyTests(key: RowCounts, workload: Workload): boolean {
  return workload.testsPerRow(key) > 4 * TESTS_PER_ROW;
}

/** A broadcast leaves the other side's rows with the task that read them, and a key's may all lie together. */
export function overloadsReader(key: RowCounts, workload: Workload): boolean {
  if (!hasHotOutput(key, workload)) return false;
  const { meanPartitionRows, meanPartitionOutput } = workload;
  const read = Math.min(meanPartitionRows / maxRowsOf(key), 1);
  return (
    !workload.leavesMethodOpen ||
    read * workload.multipliedRows(key) > STRAGGLER * Math.max(meanPartitionOutput, meanPartitionRows)
  );
}

function hasHotOutput(key: RowCounts, workload: Workload): boolean {
  return workload.multipliedRows(key) > Math.max(workload.meanPartitionOutput * SHARE_OF_MEAN, MIN_HOT_OUTPUT);
}
