/** Answers the requests of a job's workers: `crates/node/src/host.rs` makes them. */
import { inspect } from 'node:util';
import type { RecordBatch } from 'apache-arrow';
import type { Request } from '../addon-types.js';
import type { Describer, Descriptor } from '../arrow/describe.js';
import { isRecordBatch } from '../arrow/guards.js';
import { JoinError } from '../errors.js';
import type { RawJob } from './binding.js';
import type { BatchStore, RemoteFiles } from './contract.js';

/** Waits for a stream's next batch, and gives what describes it, or null at the end. */
type Stream = () => Promise<(() => Descriptor) | null>;

export class Host {
  /** That of the running operation. */
  store?: BatchStore;
  readonly #raw: RawJob;
  readonly #remote?: RemoteFiles;
  readonly #streams: Stream[] = [];

  constructor(raw: RawJob, remote?: RemoteFiles) {
    this.#raw = raw;
    this.#remote = remote;
  }

  /** Returns the stream's number. */
  addStream(stream: Stream): number {
    return this.#streams.push(stream) - 1;
  }

  async serve(id: number, request: Request, bytes: Uint8Array = new Uint8Array(0)): Promise<void> {
    const reply = (value: object | null) => this.#raw.replyJson(id, JSON.stringify(value));
    switch (request.kind) {
      case 'pull':
        return this.#pull(id, required(this.#streams[request.stream]));
      case 'read':
        return this.#raw.replyBytes(id, await required(this.#remote).read(request.path, request.start, request.end));
      case 'append':
        await required(this.#remote).append(request.path, bytes);
        return reply(null);
      case 'close':
        await required(this.#remote).close(request.path);
        return reply(null);
      case 'find':
        return reply(await required(this.store).find(request.batch));
      case 'target':
        return reply(await required(this.store).targetOf(request.batch));
      case 'record':
        return reply(await required(this.store).record(request.batch, request.files));
    }
  }

  async #pull(id: number, stream: Stream): Promise<void> {
    const describe = await stream();
    if (!describe) return this.#raw.replyJson(id, 'null');
    const { words, anchors } = describe();
    this.#raw.replyBatches(id, words, anchors);
  }
}

/** Whoever made `tail` ends it. */
export async function pull(tail: AsyncIterator<RecordBatch>, describer: Describer): ReturnType<Stream> {
  const { done, value } = await tail.next();
  if (done) return null;
  if (isRecordBatch(value)) return () => describer.describe([value]);
  throw new JoinError('INVALID_SOURCE', 'A stream of record batches gave something else. Yield only batches.');
}

function required<Value>(value: Value | undefined): Value {
  if (value !== undefined) return value;
  throw new JoinError('INTERNAL', 'saltjoin failed unexpectedly; please report this: a request that nothing serves');
}

/** What the operation rejects with when serving `request` threw `cause`. */
export function hostError(request: Request, cause: unknown): JoinError {
  if (cause instanceof JoinError) return cause;
  const reason = cause instanceof Error ? cause.message : inspect(cause);
  if (request.kind === 'pull') return new JoinError('INVALID_SOURCE', `A source's stream failed: ${reason}`, { cause });
  const subject = 'path' in request ? request.path : `batch ${request.batch}`;
  const action = request.kind === 'read' || request.kind === 'find' ? 'read' : 'write';
  return new JoinError('IO_ERROR', `Cannot ${action} ${subject}: ${reason}`, { cause });
}
