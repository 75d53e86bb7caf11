/** What the addon does for the rest of the package. The plain data here mirrors Rust's serde types. */
import type { RecordBatch, Schema } from 'apache-arrow';
import type { FieldJson } from '../arrow/fields.js';
import type { Expr } from './expression.js';

export const SIDES = ['left', 'right'] as const;
export type Side = (typeof SIDES)[number];
export type How = 'inner' | 'left' | 'right' | 'full' | 'semi' | 'anti';
export type Format = 'parquet' | 'arrow' | 'csv' | 'tsv' | 'ndjson';
export type Compression = 'snappy' | 'zstd' | 'gzip' | 'lz4' | 'brotli' | 'none';
export type Phase = 'profile' | 'build' | 'probe' | 'partition' | 'batches' | 'join' | 'write';

/** Columns are numbered as in their source's schema. */
export interface JoinSpec {
  how: How;
  leftOn: number[];
  rightOn: number[];
  /** The keys, by their place in `leftOn`, whose values can be hot. */
  skewOn: number[];
  nullsEqual: boolean;
  keepOrder?: boolean;
  output: OutputColumn[];
}

export type OutputColumn = { name: string } & (
  | { from: Side; column: number }
  /** `spelling` is the left column with the key as its file spells it, if another one is compared. */
  | { from: 'key'; key: number; spelling?: number }
  | { from: 'indicator' }
  | { from: 'unused' }
);

/** How to find the keys with many rows. */
export type Detection =
  /** Estimates from a sample; reads next to nothing. */
  | { kind: 'sample' }
  /** Finds keys in a sample, then counts their rows on each side that is small or whose estimate is weak. */
  | { kind: 'count' }
  /** Counts every key, and lists those with more than `rows` rows on a side. */
  | { kind: 'threshold'; rows: number }
  /** Counts the given keys, one column for each of `skewOn`. They are listed in their order. */
  | { kind: 'known'; keys: RecordBatch };

export interface SideProfile {
  rows: number;
  /** Of the columns that the join reads. */
  bytes: number;
  /** Rows that match nothing because their key holds a null. */
  nullKeys: number;
  /** False for a stream, whose figures cover only its start. */
  isComplete: boolean;
  areBytesExact: boolean;
}

export interface KeyCount {
  /** Names the key in an `ExecutionPlan`. */
  id: string;
  leftRows: number;
  rightRows: number;
  isExact: boolean;
}

export interface KeyCounts {
  counts: KeyCount[];
  fields: FieldJson[];
  /** The key of `counts[row]`, as a plain value for each of `fields`. */
  valuesAt(row: number): unknown[];
}

export interface Profile {
  left: SideProfile;
  right: SideProfile;
  /** What a hash table adds to each build row. */
  tableBytesPerRow: number;
  /** At most 1,000 values of the `skewOn` columns, the most rows first. Which are hot is the planner's call. */
  frequent: KeyCounts;
  outputRows: number;
  isOutputExact: boolean;
}

/** Exact figures about the whole key. */
export interface Audit {
  outputRows: number;
  /** Up to five keys, the most output rows first. */
  largest: KeyCounts;
  /** The key that repeats most on that side, or no key. */
  leftRepeat: KeyCounts;
  rightRepeat: KeyCounts;
}

export interface Loads {
  count: number;
  min: number;
  max: number;
  mean: number;
  skewFactor: number;
}

export interface DiagnoseSpec {
  on: number[];
  top: number;
  partitions: number;
  seed: number;
}

export interface KeyCensus {
  rows: number;
  nullKeys: number;
  /** `[rows in a key, how many keys have that many]`, ascending. Null keys are left out. */
  histogram: [number, number][];
  /** Their rows are in `leftRows`. */
  top: KeyCounts;
  loads: Loads;
}

/**
 * A hot key's rows are cut into stripes on each side, and each pair of stripes is a tile with a salt
 * of its own. `n` by 1 spreads the left rows over `n` salts and explodes the right rows `n` times.
 */
