/** Replaces a table's rows. Spark would cast what it inserts, so a result with other columns makes the table anew. */
import { isDeepStrictEqual } from 'node:util';
import { JoinError } from '../../../errors.js';
import { findColumns } from '../../../plan/names.js';
import { quote } from '../../../plan/wording.js';
import type { Cluster } from '../cluster.js';
import type { Relation, SparkField } from '../connect/index.js';
import { newRunId, removeFolder } from '../files.js';
import { rowsOf } from '../measure.js';
import { globOf, type Place, partitionOf, urlOf } from '../paths.js';
import { identifier, stringLiteral, tableIdentifier } from '../sql/text.js';
import { holds, typeName } from '../sql/types.js';
import { type OldOutput, removeStalePartitions, replaceFolder, replacePartitions, whyNotAtCommit } from './commit.js';
import { clausesOf, type Definition, propertiesOf } from './definition.js';
import { countRows } from './output.js';
import { guarded, isPartitionedBy, refuseLocalTimes } from './partition-by.js';
import { dropOnClose, dropTable, queryOf, type Replacement, trySettings } from './sink.js';

export const TEXT_FORMATS = ['json', 'csv', 'text', 'xml'];
const FILE_FORMATS = ['parquet', 'orc', 'avro', ...TEXT_FORMATS];
/** Their readers see the old rows until one commit shows the new ones. */
const ATOMIC_FORMATS = ['iceberg', 'delta'];
const OVERWRITE_MODE = 'spark.sql.sources.partitionOverwriteMode';
/** Spark reads CHAR and VARCHAR as strings, but pads and trims what it inserts into them. */
const DECLARED_TEXT = '__CHAR_VARCHAR_TYPE_STRING';

export interface OldTable {
  name: string;
  table: string;
  namespace: readonly string[];
  definition: Definition;
  /** Those that it reads. */
  files: readonly Place[];
  /** Those in its location. */
  held: readonly Place[];
}

export function isInFiles({ provider }: Definition): boolean {
  return FILE_FORMATS.includes(provider) || provider === 'hive';
}

export async function prepareOverwrite(
  cluster: Cluster,
  old: OldTable,
  result: Relation,
  partitionBy: readonly string[] | undefined,
): Promise<Replacement> {
  const { definition } = old;
  const fields = await cluster.ask((session) => session.schema(result));
  refuseOtherLayout(old, fields, partitionBy);
  const inFolders = isInFiles(definition) ? definition.partitionColumns : [];
  const partitioning = fields.filter(({ name }) => inFolders.includes(name));
  await refuseLocalTimes(cluster, partitioning);
  const fits =
    fields.length === definition.fields.length && definition.fields.every((own) => fields.some(isAlike(own)));
  const relation = guarded(result, fits ? definition.fields : fields, inFolders);
  if (!fits) return recreation(cluster, old, relation);
  if (!ATOMIC_FORMATS.includes(definition.provider)) {
    return {
      relation,
      replace: () => insertAtCommit(cluster, old, relation),
      copy: (staged) => insert(cluster, old, staged),
    };
  }
  const target = { table: old.table, insert: 'atomically' } as const;
  return {
    relation,
    replace: () => cluster.session.write(relation, target, cluster.runOptions),
    copy: async (staged) => void (await cluster.session.write({ table: staged }, target)),
  };
}

function refuseOtherLayout(
  { name, definition }: OldTable,
  fields: SparkField[],
  partitionBy?: readonly string[],
): void {
  const { partitionColumns, partitioning, buckets } = definition;
  const names = fields.map((field) => field.name);
  const needed = [...partitionColumns, ...(buckets?.columns ?? []), ...(buckets?.sortedBy ?? [])];
  const missing = needed.find((column) => !names.includes(column));
  if (missing !== undefined) {
    throw new JoinError(
      'UNKNOWN_COLUMN',
      `The result has no column ${quote(missing)}, by which ${name} is partitioned or bucketed. Select it, or drop the table first.`,
    );
  }
  if (!partitionBy) return;
  const wanted = findColumns(names, partitionBy, 'The result').map((place) => identifier(names[place] as string));
  if (isDeepStrictEqual(wanted, partitioning)) return;
  throw new JoinError(
    'INVALID_OPTION',
    `\`partitionBy\` differs from the partitioning that ${name} keeps: ${partitioning.join(', ') || 'none'}. Leave it out, or drop the table first.`,
  );
}

/** A type whose details this client does not read, such as an interval's, may differ in those. */
function isAlike(own: SparkField): (field: SparkField) => boolean {
  return ({ name, type, metadata }) =>
    name === own.name &&
    typeName(type) === typeName(own.type) &&
    !holds(type, (part) => part.kind === 'other' && part.name !== 'variant') &&
    [undefined, metadata[DECLARED_TEXT]].includes(own.metadata[DECLARED_TEXT]);
}

async function insertAtCommit(cluster: Cluster, old: OldTable, relation: Relation): ReturnType<Replacement['replace']> {
  const { definition, table } = old;
  const { provider, fields, knowsOptions, options, partitioning } = definition;
  if (!FILE_FORMATS.includes(provider)) return `its format is ${provider}`;
  const output = outputOf(cluster, old);
  if (!output) return 'its files are not simply those in its location';
  if (!knowsOptions) return 'Spark hides some of its options';
  const why = await whyNotAtCommit(cluster);
  if (why) return why;
  if (partitioning.length === 0) {
    const layout = { provider, options, buckets: definition.buckets };
    const written = await replaceFolder(cluster, output, { relation, fields }, layout, old.namespace);
    // The write went by another table's name, so Spark's caches and statistics know nothing of it.
    if (typeof written !== 'string') await refresh(cluster, old);
    return written;
  }
  const [, own] = Object.entries(options).find(([name]) => /^partitionOverwriteMode$/i.test(name)) ?? [];
  const isDynamic = own ? /^dynamic$/i.test(own) : await trySettings(cluster, { [OVERWRITE_MODE]: 'dynamic' });
  if (!isDynamic) return 'its partitions cannot be overwritten dynamically';
  const { observed } = await replacePartitions(cluster, output, relation, { table, insert: 'byPlace' });
  return { observed };
}

