/** The plan and the report. Both are plain data that survives `JSON.stringify` unchanged. */
import type { How, Loads, Phase, Side, Skipped, Worker } from '../native/contract.js';
import type { Matching } from './matching.js';

export const STRATEGIES = ['bucketed', 'broadcast', 'hash', 'salted', 'batched'] as const;
export type Strategy = (typeof STRATEGIES)[number];

/**
 * A key column's value, exactly. What a JSON number cannot hold is text: integers beyond 2^53, decimals,
 * NaN and the infinities, dates and times (ISO 8601), and binary (`0x` and hex digits).
 */
export type KeyValue = null | boolean | number | string | KeyValue[] | { [field: string]: KeyValue };

/** Values by the name of the left key column. One that `leftOn` repeats goes by the right column's name. */
export type Key = Record<string, KeyValue>;

export interface KeyRows {
  key: Key;
  leftRows: number;
  rightRows: number;
}

export interface HotKey extends KeyRows {
  /** `leftStripes * rightStripes`: each pair of stripes is a tile with a salt of its own. */
  salts: number;
  /** The left rows are spread over this many stripes, so each right row is used this many times. */
  leftStripes: number;
  rightStripes: number;
  /** Set when the key is cut by time. Each slice is a left stripe, which meets only the right rows that bear on it. */
  slices?: Slice[];
}

export interface Slice {
  /** The value of the ordering column at which it starts, as text; null for the first. An instant can start several. */
  from: string | null;
  /** For `overlaps`: it holds the left intervals that cross a cut. */
  isCrossing?: boolean;
  /** Only in a report. The right rows include copies. */
  leftRows?: number;
  rightRows?: number;
}

export interface KeyOutput extends KeyRows {
  outputRows: number;
}

export interface Size {
  rows: number;
  bytes: number;
}

/** `bytes` covers the columns that the join reads. */
export interface SideSize extends Size {
  nullKeys: number;
  /** False for a stream, whose figures cover only its start. */
  isComplete: boolean;
}

/** What a strategy would cost. */
export interface Alternative {
  strategy: Strategy;
  /** Whether it applies to these sources and stays within the limits. */
  isViable: boolean;
  /** Why, or why not. */
  note: string;
  /** Bytes in tables that every worker shares. */
  sharedBytes: number;
  /** Bytes that are partitioned, and spilled if they do not fit. */
  partitionedBytes: number;
  explodedBytes: number;
  /** The fullest partition's rows over the mean. */
  skewFactor: number;
}

export type PlanFigure =
  | 'left.rows'
  | 'left.bytes'
  | 'right.rows'
  | 'right.bytes'
  | 'hotKeys'
  | 'explosion'
  | 'output.rows'
  | 'output.bytes'
  | 'largestKeys';

/** The figures of a report that Spark may estimate. `files` stands for each file's rows and bytes. */
export type ReportFigure =
  | 'rows.left'
  | 'rows.right'
  | 'rows.output'
  | 'rows.leftMatched'
  | 'rows.leftUnmatched'
  | 'rows.exploded'
  | 'matchRate'
  | 'partitions'
  | 'files';

/** It repeats `asOf`, `between`, `overlaps`, `condition` and `pick`, if the join has them. */
export interface Plan extends Matching {
  strategy: Strategy;
  /** A sentence with the figures that decided the strategy. */
  reason: string;
  /** A cross join is an inner join without keys. */
  how: How;
  leftOn: string[];
  rightOn: string[];
  left: SideSize;
  right: SideSize;
  /** For `broadcast`: the side that is shared whole, or `hotKeys` when only the hot keys' matches are. */
  shared: Side | 'hotKeys' | null;
  /** The most rows first. Only `salted`, `batched` and a broadcast of `hotKeys` give them more than one salt. */
  hotKeys: HotKey[];
  /** The copies of hot keys' rows that salting makes. */
  explosion: Size;
  output: Size;
  /** Up to five keys, the most output rows first. */
  largestKeys: KeyOutput[];
  /** How many batches `batched` persists. */
  batches: number;
  partitions: number;
  seed: number;
  /** In bytes. */
  limits: { memoryLimit: number; broadcastThreshold: number; maxExplosion: number };
  /** Every strategy, the chosen one included. */
  alternatives: Alternative[];
  /** The figures that are estimates. The others were counted. */
  estimated: PlanFigure[];
  /** The plans of the sides that are joins themselves, where they run on the same engine. */
  inputs?: Partial<Record<Side, Plan>>;
  /** Only on Spark: statements that give the same rows in a job of your own. The last one is the query. */
  sql?: string[];
}

export interface Report {
  /** As it ran, which can differ from what `explain` foresaw. */
  plan: Plan;
  rows: {
    left: number;
    right: number;
    output: number;
    leftMatched: number;
    leftUnmatched: number;
    /** Copies of hot keys' rows that tiles worked on. */
    exploded: number;
  };
  /** The share of left rows that matched, from 0 to 1; null without left rows. */
  matchRate: number | null;
  partitions: {
    /** Rows a partition under plain hash partitioning. */
    before: Loads;
    /** The rows that each partition's operators took, or in a broadcast each worker's. */
    after: Loads;
    /** True when nothing was partitioned, so that `before` comes from the profile. */
    isBeforeEstimated: boolean;
  };
  /** Null on Spark, which does not tell its clients. */
  spilledBytes: number | null;
  /** What `where` and runtime filters left out. This and the next two are absent on Spark. */
  skipped?: Record<Side, Skipped>;
  /** Parquet row groups whose stored columns were copied to the output, without being decoded. */
  copiedRowGroups?: number;
  workers?: Worker[];
  batches: { total: number; reused: number };
  milliseconds: { total: number; phases: Partial<Record<Phase, number>> };
  /** What `writeTo` wrote. */
  files: { path: string; rows: number; bytes: number }[];
  warnings: string[];
  /** Only on Spark: the figures that are estimates. With `exactCounts` there are none. */
  estimated?: ReportFigure[];
}
