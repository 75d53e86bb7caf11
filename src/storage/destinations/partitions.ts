/**
 * An output in `column=value` folders has a manifest beside them, named after its run. That keeps the columns'
 * types, which the folders' names lose, and tells `overwrite` that the run's parts in them belong to this output.
 */
import { JoinError } from '../../errors.js';
import type { PartitionTypes } from '../../native/contract.js';
import { toJson } from '../json.js';
import { OWNER_PATTERN } from '../owner.js';
import { parentOf } from '../volumes/paths.js';
import type { Volume } from '../volumes/volume.js';

export const MANIFEST_PREFIX = '_partitions-';
export const MANIFEST_FORMAT = { format: 'saltjoin-partitions', version: 1 };
const MANIFEST = new RegExp(`^${MANIFEST_PREFIX}(${OWNER_PATTERN})\\.json$`);

export function manifestName(owner: string): string {
  return `${MANIFEST_PREFIX}${owner}.json`;
}

export function manifestText(types: PartitionTypes): string {
  return toJson({ ...MANIFEST_FORMAT, types });
}

export function ownerOfManifest(name: string): string | undefined {
  return MANIFEST.exec(name)?.[1];
}

export function isPartitionName(name: string): boolean {
  return /^[^/\\=]+=[^/\\]*$/.test(name);
}

/** The folders on the way to paths such as `a=1/b=2/part-00000.csv`, each before those within it. */
export function foldersOf(names: readonly string[]): string[] {
  return [...new Set(names.flatMap((name) => [...name.matchAll(/\//g)].map(({ index }) => name.slice(0, index + 1))))];
}

/** The folders above `folder` of whose output it may be a partition. */
export function rootsAbove(folder: string): string[] {
  const parent = parentOf(folder);
  return parent !== '' && isPartitionName(folder.slice(parent.length, -1)) ? [parent, ...rootsAbove(parent)] : [];
}

/** For a look above what a source names, which a policy may forbid. */
export function noneIfDenied(error: unknown): never[] {
  if (error instanceof JoinError && error.code === 'ACCESS_DENIED') return [];
  throw error;
}

/** Removes parts, and the folders that this empties. */
export async function removeParts(volume: Volume, folder: string, names: readonly string[]): Promise<void> {
  await volume.remove(names.map((name) => folder + name));
  for (const below of foldersOf(names).reverse()) await volume.removeFolderIfEmpty(folder + below);
}
