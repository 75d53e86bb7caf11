import { bucketAndKey, nameOf, parentOf } from '../volumes/paths.js';
import type { Entry } from '../volumes/volume.js';
import type { Connection } from './connection.js';
import { failureBehind } from './errors.js';
import { pagesOf } from './list.js';

/** Pages come one after another, while folders are listed many at a time. */
const FOLDERS_WORTH_A_PAGE = 8;

/** What one listing showed of a folder. */
export interface Level {
  /** Only the names that start with this were listed. */
  prefix: string;
  /** Whether the levels below are filled in too. */
  isDeep: boolean;
  files: Map<string, Entry>;
  folders: Map<string, Level>;
}

function newLevel(isDeep: boolean, prefix = ''): Level {
  return { prefix, isDeep, files: new Map(), folders: new Map() };
}

/** Makes the folders on the way to a name, and returns the last. */
function levelOf(root: Level, below: string): Level {
  let level = root;
  for (const name of below.split('/').slice(0, -1)) {
    const next = level.folders.get(name) ?? newLevel(root.isDeep);
    level.folders.set(name, next);
    level = next;
  }
  return level;
}

function commonPrefix([first = '', ...others]: readonly string[]): string {
  let common = first;
  // By code points, as half of one cannot go in a URL.
  for (const other of others) while (!other.startsWith(common)) common = [...common].slice(0, -1).join('');
  return common;
}

/** A store's keys as folders. It lists nothing that an earlier listing has shown, and relies on no order of keys. */
export class Tree {
  private readonly levels = new Map<string, Level>();
  private readonly probes = new Map<string, Promise<boolean>>();

  constructor(
    private readonly connection: Connection,
    private readonly signal?: AbortSignal,
  ) {}

  async isFolder(folder: string): Promise<boolean> {
    const parent = parentOf(folder);
    const name = folder.slice(parent.length, -1);
    const known = this.known(parent, name);
    if (known) return known.folders.has(name);
    const probe = this.probes.get(folder) ?? this.probe(folder);
    this.probes.set(folder, probe);
    return probe;
  }

  /** At least the names in a folder that start with `prefix`. */
  async level(folder: string, prefix: string, isDeep = false): Promise<Level> {
    const known = this.known(folder, prefix);
    return known && (known.isDeep || !isDeep) ? known : this.load(folder, prefix, isDeep);
  }

  /** Lists many folders in one go, unless that turns out to be more work than a listing of each. */
  async prefetch(folders: readonly string[]): Promise<void> {
    const unknown = folders.filter((folder) => !this.levels.has(folder));
    const maxPages = Math.floor(unknown.length / FOLDERS_WORTH_A_PAGE);
    const [, folder, prefix = ''] = /^(s3:\/\/.+\/)([^/]*)$/s.exec(commonPrefix(unknown)) ?? [];
    if (!folder || maxPages === 0) return;
    await this.load(folder, prefix, true, maxPages).catch((error) => {
      // A policy may allow the folders to be listed, but not what is around them.
      if (failureBehind(error)?.status !== 403) throw error;
    });
  }

  private known(folder: string, prefix: string): Level | undefined {
    const level = this.levels.get(folder);
    return level && prefix.startsWith(level.prefix) ? level : undefined;
  }

  private async probe(folder: string): Promise<boolean> {
    try {
      for await (const { objects } of pagesOf(this.connection, folder, { MaxKeys: 1 }, this.signal)) {
        if (objects.length > 0) return true;
      }
    } catch (error) {
      // Credentials may be allowed to read an object but not to list its neighbours.
      if (failureBehind(error)?.code !== 'AccessDenied') throw error;
    }
    return false;
  }

  /** A listing that `maxPages` cuts short is not kept. */
  private load(folder: string, wanted: string, isDeep: boolean, maxPages = Infinity): Promise<Level> {
    const { length } = bucketAndKey(folder).Key;
    return this.connection.withPrefix(folder, wanted, async (prefix) => {
      const root = newLevel(isDeep, prefix);
      let pages = 0;
      for await (const page of pagesOf(
        this.connection,
        folder + prefix,
        isDeep ? {} : { Delimiter: '/' },
        this.signal,
      )) {
        if (++pages === maxPages && !page.isLast) return root;
        for (const key of page.prefixes) levelOf(root, key.slice(length));
        for (const { key, size, version } of page.objects) {
          const below = key.slice(length);
          const [{ files }, name] = [levelOf(root, below), nameOf(below)];
          // Consoles mark a folder with an empty object of its own name.
          if (name !== '') files.set(name, { path: folder + below, size, version });
        }
      }
      this.keep(folder, root);
      return root;
    });
  }

  private keep(folder: string, level: Level): void {
    this.levels.set(folder, level);
    if (level.isDeep) for (const [name, below] of level.folders) this.keep(`${folder}${name}/`, below);
  }
}
