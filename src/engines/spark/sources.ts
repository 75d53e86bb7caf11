/** Opens inputs on the cluster. Each becomes a view, which keeps its list of files for every query of the run. */
import { JoinError } from '../../errors.js';
import type { SourceColumns } from '../../plan/layout.js';
import type { FileInput, Input, TableInput } from '../engine.js';
import type { Cluster } from './cluster.js';
import type { SparkField } from './connect/index.js';
import { findFiles, type Scope } from './file-source.js';
import { rowsOf } from './measure.js';
import { placeOfUri, urlOf } from './paths.js';
import { filterOf } from './sql/predicate.js';
import { FILE, ROW, type SqlSource } from './sql/sides.js';
import { identifier, metadataColumnBeside, tableIdentifier, tableNameParts } from './sql/text.js';
import type { ProfiledText, TypedText } from './text/index.js';

export interface OpenSource extends SqlSource {
  columns: SourceColumns;
  /** What follows FROM in a query of a table. */
  relation: string;
  /** Empty for a table. */
  scopes: Scope[];
  isTable: boolean;
  /** Empty for files. */
  description: TableDescription;
}

/** Text files, whose types depend on the keys that they are joined by. */
export interface UntypedSource {
  text: ProfiledText;
  scopes: Scope[];
}

/** As Spark names them. A view has none of these. */
interface TableDescription {
  location?: string;
  num_buckets?: number;
  bucket_columns?: string[];
}

type View = Pick<SqlSource, 'query' | 'view' | 'fields' | 'hasPositions' | 'plainQuery'>;

export async function openSource(cluster: Cluster, input: Input): Promise<OpenSource | UntypedSource> {
  if (input.kind === 'batches' || input.kind === 'result') {
    throw new JoinError(
      'INVALID_SOURCE',
      'On Spark, a source is files that the cluster can reach, { table }, or a join with the same `engine`. ' +
        "Write this process's rows there first.",
    );
  }
  const source = await (input.kind === 'table' ? openTable(cluster, input) : openFiles(cluster, input));
  if ('text' in source) return source;
  const columns = { names: source.fields.map(({ name }) => name), only: input.columns };
  return { ...source, columns, filter: input.where && filterOf(input.where, source.fields) };
}

async function openTable(cluster: Cluster, { name }: TableInput) {
  const relation = tableIdentifier(tableNameParts(name));
  const view = await viewOfRelation(cluster, cluster.newViewName(), relation);
  return { ...view, setup: [], relation, scopes: [], isTable: true, description: await describe(cluster, relation) };
}

async function openFiles(cluster: Cluster, input: FileInput) {
  const name = cluster.newViewName();
  const found = await findFiles(cluster, input, name);
  if ('text' in found) return found;
  const view = await viewOfRelation(cluster, name, found.relation);
  return { ...view, setup: found.setup, relation: name, scopes: found.scopes, isTable: false, description: {} };
}

export async function typedSource(
  cluster: Cluster,
  { text: { input, setup }, scopes }: UntypedSource,
  { query, columns }: TypedText,
): Promise<OpenSource> {
  const view = await createView(cluster, cluster.newViewName(), query);
  const filter = input.where && filterOf(input.where, view.fields);
  return { ...view, setup, columns, filter, relation: view.view, scopes, isTable: false, description: {} };
}

/** Reading a schema from files takes a job, so the usual name of Spark's metadata column is tried without one. */
export async function viewOfRelation(cluster: Cluster, name: string, relation: string): Promise<View> {
  const plainQuery = `SELECT * FROM ${relation}`;
  const withPositions = async (metadata: string) => {
    const positions = `${metadata}.file_path AS ${identifier(FILE)}, ${metadata}.row_index AS ${identifier(ROW)}`;
    const view = await unlessRefused(createView(cluster, name, `SELECT *, ${positions} FROM ${relation}`));
    return view && { ...view, plainQuery };
  };
  const metadataOf = ({ fields }: View) => metadataColumnBeside(fields.map((field) => field.name));
  const usual = metadataColumnBeside([]);
  const tried = await withPositions(usual);
  if (tried && metadataOf(tried) === usual) return tried;
  const plain = await createView(cluster, name, plainQuery);
  return (metadataOf(plain) !== usual && (await withPositions(metadataOf(plain)))) || plain;
}

export async function createView(cluster: Cluster, view: string, query: string): Promise<View> {
  await cluster.ask((session) => session.createView(view, { sql: query }));
  const fields: SparkField[] = await cluster.ask((session) => session.schema({ table: view }));
  const hasPositions = fields.at(-2)?.name === FILE && fields.at(-1)?.name === ROW;
  return { query, view, fields: hasPositions ? fields.slice(0, -2) : fields, hasPositions };
}

/** As Spark spells them, and in the native engine's order. */
export async function fileUrisOf(cluster: Cluster, { view, scopes }: OpenSource): Promise<string[]> {
  const uris = await cluster.ask((session) => session.inputFiles({ table: view }));
  const ranks = new Map(scopes.flatMap(({ files }) => files).map((file, rank) => [urlOf(file), rank]));
  const ranked = uris.sort().map((uri) => ({ uri, rank: ranks.get(urlOf(placeOfUri(uri))) ?? 0 }));
  return ranked.sort((a, b) => a.rank - b.rank).map(({ uri }) => uri);
}

/** Only Spark's own catalog answers this, and Spark 3 only as text. */
async function describe(cluster: Cluster, relation: string): Promise<TableDescription> {
  const statement = `DESCRIBE TABLE EXTENDED ${relation}`;
  if (!(await cluster.isSpark3())) {
    const answer = await unlessRefused(rowsOf(cluster, `${statement} AS JSON`));
    return JSON.parse(String(answer?.[0]?.json_metadata ?? '{}'));
  }
  const rows = (await unlessRefused(rowsOf(cluster, statement))) ?? [];
  const details = rows.slice(rows.findLastIndex((row) => row.col_name === '# Detailed Table Information') >>> 0);
  const detail = (name: string) => details.find((row) => row.col_name === name)?.data_type as string | undefined;
  return {
    location: detail('Location'),
    num_buckets: Number(detail('Num Buckets')) || undefined,
    bucket_columns: detail('Bucket Columns')
      ?.match(/`(?:[^`]|``)+`/g)
      ?.flatMap(tableNameParts),
  };
}

function unlessRefused<Result>(work: Promise<Result>): Promise<Result | null> {
  return work.catch((error) =>
    error instanceof JoinError && error.code === 'ENGINE_FAILED' ? null : Promise.reject(error),
  );
}