async function refresh({ session }: Cluster, { table, definition }: OldTable): Promise<void> {
  await session.run(`REFRESH TABLE ${table}`);
  if (definition.hasStatistics) await session.run(`ANALYZE TABLE ${table} COMPUTE STATISTICS NOSCAN`);
}

async function insert(cluster: Cluster, old: OldTable, staged: string): Promise<void> {
  const { table, definition } = old;
  const isPartitioned = definition.partitioning.length > 0;
  await trySettings(cluster, { [OVERWRITE_MODE]: 'static' });
  // Hive's tables are always overwritten partition by partition.
  if (isPartitioned && definition.provider === 'hive') {
    await trySettings(cluster, { 'hive.exec.dynamic.partition.mode': 'nonstrict' });
    const rows = await rowsOf(cluster, `SHOW PARTITIONS ${table}`, {});
    const partitions = rows.map(({ partition }) => String(partition));
    if (partitions.length > 0) await dropPartitions(cluster, table, partitions);
  }
  await cluster.session.write({ table: staged }, { table, insert: 'byPlace', mode: 'overwrite' });
  const output = isPartitioned && FILE_FORMATS.includes(definition.provider) && outputOf(cluster, old);
  if (output) await removeStalePartitions(cluster, output);
  const [rows, expected] = await Promise.all([countRows(cluster, table, {}), countRows(cluster, staged, {})]);
  if (rows !== expected) throw new Error(`The table now has ${rows} rows, and the result ${expected}.`);
}

/** Only for a table that reads all the files in its location and no others, each from the folder of its partition. */
function outputOf(cluster: Cluster, { name, table, definition, files, held }: OldTable): OldOutput | undefined {
  const { location: folder, partitionColumns, tracksPartitions } = definition;
  if (!folder || folder.path === '' || globOf(folder) !== urlOf(folder)) return undefined;
  const paths = (places: readonly Place[]) => new Set(places.map(({ path }) => path));
  const isInPlace = (file: Place) => file.path !== folder.path && isPartitionedBy(partitionColumns, folder, file);
  if (!isDeepStrictEqual(paths(files), paths(held)) || !files.every(isInPlace)) return undefined;
  const drop = (partitions: readonly string[]) => dropPartitions(cluster, table, partitions);
  return { name, folder, files, dropPartitions: tracksPartitions ? drop : undefined };
}

function dropPartitions({ session }: Cluster, table: string, paths: readonly string[]): Promise<void> {
  const equalities = (path: string) =>
    partitionOf(path).map(([column, value]) => `${identifier(column)} = ${stringLiteral(value)}`);
  const partitions = paths.map((path) => `PARTITION (${equalities(path).join(', ')})`);
  return session.run(`ALTER TABLE ${table} DROP ${partitions.join(', ')}`);
}

async function recreation(cluster: Cluster, old: OldTable, relation: Relation): Promise<Replacement> {
  const { session } = cluster;
  const { name, table, definition } = old;
  const hiveFormat = definition.provider === 'hive' && /\.(parquet|orc)\./.exec(definition.serde ?? '')?.[1];
  const provider = hiveFormat || definition.provider;
  const isAtomic = ATOMIC_FORMATS.includes(provider);
  const isKnown = (isAtomic || FILE_FORMATS.includes(provider)) && definition.knowsOptions;
  const properties = isKnown && (await propertiesOf(cluster, table));
  if (!properties) {
    throw new JoinError(
      'DESTINATION_EXISTS',
      `The result's columns differ from those of ${name}, and Spark does not tell enough of it to make it anew. ` +
        'Give the result the same names and types, or drop the table first.',
    );
  }
  const clauses = (location?: Place) => clausesOf({ ...definition, provider, properties, location });
  const query = await queryOf(cluster, relation);
  cluster.warnings.push(`The result's columns differ from those of ${name}, which was made anew with them.`);
  if (isAtomic) {
    const replaceWith = `REPLACE TABLE ${table} ${clauses()} AS`;
    return {
      relation,
      replace: () => session.run(`${replaceWith} ${query}`, {}, cluster.runOptions).then(() => ({ observed: {} })),
      copy: (staged) => session.run(`${replaceWith} SELECT * FROM ${staged}`),
    };
  }

  // An empty twin shows, while the table is still there, that its format takes these columns.
  const twin = tableIdentifier([...old.namespace, `saltjoin_twin_${newRunId()}`]);
  dropOnClose(cluster, twin);
  await session.run(`CREATE TABLE ${twin} ${clauses()} AS ${query} LIMIT 0`, {}, cluster.runOptions);
  const location = definition.isExternal ? definition.location : undefined;
  return {
    relation,
    replace: async () => 'its columns change',
    async copy(staged) {
      await dropTable(cluster, table);
      if (location) await removeFolder(cluster, location, {});
      await session.run(`CREATE TABLE ${table} ${clauses(location)} AS SELECT * FROM ${staged}`);
    },
  };
}
