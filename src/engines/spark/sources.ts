/** Opens inputs on the cluster. */
import { JoinError } from '../../errors.js';
import type { SourceColumns } from '../../plan/layout.js';
import type { Input } from '../engine.js';
import type { Cluster } from './cluster.js';
import { rowsOf } from './measure.js';
import { findParquet, type Scope } from './parquet-source.js';
import type { SqlSide, SqlSource } from './sql/sides.js';
import { metadataColumnBeside, tableIdentifier, tableNameParts } from './sql/text.js';
import { refuseUnreadableColumns } from './variables.js';

export interface OpenSource extends SqlSource {
  columns: SourceColumns;
  /** Empty for a table. */
  scopes: Scope[];
  isTable: boolean;
  /** Empty for files. */
  description: TableDescription;
}

/** As Spark names them. A view has none of these. */
interface TableDescription {
  location?: string;
  num_buckets?: number;
  bucket_columns?: string[];
}

export async function openSource(cluster: Cluster, input: Input): Promise<OpenSource> {
  if (input.kind === 'batches' || input.kind === 'result') {
    throw new JoinError(
      'INVALID_SOURCE',
      "On Spark, a source is Parquet that the cluster can reach, or { table }. Write this process's rows there first.",
    );
  }
  if (input.where) {
    throw new JoinError('INVALID_OPTION', 'The Spark engine does not take `where`. Filter in a view, and join that.');
  }
  const isTable = input.kind === 'table';
  const { relation, scopes } = isTable
    ? { relation: tableIdentifier(tableNameParts(input.name)), scopes: [] }
    : await findParquet(cluster, input);
  const fields = await cluster.ask((session) => session.schema({ sql: `SELECT * FROM ${relation}` }));
  const names = fields.map(({ name }) => name);
  const metadata = metadataColumnBeside(names);
  const hasPositions = !isTable || (await canSelect(cluster, `${metadata}.file_path, ${metadata}.row_index`, relation));
  return {
    relation,
    fields,
    metadata: hasPositions ? metadata : null,
    columns: { names, only: input.columns },
    scopes,
    isTable,
    description: isTable ? await describeTable(cluster, relation) : {},
  };
}

/** A view keeps the list of its files, so that every query of a run reads the same ones. */
export async function createView(cluster: Cluster, side: SqlSide): Promise<void> {
  await cluster.ask((session) => session.createView(side.view, { sql: side.viewLines().join('\n') }));
  await refuseUnreadableColumns(cluster, side);
}

/** Only Spark's own catalog answers this. */
async function describeTable(cluster: Cluster, relation: string): Promise<TableDescription> {
  const answer = await rowsOf(cluster, `DESCRIBE TABLE EXTENDED ${relation} AS JSON`).catch((error) =>
    error instanceof JoinError && error.code === 'ENGINE_FAILED' ? [] : Promise.reject(error),
  );
  return JSON.parse(String(answer[0]?.json_metadata ?? '{}'));
}

function canSelect(cluster: Cluster, columns: string, relation: string): Promise<boolean> {
  return cluster
    .ask((session) => session.schema({ sql: `SELECT ${columns} FROM ${relation}` }))
    .then(
      () => true,
      (error) => (error instanceof JoinError && error.code === 'ENGINE_FAILED' ? false : Promise.reject(error)),
    );
}
