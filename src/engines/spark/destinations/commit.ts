/**
 * Replaces files when a job commits. A dynamic partition overwrite does that: it leaves a partition alone until every
 * task has succeeded, and then deletes it and renames the new files into its place.
 */
import { JoinError } from '../../../errors.js';
import { mapConcurrently } from '../../../storage/tasks.js';
import { type Cluster, ifFound } from '../cluster.js';
import type { Finished, Relation, SparkField, WriteTarget } from '../connect/index.js';
import { filesIn, markSuccess, newRunId, removeFolder, temporaryFolder } from '../files.js';
import { above, below, globOf, type Place, urlOf } from '../paths.js';
import { identifier, stringLiteral, tableIdentifier } from '../sql/text.js';
import { holds, typeName } from '../sql/types.js';
import { clausesOf, type Layout } from './definition.js';
import { filesOf } from './output.js';
import { foldersBetween, partitionsAbove } from './partition-by.js';
import { dropOnClose, nullIfRefused, trySettings, type Written } from './sink.js';

const COMMIT_PROTOCOL = 'spark.sql.sources.commitProtocolClass';
const SPARKS_OWN = 'org.apache.spark.sql.execution.datasources.SQLHadoopMapReduceCommitProtocol';

/** An output in a folder. */
export interface OldOutput {
  name: string;
  folder: Place;
  files: readonly Place[];
  /** For a table that lists its partitions, which are given as paths. */
  dropPartitions?(partitions: readonly string[]): Promise<void>;
}

/** Another protocol may refuse a dynamic overwrite only once the join has run. */
export async function whyNotAtCommit(cluster: Cluster): Promise<string | undefined> {
  const { [COMMIT_PROTOCOL]: protocol } = await cluster.ask((session) => session.settings([COMMIT_PROTOCOL]));
  return protocol === SPARKS_OWN ? undefined : `the cluster commits with ${protocol ?? 'a protocol that it hides'}`;
}

/** Makes the whole folder the one partition of an external table in `namespace`, which lasts as long as the run. */
export async function replaceFolder(
  cluster: Cluster,
  old: OldOutput,
  { relation, fields }: { relation: Relation; fields: readonly SparkField[] },
  layout: Layout,
  namespace: readonly string[],
): Promise<Written | string> {
  const unnamed = fields.find(({ type }) => holds(type, ({ kind }) => kind === 'other'));
  if (unnamed) return `it has the type ${typeName(unnamed.type)}`;
  const column = `saltjoin_swap_${newRunId()}`;
  const table = tableIdentifier([...namespace, column]);
  const { folder: beside, keep } = temporaryFolder(cluster, above(old.folder));
  const columns = [...fields.map(({ name, type }) => `${identifier(name)} ${typeName(type)}`), `${column} INT`];
  const options = Object.entries(layout.options).filter(([name]) => !/^partitionOverwriteMode$/i.test(name));
  const clauses = clausesOf({
    ...layout,
    options: { ...Object.fromEntries(options), partitionOverwriteMode: 'dynamic' },
    partitioning: [column],
    location: beside,
  });
  const run = (sql: string) => cluster.session.run(sql, {}, cluster.runOptions);
  const keepTable = dropOnClose(cluster, table);
  try {
    await run(`CREATE TABLE ${table} (${columns.join(', ')}) ${clauses}`).catch((error) => {
      nullIfRefused(error);
      keepTable();
      keep();
      throw error;
    });
    // The first partition stays empty. Making its folder shows that the cluster may write beside the output.
    const own = `PARTITION (${column} = 1) LOCATION ${stringLiteral(urlOf(old.folder))}`;
    await run(`ALTER TABLE ${table} ADD PARTITION (${column} = 0) ${own}`);
  } catch (error) {
    nullIfRefused(error);
    return `a temporary table could not be set up (${(error as Error).message})`;
  }
  // Otherwise Spark sorts the rows by their partition.
  await trySettings(cluster, { 'spark.sql.maxConcurrentOutputFileWriters': layout.buckets ? '0' : '2' });

  const rows = { project: relation, expressions: [...fields.map(({ name }) => identifier(name)), `1 AS ${column}`] };
  const { observed } = await commit(cluster, old, rows, { table, insert: 'byPlace' });
  return finishing(old, async () => {
    const { fresh, stale } = await compare(cluster, old);
    if (fresh.length > 0 && stale.length > 0) throw new Error('Spark has kept old files.');
    // A result without rows replaces no partition.
    if (fresh.length === 0) {
      if ((await listAnyway(cluster, beside)).length > 0) throw new Error(`Spark wrote to ${urlOf(beside)}.`);
      await removeFolder(cluster, old.folder, {});
    }
    await markSuccess(cluster, old.folder, fresh[0]);
    return { observed, listed: fresh };
  });
}

