/** The addon as it is: `crates/node/src/job.rs`. Plain data crosses as JSON. */
import type { Exported } from '../arrow/exported.js';
import type { FieldJson } from '../arrow/fields.js';
import type { ErrorCode } from '../errors.js';
import type {
  Compression,
  Detection,
  DiagnoseSpec,
  ExecutionPlan,
  FileOutput,
  FileSet,
  OutputTarget,
  WrittenFile,
} from './contract.js';
import type { Expr } from './expression.js';

export interface Addon {
  /** `bell` rings when there are messages or batches to take. It rings again only after `takeMessages`. */
  Job: new (
    settings: string,
    bell: () => void,
  ) => RawJob;
  /** Takes `Literal[]` and returns an `Expr`. It fails as a job's methods do. */
  parseFilter(text: string, values: string): string;
}

/** A method that fails throws an error whose message is a `Failure` in JSON. */
export interface RawJob {
  /** Returns the outcome of small work at once. Otherwise a message will tell how it ended. */
  start(operation: string, words: Float64Array, anchors: Uint8Array[]): string | null;
  bind(left: number, right: number, spec: string): string;
  connect(join: number, consumer: RawJob): string;
  takeMessages(): { json: string; bytes?: Uint8Array }[];
  takeBatch(): Exported | null;
  replyJson(id: number, json: string): void;
  replyBytes(id: number, bytes: Uint8Array): void;
  replyBatches(id: number, words: Float64Array, anchors: Uint8Array[]): void;
  keepProcessAlive(isKept: boolean): void;
  status(): string;
  cancel(): void;
  close(): void;
}

export interface Run {
  join: number;
  plan: ExecutionPlan;
  hasStore: boolean;
}

/** Sources, joins and streams go by number. */
export type Operation =
  | { openBatches: { fields: FieldJson[]; stream?: number } }
  | {
      openFiles: {
        files: FileSet;
        keys: { name: string; like?: [source: number, column: number]; isGuess: boolean }[];
        filter?: Expr;
      };
    }
  | { openResult: { exchange: number; verdict: number; expectedRows?: number } }
  | { feed: { run: Run } }
  | { materialize: { source: number } }
  | { digest: { source: number } }
  | { profile: { join: number; detection: RawDetection; seed: number } }
  | { audit: { join: number } }
  | { diagnose: { source: number; spec: DiagnoseSpec } }
  | { stream: { run: Run } }
  | { collect: { run: Run; mostBytes: number } }
  | { write: { run: Run; output: FileOutput } }
  | { writeBuckets: { source: number; on: number[]; targets: OutputTarget[]; compression?: Compression } };

type RawDetection = Exclude<Detection, { kind: 'known' }> | { kind: 'known'; fields: FieldJson[] };

/** A new source or join. */
export interface Opened {
  number: number;
  fields: FieldJson[];
  inferred?: number[];
}

/** Figures whose `KeyCounts` lack their values. Those wait as batches, in the order of `keys`. */
export interface WithKeys<Figures> {
  figures: Figures;
  keys: [property: keyof Figures, fields: FieldJson[]][];
}

export interface Failure {
  code: ErrorCode;
  message: string;
}

/** A worker is blocked until the reply to `id` comes. */
export type Request = { id: number } & (
  | { kind: 'pull'; stream: number }
  | { kind: 'read'; path: string; start: number; end: number }
  | { kind: 'append' | 'close'; path: string }
  | { kind: 'find' | 'target'; batch: number }
  | { kind: 'record'; batch: number; files: WrittenFile[] }
);

export type Ending = { kind: 'done'; value: unknown } | { kind: 'failed'; error: Failure };

export type Message = Request | Ending;
