import { rmSync } from 'node:fs';
import { chmod, link, mkdir, rename, rm } from 'node:fs/promises';
import { JoinError } from '../../errors.js';
import { livenessOf, OWNER_PATTERN } from '../owner.js';
import type { Site } from '../site.js';
import { ignore, mapConcurrently } from '../tasks.js';
import { LocalVolume, statIfPresent } from '../volumes/local.js';
import { attempt, errnoOf } from '../volumes/local-errors.js';
import type { Syncer } from '../volumes/local-sync.js';
import { isS3, parentOf } from '../volumes/paths.js';
import { ownerOfPart } from './journal.js';
import { foldersOf } from './partitions.js';

/** Where the files of an output wait, unseen, until they are whole. */
export interface Staging {
  /** The folder to write to. */
  readonly folder: string;
  prepare(): Promise<void>;
  /** Puts the content of finished files on the disk. */
  sync(names: readonly string[]): Promise<void>;
  /** Moves one file into the destination's folder. False if its name is taken and may not be replaced. */
  publishFile(name: string, mayReplace: boolean): Promise<boolean>;
  /** Moves parts into the destination's folder, or the partitions that their names start with. After a failure, some may be there. */
  publishParts(names: readonly string[]): Promise<void>;
  /** Turns `folder` into the destination's folder in one step. Set when that does not exist yet. */
  publishWhole?: () => Promise<boolean>;
  /** Removes whatever was not published. Never throws. */
  discard(): Promise<void>;
  discardNow(): void;
}

/** On S3 a file is written under its own name, as an upload that is not yet complete. */
function s3Staging(site: Site, destination: string, owner: string): Staging {
  const isFolder = destination.endsWith('/');
  const folder = isFolder ? destination : parentOf(destination);
  const isAbandoned = (path: string) => {
    const found = ownerOfPart(path);
    return found !== undefined && (found === owner || livenessOf(found) === 'dead');
  };
  const publishFile = (name: string, mayReplace: boolean) => site.uploads.get(folder + name).complete(mayReplace);
  return {
    folder,
    prepare: async () => {},
    sync: async () => {},
    publishFile,
    publishParts: async (names) => void (await mapConcurrently(names, (name) => publishFile(name, true))),
    async discard() {
      await site.uploads.discard(destination, (path) => !isFolder || isAbandoned(path));
      if (isFolder) await site.steadyVolumeOf(folder).abortUploads(folder, isAbandoned);
    },
    discardNow: ignore,
  };
}

const STAGING_NAME = new RegExp(`^\\.saltjoin-(${OWNER_PATTERN})$`);
const WHOLE_TREE = { recursive: true, force: true, maxRetries: 3 };

/** Removes what killed runs on this machine left in a folder. */
async function sweep(folder: string): Promise<void> {
  for (const name of (await new LocalVolume().children(folder, '.saltjoin-')).folders) {
    const owner = STAGING_NAME.exec(name)?.[1];
    if (owner && livenessOf(owner) === 'dead') await rm(folder + name, WHOLE_TREE);
  }
}

async function moveFile(from: string, to: string, mayReplace: boolean): Promise<boolean> {
  const previous = await statIfPresent(to);
  if (!mayReplace) {
    if (previous) return false;
    try {
      // Unlike a rename, a link fails if another job got there first.
      await link(from, to);
      return true;
    } catch (error) {
      if (errnoOf(error) === 'EEXIST') return false;
      // The file system has no hard links.
    }
  }
  // A private file stays private.
  if (previous) await chmod(from, Number(previous.mode) & 0o777).catch(ignore);
  await rename(from, to);
  return true;
}

