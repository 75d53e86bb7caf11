import { open } from 'node:fs/promises';
import { mapConcurrently } from '../tasks.js';
import { errnoOf, localError } from './local-errors.js';

const UNSUPPORTED = ['EINVAL', 'ENOSYS', 'ENOTSUP'];
/** Some systems open no folder, or sync only what is open for writing. A drop box may be written but not read. */
const UNSUPPORTED_FOR_FOLDERS = [...UNSUPPORTED, 'EACCES', 'EBADF', 'EISDIR', 'EPERM'];
/** A partition's folder may have gone with its last part. */
const EXCUSED_FOR_FOLDERS = [...UNSUPPORTED_FOR_FOLDERS, 'ENOENT'];

/** Makes the steps of one write outlast a power cut, as far as the file system can. */
export class Syncer {
  /** Only the first failure is thrown, so that a failing disk does not also stop the write from being undone. */
  private hasFailed = false;

  constructor(private readonly isOn: boolean) {}

  /** Their content. Windows syncs only a file that is open for writing. */
  files(paths: readonly string[]): Promise<void> {
    return this.sync(paths, process.platform === 'win32' ? 'r+' : 'r', UNSUPPORTED);
  }

  /** The names that they gained or lost. */
  folders(paths: readonly string[]): Promise<void> {
    return this.sync(paths, 'r', EXCUSED_FOR_FOLDERS);
  }

  private async sync(paths: readonly string[], flags: string, excused: readonly string[]): Promise<void> {
    if (!this.isOn) return;
    await mapConcurrently([...new Set(paths)], async (path) => {
      try {
        const file = await open(path, flags);
        await file.sync().finally(() => file.close());
      } catch (error) {
        if (this.hasFailed || excused.includes(errnoOf(error) ?? '')) return;
        this.hasFailed = true;
        throw localError(error, `sync ${path}`, 'Check the disk, or write to another.');
      }
    });
  }
}
