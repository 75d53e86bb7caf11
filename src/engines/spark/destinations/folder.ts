/** A folder of Parquet files as a destination. */
import { JoinError } from '../../../errors.js';
import { hasRunId, isPart } from '../../../storage/destinations/journal.js';
import { formatOfName } from '../../../storage/formats.js';
import { nameOf } from '../../../storage/volumes/paths.js';
import type { Cluster } from '../cluster.js';
import type { Relation, WriteTarget } from '../connect/index.js';
import { filesIn, listFiles, removeFolder, removeIfEmpty, temporaryFolder } from '../files.js';
import { above, below, globOf, type Place, placeOf, urlOf } from '../paths.js';
import type { OpenSource } from '../sources.js';
import { parquetAt } from '../sql/text.js';
import { refuseVariableInPath } from '../variables.js';
import { type OldOutput, replaceFolder, replacePartitions, whyNotAtCommit } from './commit.js';
import { filesToReplace, foreignFile } from './foreign-files.js';
import { filesOf } from './output.js';
import {
  foldersBetween,
  guarded,
  isPartitionedBy,
  partitionFieldsOf,
  partitionsAbove,
  refuseLocalTimes,
  warnOfInferredTypes,
} from './partition-by.js';
import { type FileSettings, queryOf, type Replacement, type Sink, type Written } from './sink.js';

const PARTITIONED_PART = /^(?:\/[^/=]+=[^/]*)+\/part-\d+-([\da-f-]+)[^/]*$/;
const WRITTEN_BY_SPARK = /\.c\d+\.[^/]+$/;

export async function folderSink(
  cluster: Cluster,
  destination: unknown,
  settings: FileSettings,
  sources: readonly OpenSource[],
): Promise<Sink> {
  const folder = folderOf(destination);
  const visible = await filesToReplace(cluster, folder, sources, partsOfOneRun(folder));
  const old = { name: `${urlOf(folder)}/`, folder, files: visible ?? [] };
  await Promise.all([refuseInnerOutput, refuseLookalikes].map((refuse) => refuse(cluster, folder, old.files)));
  const { tempPath } = cluster.settings;
  const holdsTemp = tempPath !== undefined && `${urlOf(placeOf(tempPath, 'INVALID_OPTION'))}/`.startsWith(old.name);
  return {
    name: old.name,
    relation: parquetAt(globOf(folder)),
    files: filesIn(globOf(folder)),
    isTaken: old.files.length > 0,
    create: async (relation) => (await prepare(cluster, old, settings, relation)).create(visible !== null || holdsTemp),
    prepare: (relation) => prepare(cluster, old, settings, relation),
    stage() {
      const { folder: beside, keep } = temporaryFolder(cluster, above(folder));
      const target = { path: urlOf(beside), options: settings.options };
      return { name: `${urlOf(beside)}/`, target, relation: parquetAt(globOf(beside)), keep };
    },
    remove: (options) => removeFolder(cluster, folder, options),
  };
}

function folderOf(destination: unknown): Place {
  if (typeof destination !== 'string' || !destination.endsWith('/')) {
    const what =
      typeof destination !== 'string'
        ? 'a stream'
        : formatOfName(destination)
          ? 'a single file'
          : 'a path without a last /';
    throw new JoinError('INVALID_OPTION', `Spark cannot write to ${what}. Give a folder that ends in /, or a table.`);
  }
  const folder = placeOf(destination, 'INVALID_OPTION');
  refuseVariableInPath(urlOf(folder));
  if (folder.path !== '') return folder;
  throw new JoinError('INVALID_OPTION', 'Spark cannot write to the top of a bucket or a disk. Name a folder in it.');
}

function partsOfOneRun(folder: Place): (file: Place) => boolean {
  let firstRun: string | undefined;
  return ({ path }) => {
    const inside = path.slice(folder.path.length);
    const run = isPart(inside.slice(1)) ? 'unpartitioned' : PARTITIONED_PART.exec(inside)?.[1];
    firstRun ??= run;
    return run !== undefined && run === firstRun;
  };
}