/** Where a disk ignores case, an earlier output's folder could take the parts of another value. */
async function makeFolders(folders: readonly string[]): Promise<void> {
  await mapConcurrently(folders, (folder) => mkdir(folder, { recursive: true }));
  const listings = await mapConcurrently([...new Set(folders.map(parentOf))], async (parent) =>
    (await new LocalVolume().children(parent)).folders.map((name) => `${parent}${name}/`),
  );
  const listed = new Set(listings.flat());
  const merged = folders.find((folder) => !listed.has(folder));
  if (merged === undefined) return;
  throw new JoinError(
    'DESTINATION_EXISTS',
    `This disk cannot tell ${merged} from an earlier folder that is spelled otherwise. Remove the earlier output first.`,
  );
}

/** On the disk, files wait in a hidden folder in the nearest one that exists, and so on the same file system. */
async function localStaging(destination: string, owner: string, syncer: Syncer): Promise<Staging> {
  const target = destination.endsWith('/') ? destination : parentOf(destination);
  let home = target;
  /** The folders above `target` that will gain a name. */
  const above: string[] = [];
  while (!(await new LocalVolume().isFolder(home))) {
    if (await statIfPresent(home.slice(0, -1))) {
      throw new JoinError('DESTINATION_EXISTS', `${home.slice(0, -1)} is a file, not a folder. Write somewhere else.`);
    }
    if (parentOf(home) === '') throw new JoinError('FILE_NOT_FOUND', `${home} does not exist. Check the path.`);
    home = parentOf(home);
    above.push(home);
  }
  const root = `${home}.saltjoin-${owner}/`;
  const folder = `${root}output/`;
  const action = `write ${destination}`;
  /** Until its new name is synced, an output can still be taken back. */
  const syncOrUndo = (folders: string[], undo: () => Promise<void>) =>
    syncer.folders(folders).catch(async (error: JoinError) => {
      const hasStayed = await undo().then(
        () => false,
        () => true,
      );
      const state = `The new ${destination} is in place, but may not outlast a power cut.`;
      throw hasStayed ? new JoinError(error.code, `${error.message} ${state}`, { cause: error.cause }) : error;
    });
  const publishFile = (name: string, mayReplace: boolean) =>
    attempt(action, async () => {
      const [path, backup] = [target + name, `${root}previous`];
      await mkdir(target, { recursive: true });
      const isReplacing = mayReplace && (await statIfPresent(path)) !== null;
      if (isReplacing) await link(path, backup).catch(ignore);
      if (!(await moveFile(folder + name, path, mayReplace))) return false;
      await syncOrUndo([target, ...above], () => (isReplacing ? rename(backup, path) : rm(path)));
      return true;
    });
  const publishWhole = () =>
    attempt(action, async () => {
      await mkdir(parentOf(target), { recursive: true });
      try {
        await rename(folder, target);
      } catch (error) {
        if (await statIfPresent(target)) return false;
        throw error;
      }
      await syncOrUndo(above, () => rename(target, folder));
      return true;
    });
  return {
    folder,
    prepare: () =>
      attempt(action, async () => {
        await Promise.all([home, parentOf(home) || home].map((place) => sweep(place).catch(ignore)));
        await mkdir(root, { mode: 0o700 });
        await mkdir(folder);
      }),
    async sync(names) {
      await syncer.files(names.map((name) => folder + name));
      // These folders are published as they are only when the destination is new.
      if (home !== target) await syncer.folders(foldersOf(names).map((name) => folder + name));
    },
    publishFile,
    publishParts: (names) =>
      attempt(action, async () => {
        const partitions = foldersOf(names).map((name) => target + name);
        await makeFolders(partitions);
        await mapConcurrently(names, (name) => rename(folder + name, target + name));
        await syncer.folders([...partitions, target, ...above]);
      }),
    publishWhole: home === target ? undefined : publishWhole,
    discard: () => rm(root, WHOLE_TREE).catch(ignore),
    discardNow: () => rmSync(root, WHOLE_TREE),
  };
}

/** Touches nothing until `prepare`. */
export async function stagingFor(site: Site, destination: string, owner: string, syncer: Syncer): Promise<Staging> {
  return isS3(destination) ? s3Staging(site, destination, owner) : localStaging(destination, owner, syncer);
}