interface HotKeyPlan {
  id: string;
  leftStripes: number;
  rightStripes: number;
  /** Estimates, which only decide the order of the work. */
  leftRows?: number;
  rightRows?: number;
}

/** Salts `from` to `to - 1` of `hotKeys[key]`. */
export interface SaltRange {
  key: number;
  from: number;
  to: number;
}

export type NativeStrategy =
  /** One shared table of the whole side; it falls back to `partitioned` if the side proves too large. */
  | { kind: 'broadcast'; build: Side }
  /** `hash` without hot keys, `salted` with them. */
  | { kind: 'partitioned' }
  /** Normal rows are partitioned; each hot key's side with fewer stripes becomes a shared table. */
  | { kind: 'hotBroadcast' }
  /** The batches cover every salt of every hot key once. */
  | { kind: 'batched'; batches: SaltRange[][] }
  /** Both sources' files carry a `bucket`, and `partitions` is the number of buckets. */
  | { kind: 'bucketed' };

export interface ExecutionPlan {
  strategy: NativeStrategy;
  /** At most 2^16, as are the salts of all hot keys together. */
  partitions: number;
  seed: number;
  hotKeys: HotKeyPlan[];
}

export interface Skipped {
  filteredRows: number;
  unmatchedRows: number;
  files: number;
  rowGroups: number;
  bytes: number;
}

export interface Worker {
  rows: number;
  outputRows: number;
  busyMilliseconds: number;
  spans: { phase: Phase; start: number; end: number; busy: number }[];
}

export interface Outcome {
  leftRows: number;
  rightRows: number;
  outputRows: number;
  leftMatched: number;
  leftUnmatched: number;
  /** Copies of hot keys' rows that tiles worked on; rows that only one tile uses do not count. */
  explodedRows: number;
  /** Loads under plain hash partitioning; null when nothing was partitioned. */
  before: Loads | null;
  after: Loads;
  partitions: number | null;
  fellBack: boolean;
  copiedRowGroups: number;
  skipped: [Skipped, Skipped];
  workers: Worker[];
  spilledBytes: number;
  reusedBatches: number;
  warnings: string[];
}

export interface CsvOptions {
  delimiter?: string;
  encoding?: string;
  decimal?: '.' | ',';
  dateOrder?: 'dmy' | 'mdy';
  /** Lines to skip above the header. */
  skipRows?: number;
  header?: boolean;
  nullValues?: string[];
}

export interface InputFile {
  /** A local path, or when `isRemote` the name to pass to `RemoteFiles`. */
  path: string;
  size: number;
  isRemote: boolean;
  /** Values from `column=value` folders, already unescaped. */
  partition: [column: string, value: string | null][];
  bucket?: number;
}

export interface FileSet {
  files: InputFile[];
  format: Format;
  csv?: CsvOptions;
}

/** One file at `path`, or with `isSplit` any number named `${path}${five digits}${suffix}`. */
export interface OutputTarget {
  path: string;
  isRemote: boolean;
  isSplit: boolean;
  suffix: string;
}

export interface FileOutput {
  target: OutputTarget;
  format: Format;
  compression?: Compression;
  escapeFormulas?: boolean;
}

export interface WrittenFile {
  path: string;
  size: number;
  rows: number;
  bucket?: number;
}

export interface Written {
  files: WrittenFile[];
  warnings: string[];
}

/** Files that only JavaScript can reach. What these throw is what the operation rejects with. */
export interface RemoteFiles {
  read(path: string, start: number, end: number): Promise<Uint8Array>;
  /** Calls for one file come one at a time, and the next waits for this promise. */
  append(path: string, bytes: Uint8Array): Promise<void>;
  close(path: string): Promise<void>;
}

/** Keeps the results of the `batched` strategy. */
export interface BatchStore {
  /** The files of a batch that an earlier run finished, if they are still whole. */
  find(batch: number): Promise<InputFile[] | null>;
  targetOf(batch: number): Promise<OutputTarget>;
  /** Records a finished batch, and returns its files for reading. */
  record(batch: number, files: WrittenFile[]): Promise<InputFile[]>;
}

