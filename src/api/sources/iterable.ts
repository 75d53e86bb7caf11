/** Streams as sources. What could not be read twice is never tried twice: it would seem empty, and lose rows. */
import type { Schema } from 'apache-arrow';
import type { Demand, PropertyTypes } from '../../arrow/demand.js';
import type { BatchInput } from '../../engines/engine.js';
import type { Run } from '../run.js';
import { alreadyRead, readFailure, typesOfBatches } from './failures.js';
import type { Purpose, SourceHandle } from './handle.js';
import { convertObjects, type ObjectTask } from './objects.js';
import { type AnyIterator, type Head, StreamReader } from './stream-reader.js';

export type AnyIterable = Partial<Iterable<unknown> & AsyncIterable<unknown>> & {
  /** Of a Node stream. */
  destroy?(): void;
  on?(event: 'error', listener: () => void): void;
  readableEnded?: boolean;
  /** Of an Arrow reader, once it is open. */
  schema?: Schema;
};

interface Started {
  reader: StreamReader;
  head: Promise<Head>;
}

/** The streams and iterators that some join has begun to read. */
const claimed = new WeakSet<object>();

export function iterableHandle(iterable: AnyIterable, owner: string, types?: PropertyTypes): SourceHandle {
  const isOneShot = ['next', 'pipe', 'getReader'].some((method) => method in iterable);
  return isOneShot ? new OneShot(iterable, owner, types) : repeatable(iterable, owner, types);
}

export async function inputOf(
  run: Run,
  { objects, ...head }: Head,
  reader: StreamReader,
  purpose: Purpose,
  task: ObjectTask,
): Promise<BatchInput> {
  const tail = head.isComplete || purpose === 'plan' ? undefined : reader;
  if (objects.length === 0 && head.schema) {
    if (task.types) throw typesOfBatches(task.owner);
    return { kind: 'batches', ...head, tail, listings: [] };
  }
  const { input, convertMore } = await convertObjects(run, objects, task, head.isComplete);
  if (tail) tail.convert = convertMore;
  return { ...input, tail };
}

/** Keeps its head between runs, so that a plan costs no rows and a short stream is as good as a table. */
class OneShot implements SourceHandle {
  #started: Started | undefined;
  #state: 'unread' | 'reading' | 'spent' = 'unread';

  constructor(
    readonly iterable: AnyIterable,
    readonly owner: string,
    readonly types?: PropertyTypes,
  ) {
    // A Node stream may fail while the other source is opened. Reading it then gives the error.
    if ('pipe' in iterable) iterable.on?.('error', () => {});
  }

  async open(run: Run, purpose: Purpose, demand?: Demand): Promise<BatchInput> {
    if (!this.#started) {
      if (this.#state === 'spent') throw alreadyRead(this.owner);
      this.#started = start(this.iterable, this.owner, this.iterable);
    }
    const { reader } = this.#started;
    const head = await run.unlessAborted(this.#started.head);
    if (purpose === 'run' && !head.isComplete) {
      if (this.#state !== 'unread') throw alreadyRead(this.owner);
      this.#state = 'reading';
      run.defer(() => reader.close());
    }
    return inputOf(run, head, reader, purpose, { owner: this.owner, types: this.types, demand });
  }

  async abandon(): Promise<void> {
    // The run that reads the stream closes it. Another's failure must not cut that run short.
    if (this.#state !== 'unread') return;
    this.#state = 'spent';
    try {
      await (this.#started?.reader ?? readerOf(this.iterable, this.owner, this.iterable)).close();
    } catch {
      // Something else is reading the stream, so it is not ours to close.
    }
  }
}

/** Its iterators may all pull from one cursor, so the one that a plan began is kept for the next run. */
function repeatable(iterable: AnyIterable, owner: string, types?: PropertyTypes): SourceHandle {
  let hadRows = false;
  let kept: Started | undefined;
  return {
    async open(run, purpose, demand) {
      const started = kept ?? start(iterable, owner);
      kept = purpose === 'plan' ? started : undefined;
      if (!kept) run.defer(() => started.reader.close());
      const head = await run.unlessAborted(started.head);
      const hasRows = !head.isComplete || head.objects.length > 0 || head.batches.some(({ numRows }) => numRows > 0);
      if (hadRows && !hasRows) throw alreadyRead(owner);
      hadRows = hasRows;
      return inputOf(run, head, started.reader, purpose, { owner, types, demand });
    },
    async abandon() {
      const reader = kept?.reader;
      kept = undefined;
      await reader?.close();
    },
  };
}

function start(iterable: AnyIterable, owner: string, stream?: object): Started {
  const reader = readerOf(iterable, owner, stream);
  return { reader, head: readHead(reader, iterable) };
}

function readerOf(iterable: AnyIterable, owner: string, stream?: object): StreamReader {
  if (stream && (claimed.has(stream) || iterable.readableEnded)) throw alreadyRead(owner);
  let iterator: AnyIterator;
  try {
    iterator = iterable[Symbol.asyncIterator]?.() ?? (iterable as Iterable<unknown>)[Symbol.iterator]();
  } catch (cause) {
    throw readFailure(owner, cause);
  }
  if (claimed.has(iterator)) throw alreadyRead(owner);
  claimed.add(iterator).add(stream ?? iterator);
  return new StreamReader(iterator, owner, () => stream && iterable.destroy?.());
}

async function readHead(reader: StreamReader, iterable: AnyIterable): Promise<Head> {
  const declared = Array.isArray(iterable.schema?.fields) ? iterable.schema : null;
  const head = await reader.readHead();
  return { ...head, schema: head.schema ?? declared };
}
