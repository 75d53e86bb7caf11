import { tmpdir } from 'node:os';
import { JoinError } from '../../errors.js';
import type { InputFile, OutputTarget, WrittenFile } from '../../native/contract.js';
import { sha256, sha256OfFile } from '../checksum.js';
import { newOwner } from '../owner.js';
import type { Site } from '../site.js';
import { ignore, oneAtATime, throwIfAborted } from '../tasks.js';
import type { BatchOptions, PersistedBatches } from '../types.js';
import { Syncer } from '../volumes/local-sync.js';
import { asFolder, isS3, locate, nameOf } from '../volumes/paths.js';
import type { Entry } from '../volumes/volume.js';
import { type Claim, claimFolder, removeFolder, removeLocalFolderNow } from './folders.js';
import type { Lease } from './lease.js';
import {
  BATCH_MANIFEST,
  type BatchFile,
  type FinishedBatches,
  isBatchFile,
  manifestText,
  parseManifest,
} from './manifest.js';

/** The persisted batches of one run. */
export class Batches implements PersistedBatches {
  readonly warnings: string[] = [];
  private readonly claim: Claim;
  private readonly inTurn = oneAtATime();
  private finished: FinishedBatches = new Map();
  private lease: Lease | undefined;
  private folder = '';

  constructor(
    private readonly site: Site,
    { tempPath = tmpdir(), job, fingerprint, resume }: BatchOptions,
  ) {
    this.claim = {
      tempPath: asFolder(locate(tempPath, 'INVALID_OPTION')),
      job: sha256(job),
      fingerprint: sha256(fingerprint),
      owner: newOwner(),
      resume,
    };
  }

  open(): Promise<void> {
    return this.inTurn(async () => {
      this.lease = await claimFolder(this.site, this.claim);
      this.folder = this.lease.folder;
      if (this.claim.resume) await this.takeStock();
    });
  }

  async find(batch: number): Promise<InputFile[] | null> {
    const files = this.finished.get(batch);
    if (!files) return null;
    const volume = this.site.volumeOf(this.folder);
    const entries: Entry[] = [];
    for (const { name, size, sha256 } of files) {
      const entry = await volume.file(this.folder + name);
      if (entry?.size !== size || (await sha256OfFile(volume, entry)) !== sha256) {
        this.warnings.push(`The persisted batch ${this.folder}${name} was damaged or missing, so it was redone.`);
        this.finished.delete(batch);
        await volume.remove(files.map((file) => this.folder + file.name));
        return null;
      }
      entries.push(entry);
    }
    return entries.map((entry) => this.inputOf(entry));
  }

  async targetOf(batch: number): Promise<OutputTarget> {
    // The owner's random digits keep a stalled run from writing over the files of its successor.
    const path = `${this.folder}batch-${String(batch).padStart(5, '0')}-${this.claim.owner.slice(-8)}-`;
    return { path, isRemote: isS3(path), isSplit: true, suffix: '.parquet' };
  }

  record(batch: number, written: WrittenFile[]): Promise<InputFile[]> {
    return this.inTurn(async () => {
      throwIfAborted(this.site.signal);
      const volume = this.site.volumeOf(this.folder);
      const files: BatchFile[] = [];
      const inputs: InputFile[] = [];
      for (const { path, rows } of written) {
        const upload = volume.isRemote ? this.site.uploads.get(path) : undefined;
        await upload?.complete(true);
        const entry = await volume.file(path);
        if (!entry) throw new JoinError('IO_ERROR', `${path} was removed. Choose a tempPath that nothing else cleans.`);
        const sha256 = upload?.sha256() ?? (await sha256OfFile(volume, entry));
        files.push({ name: nameOf(path), rows, size: entry.size, sha256 });
        inputs.push(this.inputOf(entry));
      }
      this.finished.set(batch, files);
      const text = manifestText(this.claim.fingerprint, this.finished);
      // A power cut that tore the manifest would cost every batch. A torn batch fails its checksum, and is redone.
      const syncer = new Syncer(this.claim.resume);
      await this.site.steadyVolumeOf(this.folder, syncer).writeText(this.folder + BATCH_MANIFEST, text);
      return inputs;
    });
  }

  close(hasSucceeded: boolean): Promise<void> {
    return this.inTurn(async () => {
      const { lease, folder, site } = this;
      if (!lease) return;
      await site.uploads.discard(folder);
      if (!hasSucceeded && this.claim.resume) {
        await lease.release();
      } else {
        await removeFolder(site.steadyVolumeOf(folder), lease).catch((error: Error) => {
          this.warnings.push(`The persisted batches in ${folder} could not be removed. ${error.message}`);
          return lease.release();
        });
      }
      this.lease = undefined;
    }).catch(ignore);
  }

  closeNow(): void {
    if (this.lease && !this.claim.resume && !isS3(this.folder)) removeLocalFolderNow(this.folder);
  }

  /** Reads what an earlier run finished, and removes what it had only begun. */
  private async takeStock(): Promise<void> {
    const { folder } = this;
    const volume = this.site.volumeOf(folder);
    const text = await volume.readText(folder + BATCH_MANIFEST);
    const finished = text === null ? new Map() : parseManifest(text, this.claim.fingerprint);
    if (finished) this.finished = finished;
    else
      this.warnings.push(`${folder}${BATCH_MANIFEST} is damaged or from another version, so every batch was redone.`);
    const kept = new Set([...this.finished.values()].flat().map(({ name }) => name));
    const { files } = await volume.children(folder, 'batch-');
    await volume.remove(files.filter((name) => isBatchFile(name) && !kept.has(name)).map((name) => folder + name));
  }

  private inputOf(entry: Entry): InputFile {
    this.site.pin(entry);
    return { path: entry.path, size: entry.size, isRemote: isS3(entry.path), partition: [] };
  }
}