/** `target` must overwrite dynamically, and the old files must be in partitions of the same columns. */
export async function replacePartitions(
  cluster: Cluster,
  old: OldOutput,
  relation: Relation,
  target: WriteTarget,
): Promise<Written> {
  const { observed } = await commit(cluster, old, relation, target);
  return finishing(old, async () => {
    const listed = await removeStalePartitions(cluster, old);
    await markSuccess(cluster, old.folder, listed[0]);
    return { observed, listed };
  });
}

/** Removes the partitions that a write has not replaced, and returns the files of the others. */
export async function removeStalePartitions(cluster: Cluster, old: OldOutput): Promise<Place[]> {
  const { fresh, stale } = await compare(cluster, old);
  const ancestorsOf = (file: Place) => partitionsAbove(old.folder, file);
  const inUse = new Set(fresh.flatMap(ancestorsOf));
  const unused = new Set(stale.map((file) => ancestorsOf(file).find((path) => !inUse.has(path)) ?? ''));
  if (unused.has('')) throw new Error('Spark has kept old files among the new ones.');
  if (stale.length > 0) await old.dropPartitions?.([...new Set(stale.map((file) => foldersBetween(old.folder, file)))]);
  await mapConcurrently([...unused], (path) => removeFolder(cluster, below(old.folder, path), {}, fresh[0]));
  return fresh;
}

async function commit(cluster: Cluster, old: OldOutput, relation: Relation, target: WriteTarget): Promise<Finished> {
  return cluster.session.write(relation, { ...target, mode: 'overwrite' }, cluster.runOptions).catch(async (cause) => {
    if (cause.code === 'ENGINE_UNAVAILABLE') throw cause;
    const found = await compare(cluster, old).catch(() => null);
    throw found && (found.fresh.length > 0 || found.stale.length < old.files.length) ? incomplete(old, cause) : cause;
  });
}

function finishing(old: OldOutput, work: () => Promise<Written>): Promise<Written> {
  return work().catch((cause) => Promise.reject(incomplete(old, cause)));
}

function incomplete({ name }: OldOutput, cause: Error): JoinError {
  const message = `The join finished, but Spark stopped while replacing ${name}, which may lack rows or hold old ones.`;
  return new JoinError('IO_ERROR', `${message} Write it again with overwrite. ${cause.message}`, { cause });
}

/** Every job gives its files names of their own. */
async function compare(cluster: Cluster, old: OldOutput): Promise<{ fresh: Place[]; stale: Place[] }> {
  const before = new Set(old.files.map(({ path }) => path));
  const files = await listAnyway(cluster, old.folder);
  return { fresh: files.filter(({ path }) => !before.has(path)), stale: files.filter(({ path }) => before.has(path)) };
}

/** Even after an abort. */
async function listAnyway(cluster: Cluster, folder: Place): Promise<Place[]> {
  return (await ifFound(filesOf(cluster, filesIn(globOf(folder))))) ?? [];
}
