/** Listing and removing files by way of queries, since Spark Connect has no calls for either. */
import { randomBytes } from 'node:crypto';
import { access, rm, rmdir, writeFile } from 'node:fs/promises';
import { LOGS } from '../../storage/tables.js';
import { type Cluster, ifFound } from './cluster.js';
import type { Relation, RunOptions, WriteTarget } from './connect/index.js';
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
  return (await listFiles(cluster, `${globOf(table)}/{${LOGS.map(({ log }) => log).join(',')}}`)) && table;
}

/** `witness` is a file or folder with a unique name, which tells whether this process can do the work without a job. */
export async function removeFolder(
  cluster: Cluster,
  folder: Place,
  options: RunOptions,
  witness?: Place,
): Promise<void> {
  if (await doneLocally(witness, () => rm(folder.path, { recursive: true, force: true }))) return;
  // Spark empties a folder to overwrite it.
  const settings = { partitionOverwriteMode: 'static', 'mapreduce.fileoutputcommitter.marksuccessfuljobs': 'false' };
  await writeNothing(cluster, { path: urlOf(folder), mode: 'overwrite', options: settings }, options);
  await removeIfEmpty(folder);
}

export async function markSuccess(cluster: Cluster, folder: Place, witness?: Place): Promise<void> {
  if (await doneLocally(witness, () => writeFile(`${folder.path}/_SUCCESS`, ''))) return;
  await writeNothing(cluster, { path: urlOf(folder), mode: 'append' }, {});
}

/** Spark writes no file for a partitioned table without rows. */
function writeNothing({ session }: Cluster, target: WriteTarget, options: RunOptions) {
  return session.write({ sql: 'SELECT 1 AS a, 1 AS b WHERE FALSE' }, { ...target, partitionBy: ['b'] }, options);
}

async function doneLocally(witness: Place | undefined, work: () => Promise<void>): Promise<boolean> {
  if (!witness || !mayBeLocal(witness)) return false;
  return access(witness.path)
    .then(work)
    .then(
      () => true,
      () => false,
    );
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
  return { folder, keep: cluster.onClose(urlOf(folder), (options) => removeFolder(cluster, folder, options, folder)) };
}
