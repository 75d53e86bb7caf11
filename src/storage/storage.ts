import { setMaxListeners } from 'node:events';
import type { Writable } from 'node:stream';
import { JoinError } from '../errors.js';
import type { RemoteFiles } from '../native/contract.js';
import { Batches } from './batches/batches.js';
import { describeBuckets } from './buckets/manifest.js';
import { Destination, type DestinationOptions } from './destinations/destination.js';
import { layoutOf } from './destinations/layout.js';
import { StreamOutput } from './destinations/stream.js';
import { atExit } from './exit.js';
import { formatOfName } from './formats.js';
import { Site } from './site.js';
import { list } from './sources/list.js';
import { throwIfAborted } from './tasks.js';
import type {
  BatchOptions,
  Listing,
  ListOptions,
  PersistedBatches,
  StagedBuckets,
  StagedOutput,
  StageOptions,
  StorageOptions,
} from './types.js';
import { asFolder, locate } from './volumes/paths.js';

/** One run's access to files. */
export class Storage {
  readonly remote: RemoteFiles = {
    read: (path, start, end) => this.site.readPinned(path, start, end),
    append: async (path, bytes) => (this.streams.get(path) ?? this.site.uploads.open(path)).append(bytes),
    close: async (path) => (this.streams.has(path) ? undefined : this.site.uploads.open(path).close()),
  };

  private readonly site: Site;
  private readonly stop = new AbortController();
  private readonly signal: AbortSignal | undefined;
  private readonly onAbort = () => this.stop.abort(this.signal?.reason);
  private readonly streams = new Map<string, StreamOutput>();
  private readonly destinations: Destination[] = [];
  private readonly batches: Batches[] = [];
  private withdrawCleanup: (() => void) | undefined;

  constructor(options: StorageOptions) {
    // Every request under way listens to it.
    setMaxListeners(0, this.stop.signal);
    this.site = new Site(options, this.stop.signal);
    this.signal = options.signal;
    if (this.signal?.aborted) this.onAbort();
    this.signal?.addEventListener('abort', this.onAbort);
  }

  list(paths: string | readonly string[], options: ListOptions = {}): Promise<Listing> {
    return list(this.site, typeof paths === 'string' ? [paths] : paths, options);
  }

  /** A stream is left open. */
  async stage(destination: string | Writable, options: DestinationOptions): Promise<StagedOutput> {
    if (
      options.partitionBy &&
      !(typeof destination === 'string' && locate(destination, 'INVALID_OPTION').endsWith('/'))
    ) {
      throw new JoinError(
        'INVALID_OPTION',
        '`partitionBy` writes folders, not one file or a stream. Give a path that ends in /.',
      );
    }
    if (typeof destination !== 'string') return this.stageStream(destination, options);
    const path = locate(destination, 'INVALID_OPTION');
    const { format, isGzipped, extension } = layoutOf(path, options);
    const staged = await this.prepare(path, extension, options);
    return {
      target: staged.target(extension),
      format,
      isGzipped,
      commit: (written) => staged.commit(written),
      abort: () => staged.abort(),
    };
  }

  async stageBuckets(
    destination: string,
    buckets: number,
    options: Pick<DestinationOptions, 'overwrite' | 'sync' | 'inputs'>,
  ): Promise<StagedBuckets> {
    const path = locate(destination, 'INVALID_OPTION');
    if (formatOfName(path)) {
      throw new JoinError('INVALID_OPTION', `Buckets go in a folder, but ${path} names a file. End it with /.`);
    }
    const staged = await this.prepare(asFolder(path), '.parquet', options);
    const volume = this.site.steadyVolumeOf(path);
    return {
      targets: Array.from({ length: buckets }, (_, bucket) => staged.bucketTarget(bucket)),
      commit: (written, keys) =>
        staged.commit(written, (folder) => describeBuckets(volume, folder, { buckets, keys, files: written.files })),
      abort: () => staged.abort(),
    };
  }

  async openBatches(options: BatchOptions): Promise<PersistedBatches> {
    const batches = new Batches(this.site, options);
    this.guard();
    this.batches.push(batches);
    await batches.open();
    return batches;
  }

  /** Call it last. Aborts what was not committed and closes connections. Never throws. */
  async close(): Promise<void> {
    await this.abandon();
    this.signal?.removeEventListener('abort', this.onAbort);
    this.withdrawCleanup?.();
    await this.site.close();
  }

  private stageStream(stream: Writable, { format = 'csv', isGzipped = false }: StageOptions): StagedOutput {
    const path = `output stream ${this.streams.size + 1}`;
    const output = new StreamOutput(stream, this.stop.signal);
    this.streams.set(path, output);
    return {
      target: { path, isRemote: true, isSplit: false, suffix: '' },
      format,
      isGzipped,
      commit: async (written) => written,
      abort: async () => {},
    };
  }

  private async prepare(path: string, extension: string, options: DestinationOptions): Promise<Destination> {
    const destination = await Destination.check(this.site, path, extension, options);
    this.guard();
    this.destinations.push(destination);
    await destination.prepare();
    return destination;
  }

  /** To be called before anything is created that the end of the process would leave behind. */
  private guard(): void {
    throwIfAborted(this.stop.signal);
    this.withdrawCleanup ??= atExit({
      soon: () => this.abandon(),
      now: () => {
        for (const destination of this.destinations) destination.abortNow();
        for (const batches of this.batches) batches.closeNow();
      },
    });
  }

  private async abandon(): Promise<void> {
    this.stop.abort();
    for (const stream of this.streams.values()) stream.release();
    await Promise.all([
      ...this.destinations.map((destination) => destination.abort()),
      ...this.batches.map((batches) => batches.close(false)),
    ]);
  }
}
