import { JoinError } from '../../errors.js';

/** A file as it was when it was looked at. */
export interface Entry {
  path: string;
  size: number;
  /** Changes when the file does. */
  version: string;
}

export function changedError(path: string): JoinError {
  return new JoinError(
    'SOURCE_CHANGED',
    `${path} was changed or removed while it was being read. Run the job again once nothing is writing to it.`,
  );
}

export interface Children {
  files: string[];
  folders: string[];
}

/** Whether to take a file, or to enter a folder, by its own name. */
export type NameFilter = (name: string) => boolean;

/**
 * What the local disk and S3 have in common. Paths are absolute and use `/`, and a folder's path
 * ends in one. A folder that does not exist reads as empty.
 */
export interface Volume {
  readonly isRemote: boolean;
  /** Where listings are dear: a new view of the volume that lists nothing twice, and so may miss later changes. */
  snapshot?(): Volume;
  /** Tells a snapshot which folders are about to be looked into, so that it may list them together. */
  prefetch?(folders: readonly string[]): Promise<void>;
  isFolder(folder: string): Promise<boolean>;
  file(path: string): Promise<Entry | null>;
  /** In milliseconds since the epoch, by the volume's clock. */
  modifiedAt(path: string): Promise<number | null>;
  /** The names directly in a folder that start with `prefix`. */
  children(folder: string, prefix?: string): Promise<Children>;
  /** The files directly in a folder whose names start with `prefix`. */
  filesIn(folder: string, prefix: string, takes: NameFilter): Promise<Entry[]>;
  /** Every file below a folder, in no particular order. */
  walk(folder: string, takes: NameFilter): Promise<Entry[]>;
  read(file: Entry, start: number, end: number): Promise<Uint8Array>;
  readText(path: string): Promise<string | null>;
  /** Readers see the old text or the new, never a part. */
  writeText(path: string, text: string): Promise<void>;
  /** Files that are already gone are no error. */
  remove(paths: readonly string[]): Promise<void>;
  /** Makes a folder that only this user can enter. */
  makePrivateFolder(folder: string): Promise<void>;
  /** Whether the folder's content can be trusted to come from this user. */
  isOwnFolder(folder: string): Promise<boolean>;
  removeFolderIfEmpty(folder: string): Promise<void>;
  /** Aborts the unfinished uploads below `prefix` that `isAbandoned` picks, where the volume can list them. */
  abortUploads(prefix: string, isAbandoned: (path: string) => boolean): Promise<void>;
}

export function snapshotOf(volume: Volume): Volume {
  return volume.snapshot?.() ?? volume;
}
