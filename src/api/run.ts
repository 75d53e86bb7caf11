/** The lifetime of one operation: its cancellation, its clean-up, and the form of its errors. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Session } from '../engines/engine.js';
import { nativeEngine } from '../engines/native/index.js';
import { JoinError } from '../errors.js';
import type { RunSettings } from './options/run.js';

type Cleanup = (hasFailed: boolean) => Promise<void> | void;

/** How long a run's own work may hold up the event loop, in milliseconds. */
export const LONGEST_TURN = 8;

export class Run {
  readonly settings: RunSettings;
  readonly #controller = new AbortController();
  readonly #startedAt = performance.now();
  readonly #cleanups: Cleanup[] = [];
  #session: Session | undefined;
  #turnEnd = this.#startedAt + LONGEST_TURN;
  #hasFailed = false;
  #closing: Promise<void> | undefined;

  /** Calls `work`, and then cleans up whatever happened. */
  static async perform<Result>(settings: RunSettings, work: (run: Run) => Promise<Result>): Promise<Result> {
    const run = new Run(settings);
    try {
      return await work(run);
    } catch (error) {
      throw await run.fail(error);
    } finally {
      await run.close();
    }
  }

  constructor(settings: RunSettings) {
    this.settings = settings;
    if (settings.signal) this.follow(settings.signal);
  }

  /** Its reason is the `JoinError` that the run fails with. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  get milliseconds(): number {
    return performance.now() - this.#startedAt;
  }

  /** Aborts this run along with `signal`. */
  follow(signal: AbortSignal): void {
    const abort = () => this.abort('The operation was aborted.', signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    this.defer(() => signal.removeEventListener('abort', abort));
  }

  abort(message: string, cause?: unknown): void {
    this.#controller.abort(new JoinError('ABORTED', message, { cause }));
  }

  /** The run has one. Its `host` is that of an outer join on the same cluster. */
  openSession(host?: Session): Session {
    if (this.#session) return this.#session;
    const { engine = nativeEngine, onProgress } = this.settings;
    const giveUp = (cause: unknown) => this.abort('The operation was aborted, because `onProgress` threw.', cause);
    const session = engine.open(
      {
        ...this.settings,
        signal: this.signal,
        onProgress:
          onProgress &&
          ((progress) => {
            try {
              Promise.resolve(onProgress(progress)).catch(giveUp);
            } catch (error) {
              giveUp(error);
            }
          }),
      },
      host,
    );
    // First in line, so last to run: workers may be waiting on a stream until that is closed.
    this.#cleanups.unshift(() => session.close());
    this.#session = session;
    return session;
  }

  async checkSources(): Promise<void> {
    await this.#session?.checkSources?.();
  }

  /** The last to be deferred runs first. */
  defer(cleanup: Cleanup): void {
    this.#cleanups.push(cleanup);
  }

  /** Stops waiting, if the run is aborted, for work that cannot be cancelled. */
  unlessAborted<Result>(work: Promise<Result>): Promise<Result> {
    const { signal } = this;
    return new Promise((resolve, reject) => {
      const abort = () => reject(signal.reason);
      if (signal.aborted) abort();
      signal.addEventListener('abort', abort);
      work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
    });
  }

  /** Does work that yields wherever it can be paused, so that timers, I/O and an abort get their turn. */
  async inSteps<Result>(steps: Iterator<void, Result>): Promise<Result> {
    for (;;) {
      const { done, value } = steps.next();
      if (done) return value;
      if (performance.now() < this.#turnEnd) continue;
      await nextTurn();
      this.signal.throwIfAborted();
      this.#turnEnd = performance.now() + LONGEST_TURN;
    }
  }

  /** Marks the run as failed, and returns the error to throw. */
  async fail(error: unknown): Promise<JoinError> {
    this.#hasFailed = true;
    const abort = this.signal.aborted && this.signal.reason;
    // A file that changes under its reader can look damaged, missing, or like any other fault in the data.
    const change = await this.checkSources().catch((found: JoinError) => found.code === 'SOURCE_CHANGED' && found);
    if (abort || change) return abort || change;
    if (error instanceof JoinError) return error;
    return new JoinError('INTERNAL', `saltjoin failed unexpectedly. Please report this: ${error}`, { cause: error });
  }

  close(): Promise<void> {
    this.#closing ??= this.#cleanUp();
    return this.#closing;
  }

  async #cleanUp(): Promise<void> {
    for (let cleanup = this.#cleanups.pop(); cleanup; cleanup = this.#cleanups.pop()) await cleanup(this.#hasFailed);
  }
}
