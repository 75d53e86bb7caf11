import { readlink, realpath } from 'node:fs/promises';
import { resolve } from 'node:path';
import { JoinError } from '../../errors.js';
import { selector } from '../sources/glob.js';
import { mapConcurrently } from '../tasks.js';
import type { Listing, Scope } from '../types.js';
import { statIfPresent } from '../volumes/local.js';
import { ifPresent } from '../volumes/local-errors.js';
import { asFolder, isS3, parentOf, withForwardSlashes } from '../volumes/paths.js';

/** Where a path leads once links are followed, even if its end does not exist yet. */
export async function realPathOf(path: string): Promise<string> {
  if (isS3(path)) return path;
  const parent = parentOf(path);
  const bare = path.replace(/\/$/, '');
  let real = await ifPresent(path, () => realpath(path));
  if (real === null) {
    if (parent === '' || parent === path) return path;
    const realParent = await realPathOf(parent);
    const link = await readlink(bare).catch(() => null);
    real = link
      ? await realPathOf(withForwardSlashes(resolve(realParent, link)))
      : realParent + bare.slice(parent.length);
  }
  return path.endsWith('/') ? asFolder(withForwardSlashes(real)) : withForwardSlashes(real);
}

export function overlapError(destination: string, why: string): JoinError {
  return new JoinError('DESTINATION_OVERLAPS_INPUT', `The destination ${destination} ${why}. Write somewhere else.`);
}

function holds(destination: string, path: string): boolean {
  return destination.endsWith('/') ? path.startsWith(destination) : path === destination;
}

async function wouldList(scope: Scope, paths: readonly string[]): Promise<boolean> {
  if (!scope.path.endsWith('/')) return false;
  const selects = selector(scope);
  return [scope.path, await realPathOf(scope.path)].some((root) =>
    paths.some((path) => path.startsWith(root) && selects(path.slice(root.length))),
  );
}

/**
 * Refuses a destination that holds an input, or that the next run would read as one. `sampleName`
 * is the name of a file that a folder will get, and empty for a file.
 */
export async function refuseOverlap(
  destination: string,
  sampleName: string,
  inputs: readonly Listing[],
): Promise<void> {
  const spellings = [destination, await realPathOf(destination)];
  if (isS3(destination) || (await statIfPresent(destination))) {
    await mapConcurrently(
      inputs.flatMap(({ fileSet }) => fileSet.files),
      async ({ path }) => {
        const real = await realPathOf(path);
        if (!spellings.some((spelling) => holds(spelling, path) || holds(spelling, real))) return;
        throw overlapError(destination, `${sampleName ? 'holds' : 'is'} the input ${path}`);
      },
    );
  }
  await refuseListed(destination, [sampleName], inputs);
}

/** Refuses files, given by their paths from the destination, that the next run would read as inputs. */
export async function refuseListed(
  destination: string,
  names: readonly string[],
  inputs: readonly Listing[],
): Promise<void> {
  const spellings = [destination, await realPathOf(destination)];
  const written = spellings.flatMap((spelling) => names.map((name) => spelling + name));
  for (const scope of inputs.flatMap(({ scopes }) => scopes)) {
    if (await wouldList(scope, written))
      throw overlapError(destination, `would become part of the input ${scope.path}${scope.glob ?? ''}`);
  }
}
