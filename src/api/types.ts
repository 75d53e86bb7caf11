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
  /** By default, this process. */
  engine?: JoinEngine;
  /** By default, all cores. */
  threads?: number;
  /** At least 64 MiB. By default, operations share half of what the process may use. */
  memoryLimit?: ByteSize;
  /** A folder or `s3://` URL for persisted batches. Spill files go there too, if it is local. */
  tempPath?: string;
  /** An `S3Client`, or its configuration with saltjoin's own settings. */
  s3?: S3Option;
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
}

export type Columns<Name extends string = string> = Name | readonly Name[];

/** The options of a join other than its keys and its result's shape. */
export interface TuningOptions extends RunOptions {
  /** Null keys match each other. */
  nullsEqual?: boolean;
  /** Text keys compare after Unicode case folding. The output keeps the original text. */
  ignoreCase?: boolean;
  /** Text keys compare without surrounding white space. The output keeps the original text. */
  trimKeys?: boolean;
  /** Left rows in their order, each one's matches in the right side's order, then unmatched right rows in theirs. */
  keepOrder?: boolean;
  /** Fails, naming a key, if a side marked `1` repeats one. */
  validate?: '1:1' | '1:m' | 'm:1';
  /** Refuses a larger result, naming the keys that cause it. */
  maxOutputRows?: number;
  strategy?: Strategy | 'auto';
  /** A key with more rows than this on a side is hot. */
  skewThreshold?: number;
  /** Finds and salts hot values of only these key columns. */
  skewOn?: Columns;
  /** Known hot keys, as objects of key column to value. Skips detection. */
  hotKeys?: readonly Readonly<Record<string, unknown>>[];
  /** The salts of every hot key, or `auto` for a count per key. */
  saltFactor?: number | 'auto';
  /** What `saltFactor: 'auto'` aims for. By default, half the mean partition. */
  rowsPerSalt?: number;
  /** The most bytes to share with every worker. */
  broadcastThreshold?: ByteSize;
  /** The most exploded bytes at once. */
  maxExplosion?: ByteSize;
  /** The most hot keys in one persisted batch. */
  batchSize?: number;
  partitions?: number;
  seed?: number;
  /** Reuses the finished batches of an interrupted run. */
  resume?: boolean;
}

/** `cross` gives every pair, and takes no keys. */
export type JoinType = How | 'cross';

export interface AsOfOptions<LeftName extends string = string, RightName extends string = string> {
  /** The ordering column that both sides have. Give this, or `leftOn` and `rightOn`. */
  on?: LeftName & RightName;
  leftOn?: LeftName;
  rightOn?: RightName;
  /** By default `backward`: the latest right value at or before the left one. */
  direction?: Direction;
  /** The farthest that a match may lie: a number, or for times text such as `'500ms'`, `'5m'` or `'3d'`. */
  tolerance?: number | bigint | string;
  /** An equal value is no match. */
  strict?: boolean;
}

export interface RangeOptions {
  /** A square bracket includes its end. By default `[]`. */
  bounds?: Bounds;
  /** A null bound means no bound. */
  openEnded?: boolean;
}

export interface BetweenOptions<LeftName extends string = string, RightName extends string = string>
  extends RangeOptions {
  value: LeftName;
  from: RightName;
  to: RightName;
}

export interface OverlapsOptions<LeftName extends string = string, RightName extends string = string>
  extends RangeOptions {
  left: readonly [start: LeftName, end: LeftName];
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
  /** Keeps only each left row's `first` or `last` match in the right source's order, or `any` one. */
  pick?: Choice;
}

export interface JoinOptions extends TuningOptions, MatchingOptions {
  /** Key columns that both sides have. Give this, or `leftOn` and `rightOn`. */
  on?: Columns;
  leftOn?: Columns;
  rightOn?: Columns;
  how?: JoinType;
  /** The output columns. Others are never read. */
  select?: readonly string[];
  /** Added to a right column whose name is taken. */
  suffix?: string;
  /** The name of an added column that holds `both`, `left_only` or `right_only`. */
  indicator?: string;
}

export interface WriteOptions {
  overwrite?: boolean;
  /** By default, from the destination's name. */
  format?: Format;
  compression?: Compression;
  /** In CSV and TSV, neutralises text that a spreadsheet would run as a formula. */
  escapeFormulas?: boolean;
  /** Writes a `column=value` folder for each value of these columns, in a folder destination. */
  partitionBy?: string | readonly string[];
  /** `false` skips syncing a local output, which a power cut may then damage. */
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
  toTable(): Promise<Table<Types>>;
  toRows(): Promise<Row[]>;
  /** Writes a file, a folder (ending in `/`), a stream or a table. Nothing is published unless the join succeeds. */
  writeTo(destination: string | Writable | { table: string }, options?: WriteOptions): Promise<Report>;
}

export interface DiagnoseOptions<Name extends string = string> extends RunOptions {
  on: Columns<Name>;
  /** How many of the largest keys to list. */
  top?: number;
  /** How many hash partitions to work out the loads of. */
  partitions?: number;
  seed?: number;
}

export interface BucketOptions<Name extends string = string> extends Omit<RunOptions, 'engine'> {
  on: Columns<Name>;
  buckets: number;
  overwrite?: boolean;
  compression?: Compression;
  /** As for `writeTo`. */
  sync?: boolean;
}

export interface BucketReport {
  buckets: number;
  rows: number;
  files: { path: string; bucket: number; rows: number; bytes: number }[];
  warnings: string[];
}
