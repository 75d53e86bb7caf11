/** The addon as it is: `crates/node/src/job.rs`. Plain data crosses as JSON. */
import type { FieldJson } from '../addon-types.js';
import type { Exported } from '../arrow/exported.js';

export interface Addon {
  /** `waker` is called when there are messages or batches to take. It is called again only after `takeMessages`. */
  Job: new (
    settings: string,
    waker: () => void,
  ) => RawJob;
  /** Takes `Literal[]` and returns an `Expr`. It fails as a job's methods do. */
  parseFilter(text: string, values: string, isPair: boolean): string;
  /** Unicode's full case folding, as `ignoreCase` does it. */
  foldCase(text: string): string;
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

/** Figures whose `KeyCounts` lack their values. Those wait as batches, in the order of `keys`. */
export interface WithKeys<Figures> {
  figures: Figures;
  keys: [property: keyof Figures, fields: FieldJson[]][];
}