/** As natively, parts without the id of a run count only if all are such, and `_SUCCESS` vouches for them. */
async function refuseLookalikes(cluster: Cluster, folder: Place, files: readonly Place[]): Promise<void> {
  const unmarked = files.filter((file) => foldersBetween(folder, file) === '' && !hasRunId(nameOf(file.path)));
  if (!unmarked[0]) return;
  if (unmarked.length < files.length || !(await listFiles(cluster, globOf(below(folder, '_SUCCESS')))))
    throw foreignFile(unmarked[0]);
}

/** A partition with a `_SUCCESS` of its own was written as an output by itself. */
async function refuseInnerOutput(cluster: Cluster, folder: Place, [file]: readonly Place[]): Promise<void> {
  if (!file) return;
  const marks = partitionsAbove(folder, file).map((path) =>
    listFiles(cluster, globOf(below(folder, `${path}/_SUCCESS`))),
  );
  if ((await Promise.all(marks)).some(Boolean)) throw foreignFile(file);
}

async function prepare(
  cluster: Cluster,
  old: OldOutput,
  { options, partitionBy: wanted }: FileSettings,
  result: Relation,
): Promise<Replacement & { create(exists: boolean): Promise<Written> }> {
  const { session } = cluster;
  const { folder } = old;
  const readFields = () => cluster.ask(() => session.schema(result));
  const fields = wanted ? await readFields() : [];
  const partitioning = wanted ? partitionFieldsOf(fields, wanted) : [];
  await refuseLocalTimes(cluster, partitioning);
  const partitionBy = partitioning.map(({ name }) => name);
  const relation = wanted ? guarded(result, fields, partitionBy) : result;
  const target = (partitionOverwriteMode: string): WriteTarget => ({
    path: urlOf(folder),
    partitionBy,
    options: { ...options, partitionOverwriteMode },
  });

  /** A folder without a file could not be read, so a result without rows gets one that has every column. */
  const complete = async (written: Written): Promise<Written> => {
    if (!wanted && !written.listed) return written;
    const listed = written.listed ?? (await filesOf(cluster, filesIn(globOf(folder))));
    const folders = listed.map((file) => foldersBetween(folder, file));
    warnOfInferredTypes(cluster, partitioning, folders);
    if (listed.length > 0) return { ...written, listed };
    const empty = { sql: `${await queryOf(cluster, result)} LIMIT 0` };
    await session.write(empty, { path: urlOf(folder), mode: 'append', options });
    return { observed: written.observed };
  };
  const isPartitionedAlike = (file: Place) =>
    WRITTEN_BY_SPARK.test(file.path) && isPartitionedBy(partitionBy, folder, file);

  return {
    relation,
    async create(exists) {
      // Spark refuses even an empty folder, unless it is to append.
      const mode = exists ? 'append' : 'error';
      const written = await session
        .write(relation, { ...target('static'), mode }, cluster.runOptions)
        .catch(async (error) => {
          // Another writer may have put something there meanwhile.
          if (!exists) await removeIfEmpty(folder);
          throw error;
        });
      return complete(written);
    },
    async replace() {
      const [why, columns] = await Promise.all([whyNotAtCommit(cluster), wanted ? fields : readFields()]);
      if (why) return why;
      if (wanted) {
        if (!old.files.every(isPartitionedAlike)) return 'Spark had not partitioned the old output by the same columns';
        return complete(await replacePartitions(cluster, old, relation, target('dynamic')));
      }
      const layout = { provider: 'parquet', options };
      const namespace = ['spark_catalog', 'default'];
      const written = await replaceFolder(cluster, old, { relation, fields: columns }, layout, namespace);
      return typeof written === 'string' ? written : complete(written);
    },
    async copy(staged) {
      await complete(
        await session.write({ sql: `SELECT * FROM ${staged}` }, { ...target('static'), mode: 'overwrite' }),
      );
    },
  };
}
