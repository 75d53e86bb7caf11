/** Options and the join, as callers see them. */
import type { Writable } from 'node:stream';
import type { RecordBatch, Table, TypeMap } from 'apache-arrow';
import type { Progress } from '../engines/engine.js';
import type { Bounds, Choice, Compression, Direction, Format, How } from '../native/contract.js';
import type { Plan, Report, Strategy } from '../plan/types.js';
import type { S3Option } from '../storage/index.js';
import type { Sql } from './sql.js';

export type { FileSource, ObjectSource, Source, TableSource } from './sources/types.js';
export type { Progress };

/** Bytes, or text such as `'512MB'` or `'2GiB'`. */
export type ByteSize = number | string;

declare const opaque: unique symbol;

/** Where a join runs, other than in this process. `spark()` of `saltjoin/spark` makes one. */
export interface JoinEngine {
  readonly [opaque]: true;
}

/** What every operation takes. */
export interface RunOptions {
  /** Pass `spark({ url })`, from `saltjoin/spark`, to run on a cluster. By default, the work runs in this process. */
  engine?: JoinEngine;
  /** How many worker threads to use. By default, one for each core. */
  threads?: number;
  /**
   * Such as `'2GiB'`, and at least 64 MiB. What does not fit is spilled to disk. By default, the operations that run at
   * once share half of what the process may use.
   */
  memoryLimit?: ByteSize;
  /** A folder or `s3://` URL for the `batched` strategy's results. If it is local, spill files go there too. */
  tempPath?: string;
  /** An `S3Client`, or its configuration with saltjoin's own settings. */
  s3?: S3Option;
  /** Aborting it cancels the run, which rejects with the code `ABORTED`. */
  signal?: AbortSignal;
  /** Called every 100 ms, and at the end. If it throws, the run is aborted. */
  onProgress?: (progress: Progress) => void;
}

/** A column's name, or several. */
export type Columns<Name extends string = string> = Name | readonly Name[];

/** The options of a join other than its keys and its result's shape. */
export interface TuningOptions extends RunOptions {
  /** Null keys match each other, as in `IS NOT DISTINCT FROM`. Otherwise they match nothing. */
  nullsEqual?: boolean;
  /** Text keys compare after Unicode case folding. The output keeps the original text. */
  ignoreCase?: boolean;
  /** Text keys compare without surrounding white space. The output keeps the original text. */
  trimKeys?: boolean;
  /**
   * Gives the left rows in their source's order, each with its matches in the right source's order, and then the
   * unmatched right rows. Otherwise rows come in no particular order.
   */
  keepOrder?: boolean;
  /** Fails with `VALIDATION_FAILED`, before any row is output, if a side marked `1` repeats a key. */
  validate?: '1:1' | '1:m' | 'm:1';
  /** Fails with `TOO_MANY_ROWS`, before any row is output, if the result would be larger. */
  maxOutputRows?: number;
  /**
   * How to run the join. Every strategy gives the same rows, and `explain()` shows what `auto` chooses.
   * @default 'auto'
   */
  strategy?: Strategy | 'auto';
  /** A key with more rows than this on a side is hot. Every key is then counted, instead of a sample. */
  skewThreshold?: number;
  /** Looks for hot values in only these key columns. By default, in all of them. */
  skewOn?: Columns;
  /** Up to 1,000 known hot keys, such as `[{ cusip: 'HOT' }]`. Replaces detection and `skewThreshold`. */
  hotKeys?: readonly Readonly<Record<string, unknown>>[];
  /**
   * How many salts, or pieces, every hot key is split into. `auto` works out a number for each key.
   * @default 'auto'
   */
  saltFactor?: number | 'auto';
  /** How many rows `saltFactor: 'auto'` aims to give each salt. By default, half the mean partition. */
  rowsPerSalt?: number;
  /** The largest size of a hash table that all workers share. By default, 40% of `memoryLimit`. */
  broadcastThreshold?: ByteSize;
  /**
   * The largest size of the copies that salting makes. Beyond it, `auto` works in batches. By default, the same as
   * `memoryLimit`.
   */
  maxExplosion?: ByteSize;
  /**
   * The most hot keys in one batch of the `batched` strategy.
   * @default 20
   */
  batchSize?: number;
  /** How many hash partitions to use, up to 65,536. By default, it depends on the data and the memory limit. */
  partitions?: number;
  /**
   * Decides the sample, the partitions and the salts.
   * @default 42
   */
  seed?: number;
  /** With the `batched` strategy, reuses the batches that an interrupted run of the same join finished. */
  resume?: boolean;
}

/** `cross` gives every pair, and takes no keys. */
export type JoinType = How | 'cross';

/** Which right row is the closest. */
export interface AsOfOptions<LeftName extends string = string, RightName extends string = string> {
  /** The column that holds the time, if both sides name it alike. Give this, or `leftOn` and `rightOn`. */
  on?: LeftName & RightName;
  /** The left column that holds the time. */
  leftOn?: LeftName;
  /** The right column that holds the time. */
  rightOn?: RightName;
  /**
   * `backward` takes the latest right value at or before the left one, `forward` the earliest at or after it, and
   * `nearest` the closer of those two.
   * @default 'backward'
   */
  direction?: Direction;
  /** The greatest distance to a match, inclusive: a number, or for times text such as `'500ms'`, `'5m'` or `'3d'`. */
  tolerance?: number | bigint | string;
  /** An equal value does not match. */
  strict?: boolean;
}

/** How the ends of an interval count. */
export interface RangeOptions {
  /**
   * A square bracket includes that end of the interval, and a round one excludes it.
   * @default '[]'
   */
  bounds?: Bounds;
  /** A null start or end means that the interval has no limit there. Otherwise its row matches nothing. */
  openEnded?: boolean;
}

