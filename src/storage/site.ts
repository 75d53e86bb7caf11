import { tmpdir } from 'node:os';
import { Connection } from './s3/connection.js';
import { SmallObjects } from './s3/small-objects.js';
import { Uploads } from './s3/uploads.js';
import { S3Volume } from './s3/volume.js';
import { Pipes } from './sources/pipes.js';
import type { StorageOptions } from './types.js';
import { LocalVolume } from './volumes/local.js';
import type { Syncer } from './volumes/local-sync.js';
import { isS3 } from './volumes/paths.js';
import { changedError, type Entry, type Volume } from './volumes/volume.js';

/** Of the memory allowance. The rest is for uploads. */
const SMALL_OBJECTS_SHARE = 1 / 4;

/** What the sources, destinations and batches of one run share. */
export class Site {
  readonly uploads: Uploads;
  readonly pipes: Pipes;
  private readonly connection: Connection;
  private readonly small: SmallObjects;
  private readonly pinned = new Map<string, Entry>();

  constructor(
    { s3, memoryBytes, spillFolder = tmpdir() }: StorageOptions,
    readonly signal: AbortSignal,
  ) {
    this.connection = new Connection(s3);
    this.pipes = new Pipes(spillFolder, signal);
    const smallBytes = memoryBytes * SMALL_OBJECTS_SHARE;
    this.small = new SmallObjects(smallBytes, (file) => this.volumeOf(file.path).read(file, 0, file.size));
    this.uploads = new Uploads(this.connection, memoryBytes - smallBytes, signal);
  }

  volumeOf(path: string): Volume {
    return isS3(path) ? new S3Volume(this.connection, this.signal) : new LocalVolume(this.signal);
  }

  /** For publishing and tidying up, which must not stop halfway when the run is cancelled. */
  steadyVolumeOf(path: string, syncer?: Syncer): Volume {
    return isS3(path) ? new S3Volume(this.connection) : new LocalVolume(undefined, syncer);
  }

  /** From now on the run reads this version of the object, or fails. */
  pin(file: Entry): void {
    if (!isS3(file.path)) return;
    if ((this.pinned.get(file.path) ?? file).version !== file.version) throw changedError(file.path);
    this.pinned.set(file.path, file);
    this.small.add(file);
  }

  read(file: Entry, start: number, end: number): Promise<Uint8Array> {
    const { path } = file;
    return this.pipes.has(path) ? this.pipes.read(path, start, end) : this.volumeOf(path).read(file, start, end);
  }

  async readPinned(path: string, start: number, end: number): Promise<Uint8Array> {
    if (this.pipes.has(path)) return this.pipes.read(path, start, end);
    const file = this.pinned.get(path);
    if (!file) throw changedError(path);
    const whole = this.small.contentOf(path);
    if (whole) return (await whole).subarray(start, end);
    return this.volumeOf(path).read(file, Math.min(start, file.size), Math.min(end, file.size));
  }

  close(): Promise<void> {
    this.connection.close();
    return this.pipes.close();
  }
}
