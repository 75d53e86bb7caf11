/**
 * Several files cannot appear or vanish in one step. While a folder is being published, its journal
 * names the parts that do not count: first the new ones, then the old. Wherever the writer is killed,
 * a reader that heeds the journal finds one whole output.
 */
import { JoinError } from '../../errors.js';
import { isNote } from '../formats.js';
import { parseFields, toJson } from '../json.js';
import { LEASE_MS, livenessOf, OWNER_PATTERN } from '../owner.js';
import { mapConcurrently, pause } from '../tasks.js';
import { nameOf, parentOf } from '../volumes/paths.js';
import { type Entry, snapshotOf, type Volume } from '../volumes/volume.js';
import { isPartitionName, noneIfDenied, removeParts, rootsAbove } from './partitions.js';

const PREFIX = '_publishing-';
const JOURNAL = new RegExp(`^${PREFIX}(${OWNER_PATTERN})\\.json$`);
const MAX_BACKOFF_MS = 400;
const MAX_LISTINGS = 5;
const OWN_PART = new RegExp(`^part-\\d{5,}-(${OWNER_PATTERN})[_.]`);
const SPARK_PART = /^part-\d{5,}-(tid-\d+-)?[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}[-_.]/;

/** Whether a file is named like a part. People name their own files so too. */
export function isPart(name: string): boolean {
  return /^part-\d{5,}[-_.][^/\\]*$/.test(name) && !isNote(name);
}

/** A journal names nothing else, so that a damaged one cannot have other files removed. */
function isPartBelow(path: string): boolean {
  return isPart(nameOf(path)) && path.split('/').slice(0, -1).every(isPartitionName);
}

/** Whether a part's name holds the id of a run of saltjoin or of Spark. */
export function hasRunId(name: string): boolean {
  return OWN_PART.test(name) || SPARK_PART.test(name);
}

/** The run that wrote a part, if saltjoin did. */
export function ownerOfPart(path: string): string | undefined {
  return OWN_PART.exec(nameOf(path))?.[1];
}

export function busyError(folder: string): JoinError {
  return new JoinError('DESTINATION_EXISTS', `Another job is writing to ${folder}. Wait for it, or write elsewhere.`);
}

export function journalPath(folder: string, owner: string): string {
  return `${folder}${PREFIX}${owner}.json`;
}

export function journalText(ignore: readonly string[]): string {
  return toJson({ format: 'saltjoin-publishing', version: 1, ignore });
}

export function isDeadJournal(name: string): boolean {
  const owner = JOURNAL.exec(name)?.[1];
  return owner !== undefined && livenessOf(owner) === 'dead';
}

async function writersOf(volume: Volume, folder: string): Promise<string[]> {
  return (await volume.children(folder, PREFIX)).files.flatMap((name) => JOURNAL.exec(name)?.[1] ?? []);
}

async function ignoredBy(volume: Volume, folder: string, owner: string): Promise<string[]> {
  const { ignore } = parseFields(await volume.readText(journalPath(folder, owner)));
  return Array.isArray(ignore) ? ignore.map(String).filter(isPartBelow) : [];
}

/** The parts in a folder or in its partitions that do not count, by their paths from it. */
export async function ignoredIn(volume: Volume, folder: string): Promise<Set<string>> {
  const writers = await writersOf(volume, folder);
  return new Set((await mapConcurrently(writers, (owner) => ignoredBy(volume, folder, owner))).flat());
}

/** What `list` finds, less the parts that journals rule out. `volume` may be a snapshot: each later step takes a new one. */
export async function listPublished(volume: Volume, list: (volume: Volume) => Promise<Entry[]>): Promise<Entry[]> {
  let files = await list(volume);
  for (let round = 1; ; round++) {
    // Only a folder with a part of ours, in it or in its partitions, can have a journal. That spares many requests.
    const folders = new Set(files.filter(({ path }) => ownerOfPart(path)).map(({ path }) => parentOf(path)));
    if (folders.size === 0) return files;
    const journals = snapshotOf(volume);
    await journals.prefetch?.([...folders]);
    const ignoredBelow = async (folder: string) =>
      [...(await ignoredIn(journals, folder))].map((name) => folder + name);
    const ignored = await mapConcurrently([...new Set([...folders, ...[...folders].flatMap(rootsAbove)])], (folder) =>
      folders.has(folder) ? ignoredBelow(folder) : ignoredBelow(folder).catch(noneIfDenied),
    );
    // A journal speaks for a listing only if the files stood still while it was read.
    const before = new Set(files.map(({ path }) => path));
    files = await list(snapshotOf(volume));
    if (files.length === before.size && files.every(({ path }) => before.has(path))) {
      const unpublished = new Set(ignored.flat());
      return files.filter(({ path }) => !unpublished.has(path));
    }
    if (round === MAX_LISTINGS) {
      const [folder] = folders;
      throw new JoinError(
        'SOURCE_CHANGED',
        `${folder} keeps changing. Run the job again once nothing is writing to it.`,
      );
    }
  }
}

/**
 * Starts a journal, after waiting for live writers and finishing the work of dead ones. A writer goes
 * ahead only if it sees no other journal after writing its own, so no two do, on any store.
 */
export async function openJournal(volume: Volume, folder: string, owner: string, text: string): Promise<void> {
  const path = journalPath(folder, owner);
  const deadline = Date.now() + LEASE_MS;
  for (;;) {
    await volume.writeText(path, text);
    const isLate = Date.now() > deadline;
    const isGone = (other: string) => livenessOf(other) === 'dead' || (isLate && livenessOf(other) === 'unknown');
    const others = (await writersOf(volume, folder)).filter((other) => other !== owner);
    if (others.every(isGone)) {
      for (const other of others) {
        await removeParts(volume, folder, await ignoredBy(volume, folder, other));
        await volume.remove([journalPath(folder, other)]);
      }
      return;
    }
    if (isLate) throw busyError(folder);
    await volume.remove([path]);
    await pause(MAX_BACKOFF_MS * Math.random());
  }
}
