/** Reads an iterable of batches or of objects as batches. */
import type { RecordBatch, Schema } from 'apache-arrow';
import { isRecordBatch, isTable } from '../../arrow/guards.js';
import { loadArrow } from '../../arrow/load.js';
import { JoinError } from '../../errors.js';
import { mixedSource, readFailure } from './failures.js';

export interface Head {
  schema: Schema | null;
  batches: RecordBatch[];
  isComplete: boolean;
}

export type AnyIterator = Iterator<unknown> | AsyncIterator<unknown>;

interface Portion {
  batches: number;
  rows: number;
  bytes: number;
}

/** Enough to plan from, and to infer the objects' types from. */
const HEAD: Portion = { batches: 16, rows: 256 * 1024, bytes: 16 * 2 ** 20 };
const STEP: Portion = { batches: 1, rows: 16 * 1024, bytes: 4 * 2 ** 20 };
const MAX_WEIGHED_DEPTH = 4;

export class StreamReader implements AsyncIterator<RecordBatch> {
  readonly #iterator: AnyIterator;
  /** Such as "The left source". */
  readonly #owner: string;
  readonly #interrupt: (() => void) | undefined;
  #schema: Schema | null = null;
  #holdsArrow: boolean | undefined;
  #objectsRead = 0;
  #ready: RecordBatch[] = [];
  #state: 'idle' | 'waiting' | 'ended' | 'closed' = 'idle';

  /** `interrupt` ends a wait for the next item, which returning an iterator cannot do. */
  constructor(iterator: AnyIterator, owner: string, interrupt?: () => void) {
    this.#iterator = iterator;
    this.#owner = owner;
    this.#interrupt = interrupt;
  }

  async readHead(): Promise<Head> {
    const batches = await this.#read(HEAD);
    return { schema: this.#schema, batches, isComplete: this.#state === 'ended' };
  }

  async next(): Promise<IteratorResult<RecordBatch>> {
    while (this.#ready.length === 0 && this.#state !== 'ended') this.#ready = await this.#read(STEP);
    const value = this.#ready.shift();
    return value ? { done: false, value } : { done: true, value };
  }

  /** Never throws: the error that led here matters more. */
  async close(): Promise<void> {
    const state = this.#state;
    if (state === 'ended' || state === 'closed') return;
    this.#state = 'closed';
    const returned = (async () => {
      this.#interrupt?.();
      await this.#iterator.return?.();
    })().catch(() => {});
    // A generator finishes its current step first, and that may take for ever.
    if (state === 'idle') await returned;
  }

  async #read(most: Portion): Promise<RecordBatch[]> {
    try {
      return await this.#gather(most);
    } catch (cause) {
      if (this.#state === 'waiting') this.#state = 'idle';
      throw readFailure(this.#owner, cause);
    }
  }

  async #gather(most: Portion): Promise<RecordBatch[]> {
    const [batches, objects]: [RecordBatch[], unknown[]] = [[], []];
    let [items, rows, bytes] = [0, 0, 0];
    while (items < most.batches && rows < most.rows && bytes < most.bytes) {
      const pulled = this.#pull();
      const { done, value } = pulled instanceof Promise ? await pulled : pulled;
      if (done) break;
      const arrow = isRecordBatch(value) ? [value] : isTable(value) ? value.batches : null;
      this.#expectAlike(arrow !== null);
      if (arrow) {
        this.#schema ??= (value as RecordBatch).schema;
        // The empty batch that stands in for an empty IPC file has no children to weigh.
        for (const batch of arrow.filter(({ numRows }) => numRows > 0)) {
          [rows, bytes] = [rows + batch.numRows, bytes + batch.data.byteLength];
          batches.push(batch);
        }
        items++;
      } else {
        objects.push(value);
        [rows, bytes] = [rows + 1, bytes + weigh(value, 0)];
      }
    }
    return objects.length > 0 ? this.#convert(objects) : batches;
  }

  /** Stays synchronous for a synchronous iterator, which is several times as fast over objects. */
  #pull(): IteratorResult<unknown> | Promise<IteratorResult<unknown>> {
    this.#expectOpen();
    const step = this.#iterator.next();
    if (!('then' in step)) return this.#received(step);
    this.#state = 'waiting';
    return Promise.resolve(step).then(this.#received);
  }

  readonly #received = (step: IteratorResult<unknown>): IteratorResult<unknown> => {
    this.#expectOpen();
    this.#state = step.done ? 'ended' : 'idle';
    return step;
  };

  /** A stream that was cut short must never pass for one that ended. */
  #expectOpen(): void {
    if (this.#state === 'closed') throw new JoinError('ABORTED', `${this.#owner} was closed before its end.`);
  }

  #expectAlike(isArrow: boolean): void {
    this.#holdsArrow ??= isArrow;
    if (this.#holdsArrow !== isArrow) throw mixedSource(this.#owner);
  }

  async #convert(objects: unknown[]): Promise<RecordBatch[]> {
    const { objectsToBatches } = await loadArrow();
    const { schema, batches } = objectsToBatches(objects, {
      schema: this.#schema ?? undefined,
      firstRow: this.#objectsRead,
    });
    this.#schema = schema;
    this.#objectsRead += objects.length;
    return batches;
  }
}

/** Roughly the bytes that a value will take in Arrow. */
function weigh(value: unknown, depth: number): number {
  if (typeof value === 'string') return 4 + value.length;
  if (typeof value !== 'object' || value === null || depth > MAX_WEIGHED_DEPTH) return 8;
  if (ArrayBuffer.isView(value)) return 4 + value.byteLength;
  let bytes = 4;
  for (const item of Array.isArray(value) ? value : Object.values(value)) bytes += weigh(item, depth + 1);
  return bytes;
}
