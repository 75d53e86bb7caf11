/** Publishes a folder of parts. While `_SUCCESS` is there, the folder holds exactly one whole output. */
import { JoinError } from '../../errors.js';
import type { PartitionTypes } from '../../native/contract.js';
import { BUCKET_MANIFEST } from '../buckets/manifest.js';
import { isHidden, isNote } from '../formats.js';
import { retire } from '../owner.js';
import { ignore, mapConcurrently } from '../tasks.js';
import { finalNameOf } from '../volumes/local.js';
import { nameOf, parentOf } from '../volumes/paths.js';
import { type Children, snapshotOf, type Volume } from '../volumes/volume.js';
import {
  busyError,
  hasRunId,
  ignoredIn,
  isDeadJournal,
  isPart,
  journalPath,
  journalText,
  openJournal,
  ownerOfPart,
} from './journal.js';
import {
  isPartitionName,
  MANIFEST_PREFIX,
  manifestName,
  manifestText,
  ownerOfManifest,
  removeParts,
} from './partitions.js';
import type { Staging } from './staging.js';

const SUCCESS = '_SUCCESS';

export function existsError(destination: string): JoinError {
  return new JoinError('DESTINATION_EXISTS', `${destination} already exists. Set overwrite to replace it.`);
}

function keptError(folder: string, what: string): JoinError {
  return new JoinError('DESTINATION_EXISTS', `${folder} holds ${what}. Move it away, or write to another folder.`);
}

interface Previous {
  parts: string[];
  litter: string[];
  success: string | null;
  manifest: string | null;
}

/** Hadoop's checksum files and partitions' manifests, which would no longer match, and the drafts of killed writers. */
function isLitter(name: string): boolean {
  const final = finalNameOf(name);
  if (ownerOfManifest(final)) return true;
  if (final === name) return /^\.(part-.*|_SUCCESS)\.crc$/.test(name);
  return final === SUCCESS || final === BUCKET_MANIFEST || isDeadJournal(final);
}

/** The parts in a folder's partitions. Only a manifest in the folder makes them part of its output. */
async function partitionedParts(volume: Volume, root: string, top: Children, ignored: Set<string>): Promise<string[]> {
  const view = snapshotOf(volume);
  const within = (below: string, { folders }: Children) =>
    folders.flatMap((name) => {
      if (isHidden(name)) return [];
      if (isPartitionName(name)) return `${below}${name}/`;
      throw keptError(root, `the folder ${below}${name}, and overwrite removes no folder but its own partitions`);
    });
  const found: string[] = [];
  for (let level = within('', top); level.length > 0; ) {
    await view.prefetch?.(level.map((below) => root + below));
    const next = await mapConcurrently(level, async (below) => {
      const children = await view.children(root + below);
      for (const name of children.files) if (!isHidden(name) && !isNote(name)) found.push(below + name);
      return within(below, children);
    });
    level = next.flat();
  }
  // Another writer may have added its manifest and parts meanwhile.
  const { files } = await volume.children(root, MANIFEST_PREFIX);
  const owners = new Set([...top.files, ...files].map(ownerOfManifest));
  const parts = found.filter((path) => !ignored.has(path));
  const stranger = parts.find((path) => !owners.has(ownerOfPart(path) ?? ''));
  if (stranger === undefined) return parts;
  throw keptError(
    root,
    `the folder ${parentOf(stranger).slice(0, -1)}, and overwrite removes no folder but its own partitions: ${nameOf(stranger)} is not from its \`partitionBy\``,
  );
}

/** Finds the output that a write would replace, and refuses a folder that holds other data. */
export async function previousOutput(volume: Volume, folder: string, overwrite: boolean): Promise<Previous> {
  const { files, folders } = await volume.children(folder);
  const hasFolders = !folders.every(isHidden);
  const ignored = hasFolders || files.some(isPart) ? await ignoredIn(volume, folder) : new Set<string>();
  const named = files.filter((name) => isPart(name) && !ignored.has(name));
  // `_SUCCESS` vouches for parts without an id, unless there are others that it is more likely to belong to.
  const own = files.includes(SUCCESS) && !named.some(hasRunId) ? named : named.filter(hasRunId);
  const known = new Set([...own, ...ignored]);
  const isOther = (name: string) => !isHidden(name) && !known.has(name);
  const stranger = files.find((name) => isOther(name) && !isNote(name));
  if (stranger !== undefined)
    throw keptError(folder, `${stranger}, which overwrite cannot tell to be an earlier output`);
  const parts = hasFolders ? own.concat(await partitionedParts(volume, folder, { files, folders }, ignored)) : own;
  if (!overwrite && (parts.length > 0 || files.includes(SUCCESS) || files.some(isOther))) throw existsError(folder);
  const textOf = async (name: string) => (files.includes(name) ? volume.readText(folder + name) : null);
  return {
    parts,
    litter: files.filter(isLitter),
    success: await textOf(SUCCESS),
    manifest: await textOf(BUCKET_MANIFEST),
  };
}

