import type { BigIntStats } from 'node:fs';
import { lstat, mkdir, open, readdir, readFile, rename, rm, rmdir, stat, writeFile } from 'node:fs/promises';
import { JoinError } from '../../errors.js';
import { randomId } from '../short-ids.js';
import { mapConcurrently, throwIfAborted } from '../tasks.js';
import { attempt, errnoOf, ifPresent, isMissing } from './local-errors.js';
import { Syncer } from './local-sync.js';
import { hasChanged, versionOf } from './local-version.js';
import { parentOf } from './paths.js';
import { type Children, changedError, type Entry, type NameFilter, type Volume } from './volume.js';

export function statIfPresent(path: string): Promise<BigIntStats | null> {
  return ifPresent(path, () => stat(path, { bigint: true }));
}

/** The name that a draft from `writeText` was to get. Any other name stays as it is. */
export function finalNameOf(name: string): string {
  return name.replace(/\.[0-9a-f]{8}\.tmp$/, '');
}

function entryOf(path: string, stats: BigIntStats): Entry {
  if (!stats.isFile()) {
    throw new JoinError('INVALID_SOURCE', `${path} is not a regular file. Save its content to a file first.`);
  }
  return { path, size: Number(stats.size), version: versionOf(stats) };
}

/** For names that a folder has just listed. One that leads nowhere is a broken link, or was removed since. */
function entriesOf(paths: readonly string[]): Promise<Entry[]> {
  return mapConcurrently(paths, (path) =>
    attempt(`read ${path}`, async () => {
      try {
        return entryOf(path, await stat(path, { bigint: true }));
      } catch (error) {
        const isRemoved = isMissing(error) && !(await ifPresent(path, () => lstat(path)))?.isSymbolicLink();
        throw isRemoved ? changedError(path) : error;
      }
    }),
  );
}

export class LocalVolume implements Volume {
  readonly isRemote = false;

  /** With a `syncer` that is on, each write and removal is on the disk before the next begins. */
  constructor(
    private readonly signal?: AbortSignal,
    private readonly syncer = new Syncer(false),
  ) {}

  async isFolder(folder: string): Promise<boolean> {
    return (await statIfPresent(folder))?.isDirectory() ?? false;
  }

  async file(path: string): Promise<Entry | null> {
    const stats = await statIfPresent(path);
    return !stats || stats.isDirectory() ? null : entryOf(path, stats);
  }

  async modifiedAt(path: string): Promise<number | null> {
    const stats = await statIfPresent(path);
    return stats && Number(stats.mtimeMs);
  }

  async children(folder: string, prefix = ''): Promise<Children> {
    throwIfAborted(this.signal);
    const children: Children = { files: [], folders: [] };
    for (const child of (await ifPresent(folder, () => readdir(folder, { withFileTypes: true }))) ?? []) {
      if (!child.name.startsWith(prefix)) continue;
      const isFolder = child.isSymbolicLink() ? await this.isFolder(folder + child.name) : child.isDirectory();
      children[isFolder ? 'folders' : 'files'].push(child.name);
    }
    return children;
  }

  async filesIn(folder: string, prefix: string, takes: NameFilter): Promise<Entry[]> {
    const { files } = await this.children(folder, prefix);
    return entriesOf(files.filter(takes).map((name) => folder + name));
  }

  async walk(root: string, takes: NameFilter): Promise<Entry[]> {
    const paths: string[] = [];
    const visit = async (folder: string, ancestors: readonly string[]) => {
      const stats = await statIfPresent(folder);
      const identity = `${stats?.dev}:${stats?.ino}`;
      // A link back to an ancestor would repeat its files without end.
      if (ancestors.includes(identity)) return;
      const { files, folders } = await this.children(folder);
      for (const name of files.filter(takes)) paths.push(folder + name);
      for (const name of folders.filter(takes)) await visit(`${folder}${name}/`, [...ancestors, identity]);
    };
    await visit(root, []);
    return entriesOf(paths);
  }

  read(entry: Entry, start: number, end: number): Promise<Uint8Array> {
    const { path } = entry;
    return attempt(`read ${path}`, async () => {
      throwIfAborted(this.signal);
      const file = await open(path);
      try {
        const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(end - start), 0, end - start, start);
        return buffer.subarray(0, bytesRead);
      } finally {
        await file.close();
      }
    }).finally(async () => {
      if (await hasChanged(entry)) throw changedError(path);
    });
  }

  readText(path: string): Promise<string | null> {
    return ifPresent(path, () => readFile(path, 'utf8'));
  }

  writeText(path: string, text: string): Promise<void> {
    const draft = `${path}.${randomId()}.tmp`;
    return attempt(`write ${path}`, async () => {
      try {
        await writeFile(draft, text);
        await this.syncer.files([draft]);
        await rename(draft, path);
        await this.syncer.folders([parentOf(path)]);
      } catch (error) {
        await rm(draft, { force: true });
        throw error;
      }
    });
  }

  async remove(paths: readonly string[]): Promise<void> {
    await mapConcurrently(paths, (path) => attempt(`remove ${path}`, () => rm(path, { force: true })));
    await this.syncer.folders(paths.map(parentOf));
  }

  makePrivateFolder(folder: string): Promise<void> {
    return attempt(`write in ${parentOf(folder)}`, async () => {
      await mkdir(parentOf(folder), { recursive: true });
      await mkdir(folder, { mode: 0o700 });
    });
  }

  async isOwnFolder(folder: string): Promise<boolean> {
    const stats = await statIfPresent(folder);
    return stats !== null && (!process.geteuid || Number(stats.uid) === process.geteuid());
  }

  removeFolderIfEmpty(folder: string): Promise<void> {
    return attempt(`remove ${folder}`, () =>
      rmdir(folder).catch((error) => {
        if (!isMissing(error) && errnoOf(error) !== 'ENOTEMPTY') throw error;
      }),
    );
  }

  async abortUploads(): Promise<void> {}
}
