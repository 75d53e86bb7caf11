/** Tells one state of a local file from another. */
import type { BigIntStats } from 'node:fs';
import { stat, statfs } from 'node:fs/promises';
import { ifPresent } from './local-errors.js';
import type { Entry } from './volume.js';

/** Linux's numbers for FUSE, CIFS, SMB2, FAT and exFAT, which may renumber a file whenever it leaves the cache. */
const RENUMBERING_FILE_SYSTEMS = [0x65735546, 0xff534d42, 0xfe534d42, 0x4d44, 0x2011bab0];

export function versionOf({ size, mtimeNs, ino, ctimeNs, mode, uid, gid, nlink }: BigIntStats): string {
  return `${size}-${mtimeNs} ${ino} ${ctimeNs} ${mode}-${uid}-${gid}-${nlink}`;
}

/** The part of a version that a copy or another machine shares. Stored batches go by it, so its form is fixed. */
export function portableVersion(version: string): string {
  return version.replace(/ .*/, '');
}

/** Whether the file may hold other bytes by now, even if its size and modification time were kept. */
export async function hasChanged({ path, version }: Omit<Entry, 'size'>): Promise<boolean> {
  const stats = await ifPresent(path, () => stat(path, { bigint: true }));
  if (!stats) return true;
  const before = version.split(' ');
  const [isModified, hasOtherInode, isTouched, hasOtherAttributes] = versionOf(stats)
    .split(' ')
    .map((part, place) => part !== before[place]);
  if (isModified) return true;
  // A chmod, a chown or a new link moves the change time too, and leaves the bytes alone.
  if (!hasOtherInode) return Boolean(isTouched && !hasOtherAttributes);
  return isTouched || !RENUMBERING_FILE_SYSTEMS.includes((await ifPresent(path, () => statfs(path)))?.type ?? 0);
}
