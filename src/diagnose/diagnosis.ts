import type { Loads } from '../native/contract.js';
import type { Distribution } from '../plan/facts.js';
import { SHARE_OF_MEAN } from '../plan/hot-keys.js';
import type { Key } from '../plan/types.js';
import { showCount } from '../plan/wording.js';
import { type Severity, severityOf } from './severity.js';
import { bandsOf, countKeys, type KeyBand, type RowsPerKey, summarize } from './statistics.js';

/** One of a source's largest keys. */
export interface TopKey {
  /** The value of each key column. */
  key: Key;
  /** The rows that have this key. */
  rows: number;
  /** Its share of all rows, from 0 to 1. */
  share: number;
  /** How many salts bring the key down to half the mean partition; 1 when it needs none. */
  salts: number;
}

/** Options for `join()` that treat the hot keys as the diagnosis recommends. */
export interface RecommendedOptions {
  /** The key columns. This is the only option if no key is hot. */
  on: string[];
  /** The number of partitions that the diagnosis assumed. */
  partitions?: number;
  /** Half the mean partition: a key with more rows is hot. */
  skewThreshold?: number;
  /** Half the mean partition: the rows to give each salt. */
  rowsPerSalt?: number;
}

/** How the rows of one source are spread over its keys. Plain JSON data; every figure is exact. */
export interface Diagnosis {
  /** The key columns, as the source spells them. */
  on: string[];
  /** All rows, including those with null keys. */
  rows: number;
  /** How many different keys there are. No figure about keys counts those that hold a null. */
  distinctKeys: number;
  /** Rows whose key holds a null. */
  nullKeys: number;
  /** Statistics of how many rows each key has. */
  rowsPerKey: RowsPerKey;
  /** The largest key's rows over the mean key's. */
  skewFactor: number;
  /** A histogram: the keys with 1 to 9 rows, 10 to 99, and so on. */
  distribution: KeyBand[];
  /** The largest keys, largest first. The option `top` says how many. */
  topKeys: TopKey[];
  /** Keys that need more than one salt, whether or not they are among `topKeys`. */
  hotKeyCount: number;
  /** Rows per partition under plain hash partitioning, which sends all null keys to one. */
  partitions: Loads;
  /** How much the largest key would hold up a join. */
  severity: Severity;
  /** Spread these into the options of `join()`. */
  options: RecommendedOptions;
  /** Files that were skipped, and null keys that would be hot if they matched. */
  warnings: string[];
}

/** `keys[i]` is the value of `distribution.top.counts[i]`, and `on` names the key columns. */
export function diagnosisOf(
  distribution: Distribution,
  on: readonly string[],
  keys: readonly Key[],
  sourceWarnings: readonly string[] = [],
): Diagnosis {
  const { rows, nullKeys, histogram, loads } = distribution;
  const rowsPerKey = summarize(histogram);
  const distinctKeys = countKeys(histogram);
  const sizes = { rows, keyedRows: rows - nullKeys, distinctKeys, largestKeyRows: rowsPerKey.max };
  const severity = severityOf(sizes, loads.mean);

  const rowsPerSalt = Math.max(Math.ceil((sizes.keyedRows / loads.count) * SHARE_OF_MEAN), 1);
  const saltsFor = (keyRows: number) => (severity === 'none' ? 1 : Math.ceil(keyRows / rowsPerSalt));
  const hotKeyCount = countKeys(histogram.filter(([keyRows]) => saltsFor(keyRows) > 1));
  // A threshold, unlike a list of hot keys, also catches the other side's, and those beyond the top few.
  const salting = { partitions: loads.count, skewThreshold: rowsPerSalt, rowsPerSalt };

  return {
    on: [...on],
    rows,
    distinctKeys,
    nullKeys,
    rowsPerKey,
    skewFactor: distinctKeys === 0 ? 0 : rowsPerKey.max / rowsPerKey.mean,
    distribution: bandsOf(histogram),
    topKeys: keys.map((key, place) => {
      const keyRows = distribution.top.counts[place]?.leftRows ?? 0;
      return { key, rows: keyRows, share: keyRows / rows, salts: saltsFor(keyRows) };
    }),
    hotKeyCount,
    partitions: loads,
    severity,
    options: { on: [...on], ...(hotKeyCount > 0 && salting) },
    warnings: [...sourceWarnings, ...nullWarnings(distribution, distinctKeys)],
  };
}

/** Weighs the null keys as if they were one more key. */
function nullWarnings({ rows, nullKeys, loads }: Distribution, distinctKeys: number): string[] {
  const sizes = { rows, keyedRows: rows, distinctKeys: distinctKeys + 1, largestKeyRows: nullKeys };
  if (nullKeys <= loads.mean * SHARE_OF_MEAN || severityOf(sizes, loads.mean) === 'none') return [];
  return [
    `${showCount(nullKeys)} of ${showCount(rows)} rows have a null in their key. They match nothing and bypass a join, ` +
      'so the severity leaves them out. With `nullsEqual`, or in an engine that hashes nulls, they can be a hot key.',
  ];
}
