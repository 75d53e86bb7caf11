/** Overwriting empties a folder, which must therefore hold nothing but the output that is to go. */
import { JoinError } from '../../../errors.js';
import type { Cluster } from '../cluster.js';
import { findLoggedTable, listFiles } from '../files.js';
import { refuseFolderOverlap } from '../overlap.js';
import { globOf, type Place, urlOf } from '../paths.js';
import type { OpenSource } from '../sources.js';
import { partitionsAbove } from './partition-by.js';

/** What a job leaves when it is killed. */
const LITTER = /^\/(_temporary|\.(spark|hive)-staging[^/]*)\//;

export function foreignFile(file: Place): JoinError {
  const message = `${urlOf(file)} is no part of an earlier output. Move it, or write somewhere else.`;
  return new JoinError('DESTINATION_EXISTS', message);
}

/** Null if the folder does not exist. */
export async function filesToReplace(
  cluster: Cluster,
  folder: Place,
  sources: readonly OpenSource[],
  isOwn: (file: Place) => boolean,
): Promise<Place[] | null> {
  const hiddenAt = (depth: number) => listFiles(cluster, `${globOf(folder)}${'/*=*'.repeat(depth)}/[_.]*`);
  const [visible, logged, hidden] = await Promise.all([
    listFiles(cluster, globOf(folder)),
    findLoggedTable(cluster, folder),
    hiddenAt(0),
  ]);
  await refuseFolderOverlap(cluster, folder, visible ?? [], sources);
  if (logged) {
    throw new JoinError(
      'DESTINATION_EXISTS',
      `${urlOf(logged)} is a table with a log, which writing there would destroy. Write to another folder.`,
    );
  }
  const levels = visible?.[0] ? partitionsAbove(folder, visible[0]) : [];
  const deeper = await Promise.all(levels.map((_, level) => hiddenAt(level + 1)));
  const foreign = [visible, hidden, ...deeper]
    .flatMap((files) => files ?? [])
    .find((file) => !LITTER.test(file.path.slice(folder.path.length)) && !isOwn(file));
  if (foreign) throw foreignFile(foreign);
  return visible;
}
