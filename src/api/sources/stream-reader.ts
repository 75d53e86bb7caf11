/** Reads an iterable of batches or of objects as batches. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { RecordBatch, Schema } from 'apache-arrow';
import { isRecordBatch, isTable } from '../../arrow/guards.js';
import { hasOwn, type Row } from '../../arrow/objects/row-builder.js';
import { JoinError } from '../../errors.js';
import { LONGEST_TURN } from '../run.js';
import { mixedSource, readFailure } from './failures.js';
import type { ConvertMore } from './objects.js';

/** A stream has one kind or the other. */
interface Items {
  batches: RecordBatch[];
  objects: unknown[];
}

/** Its objects are not converted yet, since each run may need something else of them. */
export interface Head extends Items {
  schema: Schema | null;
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
/** A stream that is always ready would never let the event loop turn. The clock is read once in this many bytes. */
const CLOCK_BYTES = 8 * 1024;

export class StreamReader implements AsyncIterator<RecordBatch> {
  /** Set by the run that reads past a head of objects. */
  convert: ConvertMore | undefined;
  readonly #iterator: AnyIterator;
  /** Such as "The left source". */
  readonly #owner: string;
  readonly #interrupt: (() => void) | undefined;
  #schema: Schema | null = null;
  #holdsArrow: boolean | undefined;
  #ready: RecordBatch[] = [];
  #ahead: Promise<RecordBatch[]> | undefined;
  #state: 'idle' | 'waiting' | 'ended' | 'closed' = 'idle';

  /** `interrupt` ends a wait for the next item, which returning an iterator cannot do. */
  constructor(iterator: AnyIterator, owner: string, interrupt?: () => void) {
    this.#iterator = iterator;
    this.#owner = owner;
    this.#interrupt = interrupt;
  }

  async readHead(): Promise<Head> {
    const items = await this.#guard(this.#gather(HEAD));
    return { ...items, schema: this.#schema, isComplete: this.#state === 'ended' };
  }

  async next(): Promise<IteratorResult<RecordBatch>> {
    while (this.#ready.length === 0 && (this.#ahead || this.#state !== 'ended')) {
      this.#ready = await (this.#ahead ?? this.#guard(this.#step()));
      this.#ahead = this.convert && this.#state !== 'ended' ? this.#readAhead() : undefined;
    }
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

  /** Objects take longer to convert than to join, so the next ones are not left waiting for the workers. */
  #readAhead(): Promise<RecordBatch[]> {
    const ahead = nextTurn().then(() => this.#guard(this.#step()));
    // Nobody may come for it.
    ahead.catch(() => {});
    return ahead;
  }

  async #step(): Promise<RecordBatch[]> {
    const { batches, objects } = await this.#gather(STEP);
    if (objects.length === 0) return batches;
    if (!this.convert) throw mixedSource(this.#owner);
    return this.convert(objects);
  }

  async #guard<Result>(reading: Promise<Result>): Promise<Result> {
    try {
      return await reading;
    } catch (cause) {
      if (this.#state === 'waiting') this.#state = 'idle';
      throw readFailure(this.#owner, cause);
    }
  }

  async #gather(limit: Portion): Promise<Items> {
    const [batches, objects]: [RecordBatch[], unknown[]] = [[], []];
    let [items, rows, bytes] = [0, 0, 0];
    let [nextLook, turnEnd] = [CLOCK_BYTES, performance.now() + LONGEST_TURN];
    while (items < limit.batches && rows < limit.rows && bytes < limit.bytes) {
      this.#expectOpen();
      let step = this.#iterator.next();
      // Stays synchronous for a synchronous iterator, which is several times as fast over objects.
      if ('then' in step) {
        this.#state = 'waiting';
        step = await step;
      }
      this.#expectOpen();
      this.#state = step.done ? 'ended' : 'idle';
      if (step.done) break;
      const { value } = step;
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
        continue;
      }
      rows = objects.push(value);
      bytes += weigh(value, 0);
      if (bytes < nextLook) continue;
      nextLook = bytes + CLOCK_BYTES;
      if (performance.now() < turnEnd) continue;
      await nextTurn();
      turnEnd = performance.now() + LONGEST_TURN;
    }
    return { batches, objects };
  }

  /** A stream that was cut short must never pass for one that ended. */
  #expectOpen(): void {
    if (this.#state === 'closed') throw new JoinError('ABORTED', `${this.#owner} was closed before its end.`);
  }

  #expectAlike(isArrow: boolean): void {
    this.#holdsArrow ??= isArrow;
    if (this.#holdsArrow !== isArrow) throw mixedSource(this.#owner);
  }
}

/** Roughly the bytes that a value will take in Arrow. */
function weigh(value: unknown, depth: number): number {
  if (typeof value === 'string') return 4 + value.length;
  return typeof value !== 'object' || value === null || depth > MAX_WEIGHED_DEPTH ? 8 : weighObject(value, depth);
}

/** Apart from `weigh`, which is then small enough to be inlined here. */
function weighObject(value: object, depth: number): number {
  if (ArrayBuffer.isView(value)) return 4 + value.byteLength;
  let bytes = 4;
  if (Array.isArray(value)) for (const item of value) bytes += weigh(item, depth + 1);
  else for (const name in value) if (hasOwn.call(value, name)) bytes += weigh((value as Row)[name], depth + 1);
  return bytes;
}
