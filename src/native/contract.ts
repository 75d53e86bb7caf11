/** What the addon does for the rest of the package. */
import type { RecordBatch, Schema } from 'apache-arrow';
import type * as Addon from '../addon-types.js';
import type {
  Compression,
  DiagnoseSpec,
  ExecutionPlan,
  Expr,
  FieldJson,
  FileSet,
  InputFile,
  JoinSpec,
  Outcome,
  OutputTarget,
  Phase,
  Progress,
  WrittenFile,
} from '../addon-types.js';

export type {
  Bounds,
  Choice,
  Compression,
  ConditionSpec,
  CsvOptions,
  CsvType,
  DiagnoseSpec,
  Direction,
  ExecutionPlan,
  FileSet,
  Format,
  How,
  InputFile,
  InputFormat,
  JoinSpec,
  KeyCount,
  Loads,
  NativeStrategy,
  OrderSpec,
  Outcome,
  OutputColumn,
  OutputTarget,
  Phase,
  Progress,
  SaltRange,
  Side,
  SideProfile,
  Skipped,
  Tolerance,
  Worker,
  WrittenFile,
} from '../addon-types.js';

export const SIDES = ['left', 'right'] as const;

/** How to find the keys with many rows. Known `keys` have one column for each of `skewOn`. */
export type Detection = Exclude<Addon.DetectionJson, { kind: 'known' }> | { kind: 'known'; keys: RecordBatch };

export interface KeyCounts extends Addon.KeyCounts {
  fields: FieldJson[];
  /** The key of `counts[row]`, as a plain value for each of `fields`. */
  valuesAt(row: number): unknown[];
}

type WithKeyValues<Figures> = {
  [Name in keyof Figures]: Figures[Name] extends Addon.KeyCounts ? KeyCounts : Figures[Name];
};

/** `frequent` has at most 1,000 keys, the most rows first. Which are hot is the planner's call. */
export type Profile = WithKeyValues<Addon.Profile>;
export type Cardinality = WithKeyValues<Addon.Cardinality>;
export type KeyDistribution = WithKeyValues<Addon.KeyDistribution>;

export type PartitionTypes = NonNullable<Addon.WriteOutcome['partitionTypes']>;

export interface FileOutput extends Addon.FileOutput {
  /** The columns that name folders, below the one of a split target. */
  partitionBy?: number[];
}

export interface Written extends Addon.Written {
  partitionTypes?: PartitionTypes;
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

export interface NativeSource {
  readonly fields: readonly FieldJson[];
  /** The columns whose types were inferred from text. */
  readonly inferred?: readonly number[];
  readonly warnings?: readonly Addon.ReadWarning[];
  /** Whether only some of its text was read, so that it can be planned and not run. */
  readonly isPreview?: boolean;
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
  cardinality(join: NativeJoin): Promise<Cardinality>;
  /** Runs a join that has no columns, and rejects if it fails a check. Gives its rows, if they were limited. */
  checkPairs(join: NativeJoin, checks: Addon.PairChecks): Promise<number | null>;
  diagnose(source: NativeSource, spec: DiagnoseSpec): Promise<KeyDistribution>;
  /** Leaving the loop cancels the job. */
  stream(join: NativeJoin, plan: ExecutionPlan, store?: BatchStore): AsyncGenerator<RecordBatch, Outcome>;
  /** Fails with `RESULT_TOO_LARGE` as soon as the batches outgrow `maxBytes`. */
  collect(
    join: NativeJoin,
    plan: ExecutionPlan,
    maxBytes: number,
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
