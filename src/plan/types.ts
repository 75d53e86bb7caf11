/** The plan and the report. Both are plain data that survives `JSON.stringify` unchanged. */
import type { How, Loads, Phase, Side, Skipped, Worker } from '../native/contract.js';
import type { Matching } from './matching.js';

export const STRATEGIES = ['bucketed', 'broadcast', 'hash', 'salted', 'batched'] as const;
/** A way to run a join. Every strategy gives the same rows. */
export type Strategy = (typeof STRATEGIES)[number];

/**
 * A key column's value, exactly. What a JSON number cannot hold is text: integers beyond 2^53, decimals,
 * NaN and the infinities, dates and times (ISO 8601), and binary (`0x` and hex digits).
 */
export type KeyValue = null | boolean | number | string | KeyValue[] | { [field: string]: KeyValue };

/**
 * Such as `{ cusip: 'HOT' }`, by the left key columns' names. A name that `leftOn` repeats gives way to the right's.
 */
export type Key = Record<string, KeyValue>;

/** A key, and how many rows have it. */
export interface KeyRows {
  /** The value of each key column. */
  key: Key;
  /** The left rows that have this key. */
  leftRows: number;
  /** The right rows that have this key. */
  rightRows: number;
}

/** A key that would overload its partition, and how the plan splits it. */
export interface HotKey extends KeyRows {
  /** `leftStripes * rightStripes`: each pair of stripes is a tile with a salt of its own. */
  salts: number;
  /** The left rows are spread over this many stripes, so each right row is used this many times. */
  leftStripes: number;
  /** The right rows are spread over this many stripes, so each left row is used this many times. */
  rightStripes: number;
  /** Set if the key is cut into spans of time. Each slice is a left stripe, with only the right rows that it needs. */
  slices?: Slice[];
}

/** A span of time of one hot key, in a time join. */
export interface Slice {
  /** The value of the ordering column at which it starts, as text; null for the first. An instant can start several. */
  from: string | null;
  /** For `overlaps`: it holds the left intervals that cross a cut. */
  isCrossing?: boolean;
  /** The left rows in the slice. Only in a report. */
  leftRows?: number;
  /** The right rows that the slice got, copies included. Only in a report. */
  rightRows?: number;
}

/** A key, and how much of the result it gives. */
export interface KeyOutput extends KeyRows {
  /** The rows of the result that have this key. */
  outputRows: number;
}

/** An amount of data. */
export interface Size {
  /** The number of rows. */
  rows: number;
  /** Their size in memory. */
  bytes: number;
}

/** The size of one source. `bytes` covers only the columns that the join reads. */
export interface SideSize extends Size {
  /** The rows whose key holds a null. */
  nullKeys: number;
  /** False for a stream, whose figures cover only its start. */
  isComplete: boolean;
}

/** What a strategy would cost. */
export interface Alternative {
  /** The strategy that these figures are for. */
  strategy: Strategy;
  /** Whether it applies to these sources and stays within the limits. */
  isViable: boolean;
  /** Why, or why not. */
  note: string;
  /** Bytes in tables that every worker shares. */
  sharedBytes: number;
  /** Bytes that are partitioned, and spilled if they do not fit. */
  partitionedBytes: number;
  /** Bytes in the copies that salting makes. */
  explodedBytes: number;
  /** The fullest partition's rows over the mean. */
  skewFactor: number;
}

/** The name of a figure in a plan that may be an estimate. */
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

/** What a join does, and why. It also has the join's `asOf`, `between`, `overlaps`, `condition` and `pick`, if any. */
export interface Plan extends Matching {
  /** The strategy that runs. */
  strategy: Strategy;
  /** A sentence with the figures that decided the strategy. */
  reason: string;
  /** The join type. A cross join is an inner join without keys. */
  how: How;
  /** The left key columns, as the source spells them. */
  leftOn: string[];
  /** The right key columns, as the source spells them. */
  rightOn: string[];
  /** The size of the left source. */
  left: SideSize;
  /** The size of the right source. */
  right: SideSize;
  /** For `broadcast`: the side that is shared whole, or `hotKeys` when only the hot keys' matches are. */
  shared: Side | 'hotKeys' | null;
  /** The hot keys, largest first. Only `salted`, `batched` and a broadcast of `hotKeys` give them several salts. */
  hotKeys: HotKey[];
  /** The copies of hot keys' rows that salting makes. */
  explosion: Size;
  /** The size of the result. */
  output: Size;
  /** Up to five keys that give the most output, largest first. Empty if key counts do not tell the output. */
  largestKeys: KeyOutput[];
  /** How many batches `batched` persists. */
  batches: number;
  /** How many hash partitions there are. */
  partitions: number;
  /** The seed of the sample, the partitions and the salts. */
  seed: number;
  /** The limits in force, defaults included, in bytes. */
  limits: { memoryLimit: number; broadcastThreshold: number; maxExplosion: number };
  /** What every strategy would cost, the chosen one included. */
  alternatives: Alternative[];
  /** The figures that are estimates. The others were counted. */
  estimated: PlanFigure[];
  /** The plans of the sides that are joins themselves, where they run on the same engine. */
  inputs?: Partial<Record<Side, Plan>>;
  /** Only on Spark: statements that give the same rows in a job of your own. The last one is the query. */
  sql?: string[];
}

/** What a run did. */
export interface Report {
  /** The plan as it ran, which can differ from what `explain` foresaw. */
  plan: Plan;
  /** How many rows went in and came out. */
  rows: {
    /** The rows of the left source, after `where`. */
    left: number;
    /** The rows of the right source, after `where`. */
    right: number;
    /** The rows of the result. */
    output: number;
    /** The left rows with at least one match. */
    leftMatched: number;
    /** The left rows without a match. */
    leftUnmatched: number;
    /** Copies of hot keys' rows that tiles worked on. */
    exploded: number;
  };
  /** The share of left rows that matched, from 0 to 1; null without left rows. */
  matchRate: number | null;
  /** How much the strategy evened out the work. */
  partitions: {
    /** The loads that plain hash partitioning would give. */
    before: Loads;
    /** The loads that the partitions really had, or in a broadcast the workers. */
    after: Loads;
    /** True if nothing was partitioned, so that `before` is worked out from the plan. */
    isBeforeEstimated: boolean;
  };
  /** What went to disk for lack of memory. Null on Spark, which does not tell its clients. */
  spilledBytes: number | null;
  /** What `where` and runtime filters left out of each side. Absent on Spark. */
  skipped?: Record<Side, Skipped>;
  /** Parquet row groups whose columns were copied to the output without being decoded. Absent on Spark. */
  copiedRowGroups?: number;
  /** What each worker thread did, and when. Absent on Spark. */
  workers?: Worker[];
  /** The batches of the `batched` strategy, and how many of them `resume` reused. */
  batches: { total: number; reused: number };
  /** The time of the run, and of each of its phases. */
  milliseconds: { total: number; phases: Partial<Record<Phase, number>> };
  /** What `writeTo` wrote. */
  files: { path: string; rows: number; bytes: number }[];
  /** Sentences about likely mistakes: for example, duplicate right keys multiplied a left join. */
  warnings: string[];
  /** Only on Spark: the figures that are estimates. With `exactCounts` there are none. */
  estimated?: ReportFigure[];
}