export interface Progress {
  phase: Phase | null;
  rows: number;
  totalRows: number | null;
  outputRows: number;
  outputBytes: number;
}

export interface NativeSource {
  readonly fields: readonly FieldJson[];
  /** The columns whose types were inferred from text. */
  readonly inferred?: readonly number[];
}

/** A key column. Text is parsed to the type of the column `like`, and otherwise inferred with the care that a code needs. */
export interface FileKey {
  name: string;
  like?: [source: NativeSource, column: number];
  /** Whether that column's type was itself inferred, and so binds only whole numbers. */
  isGuess?: boolean;
}

export interface NativeJoin {
  readonly fields: readonly FieldJson[];
}

export interface JobSettings {
  threads: number;
  /** Without one, the job shares `defaultMemoryLimit()` with the others in this process. */
  memoryLimit?: number;
  spillFolder: string;
  remote?: RemoteFiles;
}

/** One run's workers and memory. It does one operation at a time, off the event loop. */
export interface NativeJob {
  /** With `tail`, the batches are the start of a stream that can be read once. */
  openBatches(schema: Schema, batches: RecordBatch[], tail?: AsyncIterator<RecordBatch>): Promise<NativeSource>;
  openFiles(files: FileSet, keys?: FileKey[], filter?: Expr): Promise<NativeSource>;
  /** Lets `consumer` read the join's result. Until `openResult`, the source has its columns but no rows. */
  connect(join: NativeJoin, consumer: NativeJob): NativeSource;
  /** Waits for the start of a result. `ending` settles once its job has fed it all, or failed. */
  openResult(
    connected: NativeSource,
    ending: Promise<unknown>,
    expectedRows?: number,
  ): Promise<{ source: NativeSource; isComplete: boolean }>;
  /** Passes the result to the job that it was connected to, as fast as that takes it. */
  feed(join: NativeJoin, plan: ExecutionPlan, store?: BatchStore): Promise<Outcome>;
  /** Reads a stream to its end, into memory or onto disk, so that it can be read again. */
  materialize(source: NativeSource): Promise<NativeSource>;
  /** A fingerprint of the values and their order. */
  digest(source: NativeSource): Promise<string>;
  bind(left: NativeSource, right: NativeSource, spec: JoinSpec): NativeJoin;
  /** Loads Arrow JS. A join's batches have this very schema. */
  schemaOf(opened: NativeSource | NativeJoin): Promise<Schema>;
  profile(join: NativeJoin, detection: Detection, seed: number): Promise<Profile>;
  /** Needs sources that can be read again. */
  audit(join: NativeJoin): Promise<Audit>;
  diagnose(source: NativeSource, spec: DiagnoseSpec): Promise<KeyCensus>;
  /** Leaving the loop cancels the job. */
  stream(join: NativeJoin, plan: ExecutionPlan, store?: BatchStore): AsyncGenerator<RecordBatch, Outcome>;
  /** Fails with `RESULT_TOO_LARGE` as soon as the batches outgrow `mostBytes`. */
  collect(
    join: NativeJoin,
    plan: ExecutionPlan,
    mostBytes: number,
    store?: BatchStore,
  ): Promise<{ batches: RecordBatch[]; outcome: Outcome }>;
  write(
    join: NativeJoin,
    plan: ExecutionPlan,
    output: FileOutput,
    store?: BatchStore,
  ): Promise<{ written: Written; outcome: Outcome }>;
  /** Writes bucket `b` to `targets[b]`, sorted by key. An empty bucket gets no file, unless all are empty. */
  writeBuckets(
    source: NativeSource,
    on: number[],
    targets: OutputTarget[],
    compression?: Compression,
  ): Promise<Written>;
  progress(): Progress;
  /** In milliseconds. A phase can occur more than once. */
  phaseTimes(): [Phase, number][];
  /** The running operation, and any later one, rejects with `ABORTED`. */
  cancel(): void;
  /** Cancels, waits for the workers to stop, and frees the job's memory and its sources. */
  close(): Promise<void>;
}
