/** Refuses a destination that would replace a source's files, or add to them. */
import { overlapError, realPathOf } from '../../storage/destinations/overlap.js';
import type { Listing } from '../../storage/index.js';
import { selector } from '../../storage/sources/glob.js';
import type { Cluster } from './cluster.js';
import type { Scope } from './file-source.js';
import {
  clientPathOf,
  escapeGlob,
  mayBeLocal,
  mayBeReachable,
  type Place,
  placeOf,
  placeOfUri,
  urlOf,
} from './paths.js';
import type { OpenSource } from './sources.js';

/** `files` are those that the folder holds now. */
export async function refuseFolderOverlap(
  cluster: Cluster,
  folder: Place,
  files: readonly Place[],
  sources: readonly OpenSource[],
): Promise<void> {
  await refuseSharedFiles(cluster, urlOf(folder), files, sources);
  const own = await realPlace(folder);
  for (const scope of sources.flatMap(scopesOf)) {
    const { base, isGlob, files: sourceFiles } = scope;
    const real = await realPlace(base);
    const mayShareRoot =
      folder.root === base.root ||
      folder.root === sourceFiles[0]?.root ||
      (folder.root === '' && base.root === (files[0]?.root ?? 'file://'));
    if (!mayShareRoot) continue;
    if (`${real.path}/`.startsWith(`${own.path}/`) && !isGlob)
      throw overlapError(urlOf(folder), `holds the input ${urlOf(base)}`);
    if (!`${own.path}/`.startsWith(`${real.path}/`)) continue;
    const inside = `${own.path}/part-00000.parquet`.slice(real.path.length + 1);
    if (selector({ path: `${base.path}/`, glob: globBelowBase(scope) })(inside))
      throw overlapError(urlOf(folder), `would become part of the input ${urlOf(base)}`);
  }
}

export async function refuseTableOverlap(
  cluster: Cluster,
  table: string,
  files: readonly Place[],
  sources: readonly OpenSource[],
): Promise<void> {
  if (sources.some(({ relation }) => relation === table)) throw overlapError(table, 'is an input');
  await refuseSharedFiles(cluster, table, files, sources);
}

/** For a native operation that reads a Spark join, and checks its own destination against these. */
export function listingsOf(source: OpenSource): Listing[] {
  return scopesOf(source).flatMap((scope): Listing[] => {
    // The files say which file system a path without a scheme is on.
    const base = { ...scope.base, root: (scope.files[0] ?? scope.base).root };
    if (!mayBeReachable(base)) return [];
    // The cluster reads them, so this process knows neither their sizes nor their versions.
    const files = scope.files.map((file) => ({ path: clientPathOf(file), size: 0, isRemote: true, partition: [] }));
    const isFile = scope.files[0]?.path === base.path;
    const path = clientPathOf(base).replace(/\/?$/, '/');
    const scopes = isFile ? [] : [{ path, glob: globBelowBase(scope) }];
    return [{ fileSet: { files, format: 'parquet' }, versions: [], scopes, warnings: [] }];
  });
}

/** A table takes what is written in its location, as a folder does. */
function scopesOf({ scopes, description: { location } }: OpenSource): Scope[] {
  if (location === undefined) return scopes;
  const base = placeOf(location, 'INVALID_SOURCE');
  return [{ base, isGlob: false, pattern: escapeGlob(base.path), files: [] }];
}

function globBelowBase({ base, isGlob, pattern }: Scope): string | undefined {
  return isGlob ? pattern.slice(base.path.length + 1) : undefined;
}

/** Spark spells a file one way, by whichever name, table or view it is reached. */
async function refuseSharedFiles(
  cluster: Cluster,
  name: string,
  files: readonly Place[],
  sources: readonly OpenSource[],
) {
  if (files.length === 0) return;
  const held = new Set(files.map(urlOf));
  for (const { isTable, relation, scopes } of sources) {
    const read = isTable
      ? (await cluster.ask((session) => session.inputFiles({ table: relation }))).map(placeOfUri)
      : scopes.flatMap((scope) => scope.files);
    const shared = read.map(urlOf).find((file) => held.has(file));
    if (shared) throw overlapError(name, `holds the input ${shared}`);
  }
}

/** Follows links, where this process shares the cluster's disk. */
async function realPlace(place: Place): Promise<Place> {
  return mayBeLocal(place) && place.path
    ? { ...place, path: await realPathOf(place.path).catch(() => place.path) }
    : place;
}
