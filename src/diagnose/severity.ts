/** How much the largest key would hold up a join, by its share of the rows or by its size. */
export type Severity = 'none' | 'mild' | 'moderate' | 'severe';

export interface KeySizes {
  /** All rows of the source, those with null keys too. */
  rows: number;
  keyedRows: number;
  distinctKeys: number;
  largestKeyRows: number;
}

/** The largest key reaches a level by its share of the rows, or by its sheer size. */
const LEVELS = [
  { severity: 'severe', share: 0.3, rows: 10_000_000 },
  { severity: 'moderate', share: 0.1, rows: 1_000_000 },
  { severity: 'mild', share: 0.01, rows: Number.POSITIVE_INFINITY },
] as const;

/** A key with this many mean partitions' worth of rows holds a join up, however small its share. */
const STRAGGLER_PARTITIONS = 2;

export function severityOf(sizes: KeySizes, meanPartitionRows: number): Severity {
  const largest = sizes.largestKeyRows;
  const isUneven = standsOut(sizes);
  const level = LEVELS.find(({ share, rows }) => largest > rows || (isUneven && largest / sizes.rows >= share));
  if (level) return level.severity;
  return isUneven && largest > STRAGGLER_PARTITIONS * Math.max(meanPartitionRows, 1) ? 'mild' : 'none';
}

/** Each of three even keys holds a third of the rows, and yet none of them is hot. */
function standsOut({ keyedRows, distinctKeys, largestKeyRows }: KeySizes): boolean {
  const meanOfOthers = distinctKeys > 1 ? (keyedRows - largestKeyRows) / (distinctKeys - 1) : 1;
  return largestKeyRows >= 2 * meanOfOthers;
}
