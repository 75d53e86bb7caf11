/** Predicts the size of the result, and finds the keys that make most of it. */
import type { How, Side } from '../native/contract.js';
import type { CountedKey, JoinFacts, JoinProfile } from './facts.js';
import { columnsRead } from './layout.js';
import type { KeyOutput } from './types.js';
import { maxRowsOf, type RowCounts, type Workload } from './workload.js';

export const LARGEST_KEYS = 5;
/** What a null takes in a column of varying width. */
export const OFFSET_BYTES = 4;
/** A sample of 32,768 rows is likely to miss, or see only once, a key with less than this share of a side. */
const UNSEEN_SHARE = 2 / 32_768;

function outputRowsOf({ leftRows, rightRows }: RowCounts, how: How): number {
  if (how === 'semi') return rightRows > 0 ? leftRows : 0;
  if (how === 'anti') return rightRows > 0 ? 0 : leftRows;
  if (leftRows > 0 && rightRows > 0) return leftRows * rightRows;
  return (how === 'left' || how === 'full' ? leftRows : 0) + (how === 'right' || how === 'full' ? rightRows : 0);
}

export function largestKeysOf(keys: CountedKey[], how: How): KeyOutput[] {
  return keys
    .filter((key) => outputRowsOf(key, how) > 0)
    .sort((a, b) => outputRowsOf(b, how) - outputRowsOf(a, how))
    .slice(0, LARGEST_KEYS)
    .map((key) => ({
      key: key.value(),
      leftRows: key.leftRows,
      rightRows: key.rightRows,
      outputRows: outputRowsOf(key, how),
    }));
}

export function outputBytesOf(workload: Workload): number {
  const { facts, profile } = workload;
  const rows = profile.outputRows;
  const varyingBytes = (side: Side) => {
    const present = rowsWith(side, workload);
    return present * varyingWidth(side, facts, profile) + (rows - present) * OFFSET_BYTES;
  };
  const [left, right] = [varyingBytes('left'), varyingBytes('right')];
  const measured = { left, right, key: Math.max(left, right), indicator: rows, unused: 0 };
  const columns = facts.spec.output.map(({ from }, place) => {
    const width = facts.widths.output[place];
    return typeof width === 'number' ? rows * width : measured[from];
  });
  return Math.ceil(columns.reduce((sum, bytes) => sum + bytes, 0));
}

/** The output rows that hold a row of `side`, rather than nulls in its place. */
function rowsWith(side: Side, workload: Workload): number {
  const { how } = workload.facts.spec;
  const { outputRows, [side]: own } = workload.profile;
  if (how !== 'full' && how !== (side === 'left' ? 'right' : 'left')) return outputRows;
  return Math.min(maxPairsOf(workload) + (how === 'full' ? own.rows : 0), outputRows);
}

/** Takes every key that is not listed to be as large as it could be without being listed. */
function maxPairsOf(workload: Workload): number {
  const { frequent } = workload.profile;
  const { hotKeys, skewThreshold } = workload.tuning;
  // The caller's keys say nothing about the others.
  if (hotKeys?.length) return Number.POSITIVE_INFINITY;
  let [pairs, leftRest, rightRest] = [0, workload.keyedRows('left'), workload.keyedRows('right')];
  for (const { leftRows, rightRows } of frequent) {
    pairs += leftRows * rightRows;
    leftRest -= leftRows;
    rightRest -= rightRows;
  }
  const unseen = skewThreshold ?? UNSEEN_SHARE * Math.max(workload.keyedRows('left'), workload.keyedRows('right'));
  const minListed = frequent.length > 0 ? Math.min(...frequent.map(maxRowsOf)) : 1;
  const largestUnlisted = Math.max(unseen, minListed);
  return pairs + Math.max(Math.min(leftRest, rightRest), 0) * largestUnlisted;
}

/** A side's measured bytes, less those of its fixed-width columns, shared among the other columns that are read. */
function varyingWidth(side: Side, { spec, widths }: JoinFacts, profile: JoinProfile): number {
  const { rows, bytes } = profile[side];
  let [rest, varyingColumns] = [rows === 0 ? 0 : bytes / rows, 0];
  for (const column of columnsRead(spec, side)) {
    const width = widths[side][column];
    if (typeof width === 'number') rest -= width;
    else varyingColumns++;
  }
  return Math.max(rest, 0) / Math.max(varyingColumns, 1);
}
