/** Listing and removing files by way of queries, since Spark Connect has no calls for either. */
import { randomBytes } from 'node:crypto';
import { rmdir } from 'node:fs/promises';
import { type Cluster, ifFound } from './cluster.js';
import type { Relation, RunOptions } from './connect/index.js';
import { below, globOf, mayBeLocal, type Place, placeOfUri, urlOf } from './paths.js';

/** The files that a glob matches or holds, less those with hidden names below it. */
export function filesIn(glob: string): Relation {
  return { format: 'binaryFile', paths: [glob], options: { recursiveFileLookup: 'true' } };
}

/** Null if the glob matches nothing. */
export async function listFiles(cluster: Cluster, glob: string): Promise<Place[] | null> {
  const uris = await ifFound(cluster.ask((session) => session.inputFiles(filesIn(glob))));
  return uris?.map(placeOfUri) ?? null;
}

/** The Delta Lake table, Hudi table or stream's output that `folder` is, or is a `column=value` partition of. */
export async function findLoggedTable(cluster: Cluster, folder: Place): Promise<Place | null> {
  const table = { ...folder, path: folder.path.replace(/(\/[^/=]+=[^/]*)+$/, '') };
  return (await listFiles(cluster, `${globOf(table)}/{_delta_log,.hoodie,_spark_metadata}`)) && table;
}

/** Spark empties a folder to overwrite it, and writes no file for a partitioned table without rows. */
export async function removeFolder({ session }: Cluster, folder: Place, options: RunOptions): Promise<void> {
  const writeOptions = {
    partitionOverwriteMode: 'static',
    'mapreduce.fileoutputcommitter.marksuccessfuljobs': 'false',
  };
  await session.write(
    { sql: 'SELECT 1 AS a, 1 AS b WHERE FALSE' },
    { path: urlOf(folder), mode: 'overwrite', partitionBy: ['b'], options: writeOptions },
    options,
  );
  await removeIfEmpty(folder);
}

/** Only a client that shares the cluster's disk can do this. */
export async function removeIfEmpty(folder: Place): Promise<void> {
  if (mayBeLocal(folder)) await rmdir(folder.path).catch(() => {});
}

export function newRunId(): string {
  return randomBytes(12).toString('hex');
}

/** A new folder that readers of `parent` skip. It is removed when the run ends, unless `keep` is called. */
export function temporaryFolder(cluster: Cluster, parent: Place): { folder: Place; keep(): void } {
  const folder = below(parent, `_saltjoin-spark-${newRunId()}`);
  return { folder, keep: cluster.onClose(urlOf(folder), (options) => removeFolder(cluster, folder, options)) };
}
