import { JoinError } from '../../errors.js';
import type { OutputTarget, Written, WrittenFile } from '../../native/contract.js';
import { newOwner } from '../owner.js';
import type { Site } from '../site.js';
import { findLoggedTable } from '../tables.js';
import { oneAtATime, throwIfAborted } from '../tasks.js';
import type { Listing, StageOptions } from '../types.js';
import { statIfPresent } from '../volumes/local.js';
import { Syncer } from '../volumes/local-sync.js';
import { isS3, nameOf } from '../volumes/paths.js';
import { existsError, type Publication, previousOutput, publishFolder } from './folder.js';
import { realPathOf, refuseListed, refuseOverlap } from './overlap.js';
import { type Staging, stagingFor } from './staging.js';

export interface DestinationOptions extends StageOptions {
  /** Whether a local output is synced before it is published. By default it is. */
  sync?: boolean;
}

async function refuseExistingFile(site: Site, path: string, overwrite: boolean): Promise<void> {
  const volume = site.volumeOf(path);
  if (await volume.isFolder(`${path}/`)) {
    throw new JoinError('DESTINATION_EXISTS', `${path} is a folder. End it with / to write parts, or name a file.`);
  }
  if (!volume.isRemote && (await statIfPresent(path))?.isFile() === false) {
    throw new JoinError('DESTINATION_EXISTS', `${path} is not a regular file. Write somewhere else.`);
  }
  if (!overwrite && (await volume.file(path))) throw existsError(path);
}

async function refuseExistingFolder(site: Site, path: string, overwrite: boolean): Promise<void> {
  const volume = site.volumeOf(path);
  const table = await findLoggedTable(volume, [path]);
  if (table) {
    throw new JoinError(
      'DESTINATION_EXISTS',
      `${table}. saltjoin does not update that log, so writing there would destroy the table. Write to another folder.`,
    );
  }
  await previousOutput(volume, path, overwrite);
}

/** A file or a folder that is being written, on the disk or on S3. */
export class Destination {
  private readonly inTurn = oneAtATime();
  private isOver = false;

  private constructor(
    private readonly site: Site,
    private readonly place: {
      path: string;
      real: string;
      owner: string;
      overwrite: boolean;
      inputs: readonly Listing[];
    },
    private readonly staging: Staging,
    private readonly syncer: Syncer,
  ) {}

  /** Makes every check that can be made before the work. `extension` is that of a folder's parts. */
  static async check(site: Site, path: string, extension: string, options: DestinationOptions): Promise<Destination> {
    const { overwrite = false, sync = true, partitionBy = [], inputs } = options;
    const owner = newOwner();
    const isFolder = path.endsWith('/');
    const sampleFolders = partitionBy.map((column) => `${column}=value/`).join('');
    await refuseOverlap(path, isFolder ? `${sampleFolders}part-00000-${owner}${extension}` : '', inputs);
    // Writing through a link replaces what it points to, and keeps the link.
    const real = await realPathOf(path);
    if (isFolder) await refuseExistingFolder(site, real, overwrite);
    else await refuseExistingFile(site, real, overwrite);
    const syncer = new Syncer(sync);
    const place = { path, real, owner, overwrite, inputs };
    return new Destination(site, place, await stagingFor(site, real, owner, syncer), syncer);
  }

  prepare(): Promise<void> {
    return this.inTurn(async () => {
      throwIfAborted(this.site.signal);
      await this.staging.prepare();
    });
  }

  /** The one file, or the parts of a folder. */
  target(extension: string): OutputTarget {
    const { real, owner } = this.place;
    if (!real.endsWith('/')) return this.targetNamed(nameOf(real));
    return { ...this.targetNamed('part-'), isSplit: true, suffix: `-${owner}${extension}` };
  }

  /** Spark takes a file's bucket from the digits between its last `_` and its extension. */
  bucketTarget(bucket: number): OutputTarget {
    const digits = String(bucket).padStart(5, '0');
    return this.targetNamed(`part-${digits}-${this.place.owner}_${digits}.c000.parquet`);
  }

  /** Once the files are synced, cancelling does not stop it. */
  commit(written: Written, describe?: Publication['describe']): Promise<Written> {
    return this.inTurn(async () => {
      const { site, staging } = this;
      const { path, real, owner, overwrite, inputs } = this.place;
      try {
        throwIfAborted(site.signal);
        if (this.isOver) throw new JoinError('INTERNAL', `${path} was already committed or aborted.`);
        const nameOfFile = (file: WrittenFile) => file.path.slice(staging.folder.length);
        const names = written.files.map(nameOfFile);
        // A glob may pick only some values' folders, which were not known before.
        if (written.partitionTypes) await refuseListed(path, names, inputs);
        await staging.sync(names);
        throwIfAborted(site.signal);
        if (!real.endsWith('/')) {
          if (!(await staging.publishFile(nameOf(real), overwrite))) throw existsError(path);
          return { ...written, files: written.files.map((file) => ({ ...file, path })) };
        }
        const volume = site.steadyVolumeOf(real, this.syncer);
        const partitionTypes = names.some((name) => name.includes('/')) ? written.partitionTypes : undefined;
        await publishFolder({ volume, staging, folder: real, owner, overwrite, names, describe, partitionTypes });
        return { ...written, files: written.files.map((file) => ({ ...file, path: path + nameOfFile(file) })) };
      } finally {
        await this.end();
      }
    });
  }

  abort(): Promise<void> {
    return this.inTurn(() => this.end());
  }

  abortNow(): void {
    if (!this.isOver) this.staging.discardNow();
  }

  private targetNamed(name: string): OutputTarget {
    return { path: this.staging.folder + name, isRemote: isS3(this.place.real), isSplit: false, suffix: '' };
  }

  private async end(): Promise<void> {
    if (!this.isOver) await this.staging.discard();
    this.isOver = true;
  }
}
