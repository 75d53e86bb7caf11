/** Publishes a folder of parts. While `_SUCCESS` is there, the folder holds exactly one whole output. */
import { JoinError } from '../../errors.js';
import { BUCKET_MANIFEST } from '../buckets/manifest.js';
import { isHidden, isNote } from '../formats.js';
import { retire } from '../owner.js';
import { ignore } from '../tasks.js';
import { finalNameOf } from '../volumes/local.js';
import type { Volume } from '../volumes/volume.js';
import {
  busyError,
  hasRunId,
  ignoredIn,
  isDeadJournal,
  isPart,
  journalPath,
  journalText,
  openJournal,
} from './journal.js';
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

/** Hadoop's checksum files, which would no longer match, and the drafts of killed writers. */
function isLitter(name: string): boolean {
  const final = finalNameOf(name);
  if (final === name) return /^\.(part-.*|_SUCCESS)\.crc$/.test(name);
  return final === SUCCESS || final === BUCKET_MANIFEST || isDeadJournal(final);
}

/** Finds the output that a write would replace, and refuses a folder that holds other data. */
export async function previousOutput(volume: Volume, folder: string, overwrite: boolean): Promise<Previous> {
  const { files, folders } = await volume.children(folder);
  const ignored = files.some(isPart) ? await ignoredIn(volume, folder) : new Set();
  const named = files.filter((name) => isPart(name) && !ignored.has(name));
  // `_SUCCESS` vouches for parts without an id, unless there are others that it is more likely to belong to.
  const parts = files.includes(SUCCESS) && !named.some(hasRunId) ? named : named.filter(hasRunId);
  const known = new Set([...parts, ...ignored]);
  const isOther = (name: string) => !isHidden(name) && !known.has(name);
  const stranger = files.find((name) => isOther(name) && !isNote(name));
  if (stranger !== undefined)
    throw keptError(folder, `${stranger}, which overwrite cannot tell to be an earlier output`);
  const subfolder = folders.find((name) => !isHidden(name));
  if (subfolder !== undefined) {
    throw keptError(
      folder,
      `the folder ${subfolder}, and overwrite removes no folder, not even a partition of an output`,
    );
  }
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
  names: readonly string[];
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
    undo.push(() => volume.remove(names.map((name) => folder + name)));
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
    await volume.remove([...parts, ...litter].map((name) => folder + name));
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
  const { volume, staging, owner, describe } = publication;
  if (staging.publishWhole) {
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
