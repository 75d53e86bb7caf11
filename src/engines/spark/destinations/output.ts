/** Says what a write has left. It ignores an abort, since the output is in place by then. */
import { stat } from 'node:fs/promises';
import { mapConcurrently } from '../../../storage/tasks.js';
import type { Cluster } from '../cluster.js';
import type { Relation, RunOptions } from '../connect/index.js';
import { rowsOf, sizesIn } from '../measure.js';
import { clientPathOf, mayBeLocal, type Place, placeOfUri } from '../paths.js';
import { metadataColumnBeside } from '../sql/text.js';
import { nullIfRefused } from './sink.js';

export interface Output {
  /** Empty for a table that does not tell its files. */
  files: { path: string; size?: number; rows?: number }[];
  /** Of all the files. Where their sizes are missing it is Spark's figure, rounded to a tenth of its unit. */
  bytes?: number;
}

export async function filesOf({ session }: Cluster, relation: Relation): Promise<Place[]> {
  return (await session.inputFiles(relation)).sort().map(placeOfUri);
}

/** Runs no job. */
export async function describeFiles(cluster: Cluster, relation: Relation, listed?: readonly Place[]): Promise<Output> {
  const files = await mapConcurrently(listed ?? (await filesOf(cluster, relation)), async (file) => {
    // A part's name holds a UUID, so a file of that name on this disk is the same file.
    const found = mayBeLocal(file) ? await stat(file.path).catch(() => null) : null;
    return { path: clientPathOf(file), ...(found && { size: found.size }) };
  });
  const hasSizes = files.length > 0 && files.every(({ size }) => size !== undefined);
  return { files, bytes: hasSizes ? totalOf(files, 'size') : await estimateBytes(cluster, relation) };
}

/** Spark counts the rows from the files' footers. A file without rows is left out. */
export async function countOutput(
  cluster: Cluster,
  relation: string,
  columns: readonly string[],
  options: RunOptions,
): Promise<Output & { rows: number }> {
  const metadata = metadataColumnBeside(columns);
  const sql = `SELECT ${metadata}.file_path AS path, ${metadata}.file_size AS size, count(*) AS count FROM ${relation} GROUP BY 1, 2 ORDER BY 1`;
  if (!(await cluster.session.schema({ sql }).catch(nullIfRefused)))
    return { files: [], rows: await countRows(cluster, relation, options) };
  const files = (await rowsOf(cluster, sql, options)).map(({ path, size, count }) => ({
    path: clientPathOf(placeOfUri(String(path))),
    size: Number(size),
    rows: Number(count),
  }));
  return { files, bytes: totalOf(files, 'size'), rows: totalOf(files, 'rows') };
}

export async function countRows(cluster: Cluster, relation: string, options: RunOptions): Promise<number> {
  const [row] = await rowsOf(cluster, `SELECT count(*) AS count FROM ${relation}`, options);
  return Number(row?.count);
}

/** Spark gives 8 EiB for a size that it does not know. */
async function estimateBytes({ session }: Cluster, relation: Relation): Promise<number | undefined> {
  const [bytes = Infinity] = sizesIn((await session.explain(relation, 'cost').catch(nullIfRefused)) ?? '');
  return bytes < 2 ** 60 ? Math.round(bytes) : undefined;
}

function totalOf(files: Output['files'], field: 'size' | 'rows'): number {
  return files.reduce((sum, file) => sum + (file[field] ?? 0), 0);
}
