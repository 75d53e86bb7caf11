import { JoinError } from '../../errors.js';
import { mapConcurrently, throwIfAborted } from '../tasks.js';
import type { Connection } from './connection.js';
import { PartPool } from './parts.js';
import { Upload } from './upload.js';

/** The uploads of one run, by path. */
export class Uploads {
  private readonly uploads = new Map<string, Upload>();
  private readonly pool: PartPool;

  constructor(
    private readonly connection: Connection,
    memoryBytes: number,
    private readonly signal: AbortSignal,
  ) {
    this.pool = new PartPool(memoryBytes);
    signal.addEventListener('abort', () => {
      for (const upload of this.uploads.values()) upload.cancel();
    });
  }

  /** Starts the upload if need be. */
  open(path: string): Upload {
    throwIfAborted(this.signal);
    const upload = this.uploads.get(path) ?? new Upload(this.connection, this.pool, path);
    this.uploads.set(path, upload);
    return upload;
  }

  get(path: string): Upload {
    const upload = this.uploads.get(path);
    if (!upload) throw new JoinError('INTERNAL', `Nothing was written to ${path}.`);
    return upload;
  }

  /** Aborts the unfinished uploads whose paths start with `prefix` and that `picks` takes, and forgets the finished ones. */
  async discard(prefix: string, picks: (path: string) => boolean = () => true): Promise<void> {
    const chosen = [...this.uploads.values()].filter(({ path }) => path.startsWith(prefix) && picks(path));
    for (const upload of chosen) upload.cancel();
    await mapConcurrently(chosen, (upload) => upload.abort());
    for (const { path } of chosen) this.uploads.delete(path);
  }
}
