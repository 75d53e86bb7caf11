/** What the API asks of whatever does the work. An engine measures and executes; the planner decides. */
import type { Writable } from 'node:stream';
import type { RecordBatch, Schema } from 'apache-arrow';
import type { Held } from '../arrow/held.js';
import type { Compression, CsvOptions, Format, NativeJob, NativeSource, Phase, Written } from '../native/contract.js';
import type { Expr } from '../native/expression.js';
import type { Checks } from '../plan/checks.js';
import type { Decision, Distribution, JoinCardinality, JoinFacts, JoinProfile, Tally } from '../plan/facts.js';
import type { Shape } from '../plan/layout.js';
import type { Key, Plan, Strategy } from '../plan/types.js';
import type { SourceFormat } from '../storage/formats.js';
import type { Listing } from '../storage/index.js';

export interface FileInput {
  kind: 'files';
  paths: readonly string[];
  format?: SourceFormat;
  csv?: CsvOptions;
  sheet?: string;
  columns?: readonly string[];
  where?: Expr;
}

export interface TableInput {
  kind: 'table';
  /** In a cluster's catalog. */
  name: string;
  columns?: readonly string[];
  where?: Expr;
}

export interface BatchInput {
  kind: 'batches';
  /** Null for a source that has no rows and does not say what its columns are. */
  schema: Schema | null;
  /** Without a `schema`, the columns that the caller gave types for. */
  declared?: Schema;
  /** For objects on their way to `toRows`. */
  held?: Held;
  batches: RecordBatch[];
  /** False when the batches are only the start of a stream. */
  isComplete: boolean;
  /** The rest of the stream. It is withheld from a join that is only planned. */
  tail?: AsyncIterator<RecordBatch>;
  /** The files that the batches come from, which must not be overwritten. */
  listings: readonly Listing[];
}

/** The result of a join, for another one on the same engine. Its rows never enter JavaScript. */
export interface ResultInput {
  kind: 'result';
  join: OpenJoin & Producer;
  /** Plans the join and sets it going. `ending` gives the plan as it ran. */
  start(): Promise<{ plan: Plan; ending: Promise<Plan> }>;
}

export interface Producer {
  /** In this process. With `columns`, the result's other columns are not read, and hold nulls. */
  connect?(consumer: NativeJob, columns?: ReadonlySet<number>): NativeSource;
  feed(decision: Decision): Promise<Execution>;
}

export type Input = FileInput | TableInput | BatchInput | ResultInput;

export type Destination = string | Writable | { table: string };

export function isCatalogTable(destination: Destination): destination is { table: string } {
  return typeof destination === 'object' && !('write' in destination) && 'table' in destination;
}

/** What `onProgress` is given. */
export interface Progress {
  /** What the run is doing now. */
  phase: Phase;
  /** Rows that this phase has read, out of `totalRows` when that is known. */
  rows: number;
  /** The rows that this phase will read; null if that is unknown. */
  totalRows: number | null;
  /** The rows of the result so far. */
  outputRows: number;
  /** The bytes of the result so far. */
  outputBytes: number;
  /** The persisted batch in hand, counted from 1. */
  batch: { index: number; count: number } | null;
}

export interface SessionSettings {
  threads: number;
  /** Without one, the session shares the default with the others in this process. */
  memoryLimit?: number;
  tempPath?: string;
  s3?: object;
  signal: AbortSignal;
  /** Never throws. */
  onProgress?: (progress: Progress) => void;
}

export interface JoinTask {
  /** The same object on both sides is read once. */
  left: Input;
  right: Input;
  shape: Shape;
  skewOn?: readonly string[];
  /** Whether it will only be planned, from estimates, so that large text files need not be read whole. */
  isPreview?: boolean;
  resume: boolean;
  strategy: Strategy | 'auto';
  seed: number;
  /** Whether another join reads the result. */
  isInner?: boolean;
}

/** How to find the keys with many rows; see `Detection`. */
export type DetectionRequest =
  | { kind: 'sample' | 'count' }
  | { kind: 'threshold'; rows: number }
  | { kind: 'known'; keys: readonly Readonly<Record<string, unknown>>[] };

export interface WriteSettings {
  overwrite?: boolean;
  format?: Format;
  compression?: Compression;
  escapeFormulas?: boolean;
  partitionBy?: string[];
  sync?: boolean;
}

export interface Execution {
  outcome: Tally;
  phaseTimes: [Phase, number][];
}

export type Writer = (decision: Decision) => Promise<Execution & Pick<Written, 'files'>>;

/** Two sources, opened and matched up. It executes at most once. */
export interface OpenJoin extends Partial<Producer> {
  /** To be asked once the result has given a batch, or has ended. */
  schema(): Promise<Schema>;
  /** What a row of the result takes, whatever its values. */
  readonly minRowBytes: number;
  readonly facts: JoinFacts;
  /** Set when values of the result stayed in JavaScript. */
  readonly held?: Held;
  readonly listings: readonly Listing[];
  /** Whether the tail of a stream was withheld. */
  readonly isPartial: boolean;
  /** Whether both sources can be read more than once, which exact counts and persisted batches need. */
  readonly isRereadable: boolean;
  makeRereadable(): Promise<void>;
  profile(request: DetectionRequest, seed: number): Promise<JoinProfile>;
  cardinality(checks?: Checks): Promise<JoinCardinality>;
  /** The plans of the sides that are joins themselves. */
  readonly inputPlans?: Plan['inputs'];
  /** For an engine that runs SQL. */
  sqlOf?(decision: Decision): string[];
  stream(decision: Decision): AsyncGenerator<RecordBatch, Execution>;
  collect(decision: Decision, maxBytes: number): Promise<Execution & { batches: RecordBatch[] }>;
  /** Checks the destination at once. Nothing appears there unless the writer succeeds. */
  openWriter(destination: Destination, settings: WriteSettings): Promise<Writer>;
}

export interface DistributionTask {
  on: readonly string[];
  top: number;
  partitions: number;
  seed: number;
}

export interface BucketTask extends Pick<WriteSettings, 'overwrite' | 'compression' | 'sync'> {
  on: readonly string[];
  buckets: number;
}

export type Operation = 'join' | 'diagnoseSkew' | 'writeBuckets';

/** Where a caller's `engine` keeps its `Engine`. It is registered, since each entry point has its own copy of this. */
export const ENGINE = Symbol.for('saltjoin.engine');

/** The resources of one operation. */
export interface Session {
  openJoin(task: JoinTask): Promise<OpenJoin>;
  /** `keys[i]` is the value of `distribution.top.counts[i]`. */
  keyDistribution(
    input: Input,
    task: DistributionTask,
  ): Promise<{ distribution: Distribution; on: string[]; keys: Key[]; warnings: string[] }>;
  writeBuckets(input: Input, destination: string, task: BucketTask): Promise<Written>;
  /** Rejects with `SOURCE_CHANGED` if a file is no longer as it was when the session opened it. */
  checkSources?(): Promise<void>;
  /** Stops what is running, and removes what is unfinished. */
  close(): Promise<void>;
}

export interface Engine {
  /** Throws for an option, as the caller gave it, that the engine cannot honour. */
  checkOptions?(options: Readonly<Record<string, unknown>>, operation: Operation): void;
  /** Joins whose engines have the same one run as one plan, in the session of the outermost, which is their `host`. */
  id?: string;
  open(settings: SessionSettings, host?: Session): Session;
}
