/** Stores a result on the cluster, for as long as the run lasts, so that it can be read in parts. */
import type { Schema } from 'apache-arrow';
import { JoinError } from '../../errors.js';
import type { Cluster } from './cluster.js';
import type { WriteTarget } from './connect/index.js';
import { newRunId, temporaryFolder } from './files.js';
import { globOf, placeOf, urlOf } from './paths.js';
import { parquetAt } from './sql/text.js';
import { holds } from './sql/types.js';
import { hasVariableField } from './variables.js';

/** Spark reads a whole file for any range of its rows. */
const MAX_FILE_ROWS = 500_000;

/** With these, Parquet gives back every date and time as it was. */
const LOSSLESS_SETTINGS = {
  'spark.sql.parquet.outputTimestampType': 'TIMESTAMP_MICROS',
  'spark.sql.parquet.datetimeRebaseModeInWrite': 'CORRECTED',
};

export interface StagedResult {
  /** Of the folder or table. */
  name: string;
  /** As the query itself gives it. */
  schema: Schema;
  /** It has each row's `file`, and its `position` there. */
  view: string;
  /** The query for the rows that pass a condition on those two, in their order. */
  select(condition: string): string;
}

interface Store {
  name: string;
  target: WriteTarget;
  relation: string;
}

/** Gives an `obstacle`, before the query has run, if there is nowhere to store its rows. */
export async function stageResult(cluster: Cluster, sql: string): Promise<StagedResult | { obstacle: string }> {
  const { session, runOptions } = cluster;
  const types = (await cluster.ask(() => session.schema({ sql }))).map(({ type }) => type);
  if (types.some((type) => holds(type, hasVariableField)))
    return { obstacle: 'Hadoop would take part of the name of a nested field for a variable.' };

  // The columns go by their places, since Parquet and catalogs do not take every name, or a column without a type.
  const columns = (ifVoid: string) =>
    types.map((type, place) => `${type.kind === 'void' ? `${ifVoid} AS ` : ''}c${place}`).join(', ');
  const rows = `SELECT ${columns('FALSE')} FROM (\n${sql}\n) AS staged(${types.map((_, place) => `c${place}`).join(', ')})`;
  await cluster.ask(() => session.offer(LOSSLESS_SETTINGS));
  const store = await openStore(cluster, `${rows} WHERE FALSE`);
  if ('obstacle' in store) return store;
  const options = { maxRecordsPerFile: String(MAX_FILE_ROWS) };
  await session.write({ sql: rows }, { ...store.target, mode: 'append', options }, runOptions);

  const view = `saltjoin_pages_${newRunId()}`;
  const placed = `SELECT *, _metadata.file_name AS file, _metadata.row_index AS position FROM ${store.relation}`;
  await cluster.ask(() => session.createView(view, { sql: placed }));
  const { table } = await session.collect({ sql: `SELECT * FROM (\n${sql}\n) WHERE FALSE` }, runOptions);
  return {
    name: store.name,
    schema: table.schema,
    view,
    select: (condition) =>
      `SELECT ${columns('NULL')} FROM (SELECT /*+ COALESCE(1) */ * FROM ${view} WHERE ${condition}) SORT BY file, position`,
  };
}

/** Writing the columns without rows first tells a store that cannot be used from a query that fails. */
async function openStore(cluster: Cluster, noRows: string): Promise<Store | { obstacle: string }> {
  const { session, runOptions, settings } = cluster;
  const { keep, ...store } =
    settings.tempPath === undefined ? newTable(cluster) : newFolder(cluster, settings.tempPath);
  try {
    await session.write({ sql: noRows }, store.target, runOptions);
  } catch (error) {
    if (!(error instanceof JoinError) || ['ABORTED', 'ENGINE_UNAVAILABLE'].includes(error.code)) throw error;
    // There is nothing to remove, and trying would fail alike.
    keep();
    return { obstacle: error.message };
  }
  const [file] = await cluster.ask(() => session.inputFiles({ sql: `SELECT * FROM ${store.relation}` }));
  // By default a warehouse is a folder on each machine's own disk, where rows would be lost without an error.
  const isShared =
    file && (settings.tempPath !== undefined || !file.startsWith('file:') || (await isOneMachine(cluster)));
  return isShared ? store : { obstacle: `The cluster's machines may not share ${store.name}.` };
}

async function isOneMachine(cluster: Cluster): Promise<boolean> {
  const settings = await cluster.ask((session) => session.settings(['spark.master']));
  return settings['spark.master']?.startsWith('local') ?? false;
}

function newFolder(cluster: Cluster, tempPath: string): Store & { keep(): void } {
  const { folder, keep } = temporaryFolder(cluster, placeOf(tempPath, 'INVALID_OPTION'));
  return { name: urlOf(folder), target: { path: urlOf(folder) }, relation: parquetAt(globOf(folder)), keep };
}

function newTable(cluster: Cluster): Store & { keep(): void } {
  const table = `saltjoin_staged_${newRunId()}`;
  const name = `the table ${table}`;
  const keep = cluster.onClose(name, (options) => cluster.session.run(`DROP TABLE IF EXISTS ${table}`, {}, options));
  return { name, target: { table }, relation: table, keep };
}
