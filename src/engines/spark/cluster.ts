/** What one operation holds on a cluster: a session, and the temporary files that are to go with it. */
import { JoinError } from '../../errors.js';
import type { Phase } from '../../native/contract.js';
import type { Progress, SessionSettings } from '../engine.js';
import type { RunOptions, SparkSession } from './connect/index.js';
import type { ConfiguredSession, Defaults } from './session-settings.js';

/** A run that is over does not wait longer than this for a cluster to tidy up. */
const CLEANUP_MILLISECONDS = 30_000;
const PROGRESS_MILLISECONDS = 100;

type Cleanup = (options: RunOptions) => Promise<void>;

export class Cluster {
  readonly phaseTimes: [Phase, number][] = [];
  readonly warnings: string[] = [];
  readonly #cleanups: [what: string, cleanup: Cleanup][] = [];
  readonly #cleanupsOnSuccess: [what: string, cleanup: Cleanup][] = [];
  readonly #timer: NodeJS.Timeout | undefined;
  #progress: Progress = { phase: 'profile', rows: 0, totalRows: null, outputRows: 0, outputBytes: 0, batch: null };
  #phaseStart = performance.now();

  /** With `isExact`, the report's figures are counted. A `host` is the join that reads this one's result. */
  constructor(
    readonly shared: ConfiguredSession,
    readonly settings: SessionSettings,
    readonly isExact = false,
    readonly hasHost = false,
  ) {
    settings.signal.throwIfAborted();
    const { onProgress } = settings;
    this.#timer = onProgress && setInterval(() => onProgress({ ...this.#progress }), PROGRESS_MILLISECONDS).unref();
  }

  /** For the calls that run a job. Spark counts tasks, not rows, so a phase's rows go by the share that has finished. */
  get runOptions(): RunOptions {
    return {
      signal: this.settings.signal,
      onProgress: ({ tasks, finishedTasks }) => {
        const { rows, totalRows } = this.#progress;
        if (totalRows && tasks > 0)
          this.#progress.rows = Math.max(rows, Math.floor((totalRows * finishedTasks) / tasks));
      },
    };
  }

  /** For a call that runs no job, and so cannot be interrupted. An abort only ends the wait for it. */
  async ask<Result>(call: (session: SparkSession) => Promise<Result>): Promise<Result> {
    const { signal } = this.settings;
    signal.throwIfAborted();
    const answer = this.shared.ready().then(() => call(this.session));
    return new Promise((resolve, reject) => {
      const abort = () => reject(signal.reason);
      signal.addEventListener('abort', abort);
      answer.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
    });
  }

  /** To be used only after a first `ask`, which configures it. */
  get session(): SparkSession {
    return this.shared.session;
  }

  get needsAllKeys(): boolean {
    return this.shared.needsAllKeys;
  }

  defaults(): Promise<Defaults> {
    return this.ask(() => this.shared.ready());
  }

  async isSpark3(): Promise<boolean> {
    return (await this.ask((session) => session.version())).startsWith('3.');
  }

  /** Sets what the server allows. The rows do not depend on these. */
  async offer(settings: Readonly<Record<string, string>>): Promise<void> {
    if (Object.keys(settings).length > 0) await this.ask((session) => session.offer(settings));
  }

  newViewName(): string {
    return `saltjoin_${++this.shared.views}`;
  }

  enter(phase: Phase, totalRows: number | null = null, batch: Progress['batch'] = null): void {
    this.#endPhase();
    this.#progress = { ...this.#progress, phase, rows: 0, totalRows, batch };
  }

  countOutput(rows: number, bytes: number): void {
    this.#progress.outputRows += rows;
    this.#progress.outputBytes += bytes;
  }

  /** Returns a function that calls the clean-up off. */
  onClose(what: string, cleanup: Cleanup): () => void {
    const entry: [string, Cleanup] = [what, cleanup];
    this.#cleanups.push(entry);
    return () => void this.#cleanups.splice(this.#cleanups.indexOf(entry), 1);
  }

  /** For what a run that fails is to leave behind. */
  onSuccess(what: string, cleanup: Cleanup): void {
    this.#cleanupsOnSuccess.push([what, cleanup]);
  }

  /** Cleans up while there is still a report to warn in, and gives the final figures. */
  async finish(): Promise<void> {
    this.#cleanups.push(...this.#cleanupsOnSuccess.splice(0));
    await this.#cleanUp();
    this.#endPhase();
    clearInterval(this.#timer);
    this.settings.onProgress?.({ ...this.#progress, rows: this.#progress.totalRows ?? 0 });
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#cleanUp();
    // The session outlives an abort, to clean up after it.
    if (!this.hasHost) await this.session.close();
  }

  #endPhase(): void {
    const now = performance.now();
    this.phaseTimes.push([this.#progress.phase, now - this.#phaseStart]);
    this.#phaseStart = now;
  }

  async #cleanUp(): Promise<void> {
    for (const [what, cleanup] of this.#cleanups.splice(0).reverse()) {
      await cleanup({ signal: AbortSignal.timeout(CLEANUP_MILLISECONDS) }).catch((error) => {
        this.warnings.push(`Could not remove ${what}, which is no longer needed. ${error.message}`);
      });
    }
  }
}

/** Null in place of a failure to find a path or a table. */
export function ifFound<Result>(work: Promise<Result>): Promise<Result | null> {
  return work.catch((error) =>
    error instanceof JoinError && error.code === 'FILE_NOT_FOUND' ? null : Promise.reject(error),
  );
}