export interface Publication {
  volume: Volume;
  staging: Staging;
  folder: string;
  owner: string;
  overwrite: boolean;
  /** The parts' paths from the folder. */
  names: readonly string[];
  /** Set when the parts are in `column=value` folders. */
  partitionTypes?: PartitionTypes;
  /** Makes the bucket manifest, given the folder in which the new parts are by then. */
  describe?: (folder: string) => Promise<string>;
}

function setText(volume: Volume, path: string, text: string | null): Promise<void> {
  return text === null ? volume.remove([path]) : volume.writeText(path, text);
}

/** Adds the new parts and makes them the ones that count. If it fails, it puts everything back. */
async function switchOver({
  volume,
  staging,
  folder,
  owner,
  overwrite,
  names,
  partitionTypes,
  describe,
}: Publication): Promise<Previous> {
  const journal = journalPath(folder, owner);
  const hidingNew = journalText(names);
  // A step's undoing is noted first, because a request that fails may still have had its effect.
  const undo = [() => volume.remove([journal])];
  try {
    await openJournal(volume, folder, owner, hidingNew);
    const previous = await previousOutput(volume, folder, overwrite);
    if (previous.success !== null) {
      undo.push(() => setText(volume, folder + SUCCESS, previous.success));
      await volume.remove([folder + SUCCESS]);
    }
    if (partitionTypes) {
      undo.push(() => volume.remove([folder + manifestName(owner)]));
      await volume.writeText(folder + manifestName(owner), manifestText(partitionTypes));
    }
    undo.push(() => removeParts(volume, folder, names));
    await staging.publishParts(names);
    const manifest = (await describe?.(folder)) ?? null;
    if (manifest !== previous.manifest) {
      undo.push(() => setText(volume, folder + BUCKET_MANIFEST, previous.manifest));
      await setText(volume, folder + BUCKET_MANIFEST, manifest);
    }
    // A writer on another machine takes over from one that seems dead, and removes its new parts.
    if ((await volume.readText(journal)) === null) throw busyError(folder);
    undo.push(async () => {
      if ((await volume.readText(journal)) !== hidingNew) await volume.writeText(journal, hidingNew);
    });
    await volume.writeText(journal, journalText(previous.parts));
    return previous;
  } catch (error) {
    // If one step cannot be undone, the journal stays and keeps readers right.
    const undoAll = async () => {
      for (const step of undo.reverse()) await step();
    };
    await undoAll().catch(ignore);
    throw error;
  }
}

async function replace(publication: Publication): Promise<void> {
  const { volume, folder, owner } = publication;
  const { parts, litter } = await switchOver(publication);
  try {
    await removeParts(volume, folder, parts);
    await volume.remove(litter.map((name) => folder + name));
    await volume.writeText(folder + SUCCESS, '');
  } catch (cause) {
    const { code, message } = cause as JoinError;
    throw new JoinError(
      code,
      `${message} The new parts in ${folder} are whole, but it may have no ${SUCCESS}, or still hold old parts. Write it again with overwrite.`,
      { cause },
    );
  }
  // By now the journal only keeps other writers waiting, so credentials that may not delete can do without this.
  await volume.remove([journalPath(folder, owner)]).catch(() => retire(owner));
}

export async function publishFolder(publication: Publication): Promise<void> {
  const { volume, staging, owner, partitionTypes, describe } = publication;
  if (staging.publishWhole) {
    if (partitionTypes) await volume.writeText(staging.folder + manifestName(owner), manifestText(partitionTypes));
    if (describe) await volume.writeText(staging.folder + BUCKET_MANIFEST, await describe(staging.folder));
    await volume.writeText(staging.folder + SUCCESS, '');
    if (await staging.publishWhole()) return;
  }
  try {
    await replace(publication);
  } catch (error) {
    retire(owner);
    throw error;
  }
}