/** A left value that must lie in a right interval. */
export interface BetweenOptions<LeftName extends string = string, RightName extends string = string>
  extends RangeOptions {
  /** The left column that holds the value. */
  value: LeftName;
  /** The right column where the interval starts. */
  from: RightName;
  /** The right column where the interval ends. */
  to: RightName;
}

/** A left and a right interval that must share a point. */
export interface OverlapsOptions<LeftName extends string = string, RightName extends string = string>
  extends RangeOptions {
  /** The columns where the left interval starts and ends. */
  left: readonly [start: LeftName, end: LeftName];
  /** The columns where the right interval starts and ends. */
  right: readonly [start: RightName, end: RightName];
}

/** What decides a match besides the keys. All but `pick` make the keys optional. */
export interface MatchingOptions<LeftName extends string = string, RightName extends string = string> {
  /** Matches each left row with the right row that is closest in time, or in any other order. */
  asOf?: AsOfOptions<LeftName, RightName>;
  /** The left `value` lies within the right `from` and `to`. */
  between?: BetweenOptions<LeftName, RightName>;
  /** The left interval and the right one share a point. */
  overlaps?: OverlapsOptions<LeftName, RightName>;
  /** A further test of each pair, as in SQL's `ON`, such as `'left.amount > right.cap'`. */
  condition?: string | Sql;
  /**
   * Keeps `all` of a left row's matches, only the `first` or `last` in the right source's order, or `any` one.
   * @default 'all'
   */
  pick?: Choice;
}

/** The options of `join()`. */
export interface JoinOptions extends TuningOptions, MatchingOptions {
  /** The key column, or columns, that both sides have. Give this, or `leftOn` and `rightOn`. */
  on?: Columns;
  /** The left side's key columns, when the two sides name them differently. Both sides' keys stay in the output. */
  leftOn?: Columns;
  /** The right side's key columns, in the same order as `leftOn`. */
  rightOn?: Columns;
  /**
   * The join type. `semi` and `anti` give the left rows with a match, and without one. `cross` takes no keys.
   * @default 'inner'
   */
  how?: JoinType;
  /** The output columns, in order, by their output names. Others are never read. */
  select?: readonly string[];
  /**
   * Added to the name of a right column if a left column has that name.
   * @default '_right'
   */
  suffix?: string;
  /** The name of an added column that holds `both`, `left_only` or `right_only`. */
  indicator?: string;
}

/** The options of `writeTo()`. */
export interface WriteOptions {
  /** Replaces an existing destination, once the join has succeeded. Otherwise that fails with `DESTINATION_EXISTS`. */
  overwrite?: boolean;
  /** By default, from the destination's name. A folder is Parquet, and a stream CSV. */
  format?: Format;
  /** The codec, as far as the format allows. By default, Snappy for Parquet. */
  compression?: Compression;
  /** In CSV and TSV, puts `'` before text that a spreadsheet would run as a formula. */
  escapeFormulas?: boolean;
  /** Writes a `column=value` folder for each value of these columns, in a folder destination. */
  partitionBy?: string | readonly string[];
  /**
   * Flushes a local output to the disk before publishing it. With `false`, a power cut may damage it.
   * @default true
   */
  sync?: boolean;
}

/** What Arrow itself gives a table whose columns are not known at compile time. */
export type UnknownTypes = Table extends Table<infer Types> ? Types : never;

/** A join that runs each time its rows are asked for. Iterating gives batches, and leaving the loop cancels. */
export interface Join<Row = Record<string, unknown>, Types extends TypeMap = UnknownTypes>
  extends AsyncIterable<RecordBatch<Types>> {
  /** The report of the last run that finished. */
  readonly report: Report | undefined;
  /** Measures the sources and plans the join, without running it. */
  explain(): Promise<Plan>;
  /** Runs the join, and returns an Arrow table. It must fit `memoryLimit`. */
  toTable(): Promise<Table<Types>>;
  /** Runs the join, and returns plain objects. They must fit `memoryLimit` and the JavaScript heap. */
  toRows(): Promise<Row[]>;
  /** Writes a file, a folder (ending in `/`), a stream or a table. Nothing is published unless the join succeeds. */
  writeTo(destination: string | Writable | { table: string }, options?: WriteOptions): Promise<Report>;
}

/** The options of `diagnoseSkew()`. */
export interface DiagnoseOptions<Name extends string = string> extends RunOptions {
  /** The key column, or columns. */
  on: Columns<Name>;
  /**
   * How many of the largest keys to list, up to 10,000.
   * @default 10
   */
  top?: number;
  /**
   * How many hash partitions to assume when working out the loads and the salts.
   * @default 200
   */
  partitions?: number;
  /**
   * Decides which keys share a partition.
   * @default 42
   */
  seed?: number;
}

/** The options of `writeBuckets()`. */
export interface BucketOptions<Name extends string = string> extends Omit<RunOptions, 'engine'> {
  /** The key column, or columns. */
  on: Columns<Name>;
  /** How many buckets to write, up to 100,000. Give the same number to the sources that you will join. */
  buckets: number;
  /** Replaces an earlier output in the folder. */
  overwrite?: boolean;
  /** The Parquet codec. By default, Snappy. */
  compression?: Compression;
  /**
   * Flushes a local output to the disk before publishing it. With `false`, a power cut may damage it.
   * @default true
   */
  sync?: boolean;
}

/** What `writeBuckets()` wrote. */
export interface BucketReport {
  /** How many buckets there are, empty ones included. */
  buckets: number;
  /** The rows in all the buckets. */
  rows: number;
  /** Each file, with the number of its bucket. */
  files: { path: string; bucket: number; rows: number; bytes: number }[];
  /** Sentences about likely mistakes, such as files of the source that were skipped. */
  warnings: string[];
}
