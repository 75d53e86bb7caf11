/** A table in the catalog as a destination. One that exists keeps its definition. */
import { JoinError } from '../../../errors.js';
import type { Compression } from '../../../native/contract.js';
import { quote } from '../../../plan/wording.js';
import { hasRunId } from '../../../storage/destinations/journal.js';
import { nameOf } from '../../../storage/volumes/paths.js';
import { type Cluster, ifFound } from '../cluster.js';
import type { Relation } from '../connect/index.js';
import { newRunId } from '../files.js';
import { refuseTableOverlap } from '../overlap.js';
import { type Place, placeOfUri } from '../paths.js';
import type { OpenSource } from '../sources.js';
import { tableIdentifier, tableNameParts } from '../sql/text.js';
import { definitionOf } from './definition.js';
import { filesToReplace } from './foreign-files.js';
import { isInFiles, type OldTable, prepareOverwrite, TEXT_FORMATS } from './overwrite-table.js';
import { guarded, isPartitionedBy, partitionFieldsOf, refuseLocalTimes } from './partition-by.js';
import { dropOnClose, dropTable, type FileSettings, type Sink, type Written } from './sink.js';

export async function tableSink(
  cluster: Cluster,
  given: string,
  settings: FileSettings & { overwrite?: boolean; compression?: Compression },
  sources: readonly OpenSource[],
): Promise<Sink> {
  const parts = tableNameParts(given);
  const [table, namespace] = [tableIdentifier(parts), parts.slice(0, -1)];
  const name = `the table ${quote(parts.join('.'))}`;
  const files = (await ifFound(cluster.ask((session) => session.inputFiles({ table }))))?.map(placeOfUri);
  if (files) await refuseTableOverlap(cluster, table, files, sources);
  const old = files && settings.overwrite && (await inspect(cluster, { name, table, namespace, files }, sources));
  if (old && settings.compression && old.definition.options.compression !== settings.options.compression) {
    cluster.warnings.push(`\`compression\` was not applied, since ${name} keeps its own options.`);
  }
  if (old && TEXT_FORMATS.includes(old.definition.provider)) {
    cluster.warnings.push(
      `Spark wrote ${name} as ${old.definition.provider}, by the table's own options. Those may trim text, round ` +
        'times, or split a row at a line break. A Parquet or ORC table keeps every value.',
    );
  }
  return {
    name,
    relation: table,
    files: { table },
    isTaken: files !== undefined,
    create: (relation) => createTable(cluster, table, relation, settings),
    prepare: (relation) => prepareOverwrite(cluster, old as OldTable, relation, settings.partitionBy),
    stage() {
      const own = [...namespace, `saltjoin_staged_${newRunId()}`];
      const staged = tableIdentifier(own);
      const target = { table: staged, options: settings.options };
      return {
        name: `the table ${quote(own.join('.'))}`,
        target,
        relation: staged,
        keep: dropOnClose(cluster, staged),
      };
    },
    remove: (options) => dropTable(cluster, table, options),
  };
}

async function inspect(
  cluster: Cluster,
  old: Omit<OldTable, 'definition' | 'held'>,
  sources: readonly OpenSource[],
): Promise<OldTable> {
  const definition = await definitionOf(cluster, old.table);
  if (!definition) {
    throw new JoinError('DESTINATION_EXISTS', `${old.table} is a view, which holds no rows. Write to a table.`);
  }
  const { location } = definition;
  if (!location || !isInFiles(definition)) return { ...old, definition, held: [] };
  const read = new Set(old.files.map(({ path }) => path));
  // An external table leaves the files of a partition that is dropped.
  const isOwn = (file: Place) =>
    read.has(file.path) ||
    (hasRunId(nameOf(file.path)) && isPartitionedBy(definition.partitionColumns, location, file));
  return { ...old, definition, held: (await filesToReplace(cluster, location, sources, isOwn)) ?? [] };
}

async function createTable(
  cluster: Cluster,
  table: string,
  result: Relation,
  { options, partitionBy: wanted }: FileSettings,
): Promise<Written> {
  const fields = wanted ? await cluster.ask((session) => session.schema(result)) : [];
  const partitioning = wanted ? partitionFieldsOf(fields, wanted) : [];
  await refuseLocalTimes(cluster, partitioning);
  const partitionBy = partitioning.map(({ name }) => name);
  const relation = wanted ? guarded(result, fields, partitionBy) : result;
  return cluster.session.write(relation, { table, options, partitionBy }, cluster.runOptions);
}
