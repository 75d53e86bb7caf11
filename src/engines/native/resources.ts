/** What one operation holds: a job in the addon, access to files, and the timer that reports progress. */
import { mkdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { JoinError } from '../../errors.js';
import type { NativeJob, RemoteFiles } from '../../native/contract.js';
import { defaultMemoryLimit, openJob } from '../../native/index.js';
import { checkUnchanged, type Listing, Storage } from '../../storage/index.js';
import { isS3, locate } from '../../storage/volumes/paths.js';
import type { Progress, SessionSettings } from '../engine.js';

const PROGRESS_MILLISECONDS = 100;
const UPLOAD_SHARE = 1 / 8;
const MAX_UPLOAD_BYTES = 64 * 2 ** 20;

export class Resources {
  readonly job: NativeJob;
  /** The files that are being read, those of inner joins too. */
  readonly inputs = new Set<Listing>();
  hasInputChanged = false;
  batch: Progress['batch'] = null;
  readonly #cleanups: (() => Promise<void>)[] = [];
  readonly #cancel = () => this.job.cancel();
  readonly #timer: NodeJS.Timeout | undefined;
  readonly #spillFolder: string;
  #storage: Storage | undefined;

  constructor(readonly settings: SessionSettings) {
    const { threads, memoryLimit, tempPath, signal, onProgress } = settings;
    signal.throwIfAborted();
    const remote: RemoteFiles = {
      read: (...request) => this.storage().remote.read(...request),
      append: (...request) => this.storage().remote.append(...request),
      close: (...request) => this.storage().remote.close(...request),
    };
    this.#spillFolder = spillFolderIn(tempPath);
    this.job = openJob({ threads, memoryLimit, spillFolder: this.#spillFolder, remote });
    signal.addEventListener('abort', this.#cancel);
    this.#timer = onProgress && setInterval(() => this.#reportProgress(), PROGRESS_MILLISECONDS).unref();
  }

  /** Made on first use: a join of tables in memory never needs it. */
  storage(): Storage {
    const { s3, signal, memoryLimit = defaultMemoryLimit() } = this.settings;
    const memoryBytes = Math.min(Math.floor(memoryLimit * UPLOAD_SHARE), MAX_UPLOAD_BYTES);
    this.#storage ??= new Storage({ s3, signal, memoryBytes, spillFolder: this.#spillFolder });
    return this.#storage;
  }

  /** Runs once the workers have stopped, so that nothing writes to what it removes. */
  onClose(cleanup: () => Promise<void>): void {
    this.#cleanups.push(cleanup);
  }

  async checkSources(): Promise<void> {
    if (this.inputs.size === 0) return;
    await checkUnchanged([...this.inputs]).catch((error: JoinError) => {
      this.hasInputChanged ||= error.code === 'SOURCE_CHANGED';
      throw error;
    });
  }

  /** Checks the files that were read, and reports the final figures. An abort takes no effect after this. */
  async finish(): Promise<void> {
    await this.checkSources();
    // A later change is no cause of a failure to publish.
    this.inputs.clear();
    clearInterval(this.#timer);
    this.#reportProgress('join');
    this.settings.signal.throwIfAborted();
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.settings.signal.removeEventListener('abort', this.#cancel);
    await this.job.close();
    for (const cleanup of this.#cleanups) await cleanup();
    await this.#storage?.close();
  }

  #reportProgress(idlePhase?: Progress['phase']): void {
    if (!this.settings.onProgress) return;
    const progress = this.job.progress();
    const phase = progress.phase ?? idlePhase;
    if (phase) this.settings.onProgress({ ...progress, phase, batch: phase === 'batches' ? this.batch : null });
  }
}

function spillFolderIn(tempPath: string | undefined): string {
  if (tempPath === undefined || isS3(locate(tempPath, 'INVALID_OPTION'))) return tmpdir();
  try {
    mkdirSync(tempPath, { recursive: true });
    return tempPath;
  } catch (cause) {
    const message = `Cannot use ${tempPath} as \`tempPath\` (${(cause as NodeJS.ErrnoException).code}). Choose a writable folder.`;
    throw new JoinError('IO_ERROR', message, { cause });
  }
}
