/** `[rows in a key, how many keys have that many]`, ascending. */
export type Histogram = readonly (readonly [rows: number, keys: number])[];

/** How many rows the keys have. Every figure is 0 when there is no key. */
export interface RowsPerKey {
  /** The rows of the smallest key. */
  min: number;
  /** The rows of the largest key. */
  max: number;
  /** The rows of the mean key. */
  mean: number;
  /** The 50th percentile. Percentiles interpolate, as SQL's `percentile_cont` does. */
  median: number;
  /** The 95th percentile. */
  p95: number;
  /** The 99th percentile. */
  p99: number;
  /** The sample standard deviation; 0 for a single key. */
  stddev: number;
}

/** One band of a histogram of the keys' sizes. */
export interface KeyBand {
  /** The fewest rows that a key in the band can have. */
  minRows: number;
  /** The most rows that a key in the band can have. */
  maxRows: number;
  /** How many keys are in the band. */
  keys: number;
  /** The rows that they hold together. */
  rows: number;
}

export function countKeys(histogram: Histogram): number {
  return sum(histogram, (_, keys) => keys);
}

export function summarize(histogram: Histogram): RowsPerKey {
  const count = countKeys(histogram);
  const mean = count === 0 ? 0 : sum(histogram, (rows, keys) => rows * keys) / count;
  const squares = sum(histogram, (rows, keys) => keys * (rows - mean) ** 2);
  return {
    min: histogram.at(0)?.[0] ?? 0,
    max: histogram.at(-1)?.[0] ?? 0,
    mean,
    median: percentile(histogram, 0.5),
    p95: percentile(histogram, 0.95),
    p99: percentile(histogram, 0.99),
    stddev: count < 2 ? 0 : Math.sqrt(squares / (count - 1)),
  };
}

/** Groups keys by the number of digits in their row count: 1 to 9, 10 to 99 and so on, without gaps. */
export function bandsOf(histogram: Histogram): KeyBand[] {
  const [first, last] = [histogram.at(0), histogram.at(-1)];
  if (!first || !last) return [];
  const bands: KeyBand[] = [];
  for (let minRows = 10 ** (String(first[0]).length - 1); minRows <= last[0]; minRows *= 10) {
    const maxRows = minRows * 10 - 1;
    const inside = histogram.filter(([rows]) => rows >= minRows && rows <= maxRows);
    bands.push({ minRows, maxRows, keys: countKeys(inside), rows: sum(inside, (rows, keys) => rows * keys) });
  }
  return bands;
}

function percentile(histogram: Histogram, fraction: number): number {
  const rank = Math.max(countKeys(histogram) - 1, 0) * fraction;
  const below = rowsAtRank(histogram, Math.floor(rank));
  const above = rowsAtRank(histogram, Math.ceil(rank));
  return below + (above - below) * (rank - Math.floor(rank));
}

function rowsAtRank(histogram: Histogram, rank: number): number {
  let passed = 0;
  for (const [rows, keys] of histogram) {
    passed += keys;
    if (rank < passed) return rows;
  }
  return 0;
}

function sum(histogram: Histogram, term: (rows: number, keys: number) => number): number {
  return histogram.reduce((total, [rows, keys]) => total + term(rows, keys), 0);
}
