/** Runs operations on a raw job: serves its workers' requests, and waits for its batches and outcomes. */

import type * as Addon from '../addon-types.js';
import type { Connection, Failure, Message, Operation, Status } from '../addon-types.js';
import type { Descriptor } from '../arrow/describe.js';
import type { Exported } from '../arrow/exported.js';
import { JoinError } from '../errors.js';
import type { RawJob } from './binding.js';
import type { JobSettings } from './contract.js';
import { Host, hostError } from './host.js';
import { loadAddon } from './load.js';
import { defaultMemoryLimit } from './memory-limit.js';

const NO_BATCHES: Descriptor = { words: new Float64Array(0), anchors: [] };

/** The channels that somebody waits on. The others may be collected, which cancels their jobs. */
const awaited = new Set<Channel>();

export class Channel {
  readonly host: Host;
  readonly #raw: RawJob;
  #isRunning = false;
  #ending?: Exclude<Message, { kind: 'request' }>;
  /** Why the job was cancelled. */
  #failure?: JoinError;
  #waiters: (() => void)[] = [];
  #finalStatus?: Status;

  constructor({ threads, memoryLimit, spillFolder, remote }: JobSettings) {
    const isShared = memoryLimit === undefined;
    const settings: Addon.JobSettings = {
      threads,
      spillFolder,
      isShared,
      memoryLimit: memoryLimit ?? defaultMemoryLimit(),
    };
    const { Job } = loadAddon();
    this.#raw = call(() => new Job(toJson(settings), Channel.#waker(new WeakRef(this))));
    this.host = new Host(this.#raw, remote);
  }

  /** Static, so that the closure holds nothing but the weak reference. */
  static #waker(reference: WeakRef<Channel>): () => void {
    return () => {
      const channel = reference.deref();
      if (channel) channel.#readMessages();
    };
  }

  get isRunning(): boolean {
    return this.#isRunning;
  }

  /** `describe` runs right before the call, so that nothing can detach a buffer in between. */
  start(operation: Operation, describe = () => NO_BATCHES): void {
    this.throwIfCancelled();
    const json = toJson(operation);
    const outcome = call(() => {
      const { words, anchors } = describe();
      return this.#raw.start(json, words, anchors);
    });
    this.#isRunning = outcome === null;
    this.#ending = outcome === null ? undefined : { kind: 'done', value: JSON.parse(outcome) };
  }

  /** Waits for the workers to stop, even after a cancellation, so that they write no more. */
  async outcome<Value>({ keepsProcessAlive = true } = {}): Promise<Value> {
    while (this.#isRunning) await this.news(keepsProcessAlive);
    const ending = this.#ending;
    if (ending?.kind === 'failed' && ending.error.code !== 'ABORTED') {
      throw errorOf(ending.error);
    }
    this.throwIfCancelled();
    if (ending?.kind !== 'done') throw cancellation();
    return ending.value as Value;
  }

  /** Resolves when the waker is next called. Only while someone waits here does the job keep the process alive. */
  news(keepsProcessAlive = true): Promise<void> {
    if (keepsProcessAlive && !awaited.has(this)) {
      this.#raw.keepProcessAlive(true);
      awaited.add(this);
    }
    return new Promise((resolve) => this.#waiters.push(resolve));
  }

  /** Null when none is ready, or the operation has failed. */
  takeBatch(): Exported | null {
    return this.#failure || this.#ending?.kind === 'failed' ? null : call(() => this.#raw.takeBatch());
  }

  bind<Value>(left: number, right: number, spec: object): Value {
    this.throwIfCancelled();
    return JSON.parse(call(() => this.#raw.bind(left, right, toJson(spec))));
  }

  connect(join: number, consumer: Channel): Connection {
    this.throwIfCancelled();
    return JSON.parse(call(() => this.#raw.connect(join, consumer.#raw)));
  }

  status(): Status {
    return this.#finalStatus ?? JSON.parse(call(() => this.#raw.status()));
  }

  throwIfCancelled(): void {
    if (this.#failure) throw this.#failure;
  }

  cancel(failure?: JoinError): void {
    this.#failure ??= failure ?? cancellation();
    this.#raw.cancel();
  }

  async close(): Promise<void> {
    if (this.#isRunning) this.cancel();
    while (this.#isRunning) await this.news();
    this.#finalStatus ??= this.status();
    this.#raw.close();
  }

  #readMessages(): void {
    if (this.#finalStatus) return;
    for (const { json, bytes } of this.#raw.takeMessages()) {
      const message: Message = JSON.parse(json);
      if (message.kind === 'request') {
        const { id, request } = message;
        if (!this.#failure)
          this.host.serve(id, request, bytes).catch((error) => this.cancel(hostError(request, error)));
      } else {
        this.#ending = message;
        this.#isRunning = false;
      }
    }
    if (awaited.delete(this)) this.#raw.keepProcessAlive(false);
    for (const resolve of this.#waiters.splice(0)) resolve();
  }
}

const cancellation = () => new JoinError('ABORTED', 'The join was cancelled.');

function errorOf({ code, message }: Failure): JoinError {
  return new JoinError(code, message, { cause: Object.assign(new Error(message), { name: 'NativeError', code }) });
}

function toJson(value: object): string {
  const json = JSON.stringify(value);
  // A surrogate is escaped only when it is half a pair.
  if (!json.includes('\\ud')) return json;
  return JSON.stringify(value, (_, item) => {
    if (typeof item !== 'string' || !/\p{Surrogate}/u.test(item)) return item;
    const fault = `${JSON.stringify(item)} holds half a surrogate pair, which UTF-8 cannot encode`;
    throw new JoinError('INVALID_OPTION', `${fault}. Mend it with toWellFormed().`);
  });
}

/** Turns whatever a call into the addon throws into a `JoinError`. */
function call<Value>(action: () => Value): Value {
  try {
    return action();
  } catch (cause) {
    if (cause instanceof JoinError) throw cause;
    const text = cause instanceof Error ? cause.message : String(cause);
    if (!text.startsWith('{"code"')) {
      throw new JoinError('INTERNAL', `saltjoin failed unexpectedly; please report this: ${text}`, { cause });
    }
    throw errorOf(JSON.parse(text));
  }
}
