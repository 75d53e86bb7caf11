/**
 * Has the cluster write a result. Spark removes what it overwrites before its job starts, and a client can rename
 * nothing. So an output is replaced when the job commits, where Spark can be made to do that. Otherwise, and when the
 * result must be checked first, it is written whole beside the output and then copied over it.
 */
import { JoinError } from '../../../errors.js';
import type { Compression } from '../../../native/contract.js';
import { type Destination, isCatalogTable, type WriteSettings } from '../../engine.js';
import type { Cluster } from '../cluster.js';
import type { Finished, Relation } from '../connect/index.js';
import type { OpenSource } from '../sources.js';
import { mayBeRenamed, refuseRenamedColumns } from '../variables.js';
import { folderSink } from './folder.js';
import { countOutput, describeFiles, type Output } from './output.js';
import { explainUnfitValue } from './partition-by.js';
import type { Sink } from './sink.js';
import { tableSink } from './table.js';

const CODECS: Partial<Record<Compression, string>> = {
  snappy: 'snappy',
  zstd: 'zstd',
  gzip: 'gzip',
  lz4: 'lz4_raw',
  none: 'none',
};

export interface Result {
  relation: Relation;
  columns: readonly string[];
  /** Asks for exact counts. It gets the number of rows before anything is replaced, and may throw. */
  check?(rows: number): void;
}

/** `observed` is empty where the write has to be an SQL statement. */
export type Publish = (result: Result) => Promise<Output & Finished>;

/** Checks the destination at once. */
export async function openDestination(
  cluster: Cluster,
  destination: Destination,
  settings: WriteSettings,
  sources: readonly OpenSource[],
): Promise<Publish> {
  const options = writeOptionsOf(settings);
  const sink = isCatalogTable(destination)
    ? await tableSink(cluster, destination.table, { ...settings, options }, sources)
    : await folderSink(cluster, destination, { ...settings, options }, sources);
  if (sink.isTaken && !settings.overwrite) {
    throw new JoinError('DESTINATION_EXISTS', `${sink.name} exists. Set overwrite to replace it.`);
  }
  return (result) => (sink.isTaken ? replace : create)(cluster, sink, result).catch(explainUnfitValue);
}

function writeOptionsOf({ format = 'parquet', compression = 'snappy', escapeFormulas }: WriteSettings) {
  if (format !== 'parquet' || escapeFormulas) {
    throw new JoinError('INVALID_OPTION', 'Spark writes only Parquet here. Leave out `format` and `escapeFormulas`.');
  }
  const codec = CODECS[compression];
  if (codec) return { compression: codec };
  throw new JoinError('INVALID_OPTION', `Spark has no codec for \`compression: '${compression}'\`. Choose zstd.`);
}

async function create(cluster: Cluster, sink: Sink, result: Result): Promise<Output & Finished> {
  const { observed, listed } = await sink.create(result.relation);
  const keep = cluster.onClose(sink.name, sink.remove);
  const counted = await verify(cluster, sink.relation, result);
  keep();
  return { ...(counted ?? (await describeFiles(cluster, sink.files, listed))), observed };
}

async function replace(cluster: Cluster, sink: Sink, result: Result): Promise<Output & Finished> {
  const { columns, check } = result;
  const replacement = await sink.prepare(result.relation);
  if (!check) {
    const written = mayBeRenamed(columns) ? "Hadoop may change a column's name" : await replacement.replace();
    if (typeof written !== 'string') {
      cluster.enter('write');
      return { ...(await describeFiles(cluster, sink.files, written.listed)), observed: written.observed };
    }
    cluster.warnings.push(`The result was written twice, beside ${sink.name} and then over it, because ${written}.`);
  }

  const staged = sink.stage();
  const { observed } = await cluster.session.write(replacement.relation, staged.target, cluster.runOptions);
  await verify(cluster, staged.relation, result);
  cluster.settings.signal.throwIfAborted();
  await replacement.copy(staged.relation).catch((cause) => {
    staged.keep();
    const message = `The join finished, but Spark failed to replace ${sink.name}. The whole result is in ${staged.name}.`;
    throw new JoinError('IO_ERROR', `${message} ${cause.message}`, { cause });
  });
  const output = check ? countOutput(cluster, sink.relation, columns, {}) : describeFiles(cluster, sink.files);
  return { ...(await output), observed };
}

async function verify(cluster: Cluster, relation: string, { columns, check }: Result): Promise<Output | undefined> {
  cluster.enter('write');
  await refuseRenamedColumns(cluster, relation, columns);
  if (!check) return undefined;
  const counted = await countOutput(cluster, relation, columns, cluster.runOptions);
  check(counted.rows);
  return counted;
}
