/**
 * Has the cluster write a result. Spark removes what it overwrites before its job starts, and a client can rename
 * nothing. So a result that replaces another is first written whole beside it, and only then copied over it.
 */
import { JoinError } from '../../../errors.js';
import type { Compression } from '../../../native/contract.js';
import { quote } from '../../../plan/wording.js';
import { formatOfName } from '../../../storage/formats.js';
import { type Destination, isCatalogTable, type WriteSettings } from '../../engine.js';
import { type Cluster, ifFound } from '../cluster.js';
import type { Finished, Relation, RunOptions, WriteTarget } from '../connect/index.js';
import {
  filesIn,
  findLoggedTable,
  listFiles,
  newRunId,
  removeFolder,
  removeIfEmpty,
  temporaryFolder,
} from '../files.js';
import { refuseFolderOverlap, refuseTableOverlap } from '../overlap.js';
import { globOf, type Place, placeOf, placeOfUri, urlOf } from '../paths.js';
import type { OpenSource } from '../sources.js';
import { parquetAt, tableIdentifier, tableNameParts } from '../sql/text.js';
import { refuseRenamedColumns, refuseVariableInPath } from '../variables.js';
import { countOutput, describeFiles, type Output } from './output.js';

const CODECS: Partial<Record<Compression, string>> = {
  snappy: 'snappy',
  zstd: 'zstd',
  gzip: 'gzip',
  lz4: 'lz4_raw',
  none: 'none',
};
const PART = /^\/part-\d+[^/]*$/;

export interface Result {
  relation: Relation;
  columns: readonly string[];
  /** Asks for exact counts. It gets the number of rows before anything is replaced, and may throw. */
  check?(rows: number): void;
}

export type Publish = (result: Result) => Promise<Output & Finished>;

interface Store {
  name: string;
  target: WriteTarget;
  relation: string;
  files: Relation;
}

interface Outlet extends Store {
  isTaken: boolean;
  /** A store beside this one. It is removed when the run ends, unless it is kept. */
  stage(): Store & { keep(): void };
  remove(options: RunOptions): Promise<void>;
  /** After a failed write. It must not remove what another writer may have put there meanwhile. */
  tidy?(): Promise<void>;
}

/** Checks the destination at once. */
export async function openDestination(
  cluster: Cluster,
  destination: Destination,
  settings: WriteSettings,
  sources: readonly OpenSource[],
): Promise<Publish> {
  const options = writeOptionsOf(settings);
  const outlet = isCatalogTable(destination)
    ? await tableOutlet(cluster, destination.table, sources)
    : await folderOutlet(cluster, destination, sources);
  if (outlet.isTaken && !settings.overwrite) {
    throw new JoinError('DESTINATION_EXISTS', `${outlet.name} exists. Set overwrite to replace it.`);
  }

  return async ({ relation, columns, check }) => {
    const write = ({ target }: Store) => cluster.session.write(relation, { ...target, options }, cluster.runOptions);
    const verify = async (store: Store) => {
      cluster.enter('write');
      await refuseRenamedColumns(cluster, store.relation, columns);
      if (!check) return describeFiles(cluster, store.files);
      const { rows, files } = await countOutput(cluster, store.relation, columns, cluster.runOptions);
      check(rows);
      return { files };
    };
    if (!outlet.isTaken) {
      const { observed } = await write(outlet).catch(async (error) => {
        await outlet.tidy?.();
        throw error;
      });
      const keep = cluster.onClose(outlet.name, outlet.remove);
      const output = await verify(outlet);
      keep();
      return { ...output, observed };
    }

    const staged = outlet.stage();
    const { observed } = await write(staged);
    await verify(staged);
    // From here on an abort would do more harm than the wait.
    cluster.settings.signal.throwIfAborted();
    const copy = { sql: `SELECT * FROM ${staged.relation}` };
    await cluster.session.write(copy, { ...outlet.target, mode: 'overwrite', options }).catch((cause) => {
      staged.keep();
      const message = `The join finished, but Spark failed to replace ${outlet.name}. The whole result is in ${staged.name}.`;
      throw new JoinError('IO_ERROR', `${message} ${cause.message}`, { cause });
    });
    const { files } = await (check
      ? countOutput(cluster, outlet.relation, columns, {})
      : describeFiles(cluster, outlet.files));
    return { files, observed };
  };
}

function writeOptionsOf({ format = 'parquet', compression = 'snappy', escapeFormulas, partitionBy }: WriteSettings) {
  if (partitionBy) {
    throw new JoinError(
      'INVALID_OPTION',
      'The Spark engine does not support `partitionBy`. Leave it out, or `engine`.',
    );
  }
  if (format !== 'parquet' || escapeFormulas) {
    throw new JoinError('INVALID_OPTION', 'Spark writes only Parquet here. Leave out `format` and `escapeFormulas`.');
  }
  const codec = CODECS[compression];
  if (codec) return { compression: codec, partitionOverwriteMode: 'static' };
  throw new JoinError('INVALID_OPTION', `Spark has no codec for \`compression: '${compression}'\`. Choose zstd.`);
}

async function folderOutlet(cluster: Cluster, destination: unknown, sources: readonly OpenSource[]): Promise<Outlet> {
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
  if (folder.path === '')
    throw new JoinError('INVALID_OPTION', 'Spark cannot write to the top of a bucket or a disk. Name a folder in it.');
  const visible = await listFiles(cluster, globOf(folder));
  await refuseFolderOverlap(cluster, folder, visible ?? [], sources);
  await refuseForeignFiles(cluster, folder, visible);

  const storeAt = (place: Place): Store => ({
    name: `${urlOf(place)}/`,
    target: { path: urlOf(place) },
    relation: parquetAt(globOf(place)),
    files: filesIn(globOf(place)),
  });
  return {
    ...storeAt(folder),
    // Spark refuses even an empty folder, unless it is to append.
    target: { path: urlOf(folder), mode: visible ? 'append' : 'error' },
    isTaken: Boolean(visible?.length),
    stage() {
      const { folder: beside, keep } = temporaryFolder(cluster, {
        ...folder,
        path: folder.path.replace(/\/[^/]*$/, ''),
      });
      return { ...storeAt(beside), keep };
    },
    remove: (options) => removeFolder(cluster, folder, options),
    tidy: visible ? undefined : () => removeIfEmpty(folder),
  };
}

/** Overwriting removes the whole folder, which must therefore hold nothing but an earlier output. */
async function refuseForeignFiles(cluster: Cluster, folder: Place, visible: Place[] | null): Promise<void> {
  const table = await findLoggedTable(cluster, folder);
  if (table) {
    throw new JoinError(
      'DESTINATION_EXISTS',
      `${urlOf(table)} is a table with a log, which writing there would destroy. Write to another folder.`,
    );
  }
  const hidden = (visible && (await listFiles(cluster, `${globOf(folder)}/[_.]*`))) ?? [];
  const foreign = [...(visible ?? []), ...hidden].find(({ path }) => {
    const inside = path.slice(folder.path.length);
    return !PART.test(inside) && !inside.startsWith('/_temporary/');
  });
  if (foreign) {
    throw new JoinError(
      'DESTINATION_EXISTS',
      `${urlOf(foreign)} is no part of an earlier output. Move it, or write somewhere else.`,
    );
  }
}

async function tableOutlet(cluster: Cluster, table: string, sources: readonly OpenSource[]): Promise<Outlet> {
  const parts = tableNameParts(table);
  const storeIn = (nameParts: string[]): Store => {
    const relation = tableIdentifier(nameParts);
    return {
      name: `the table ${quote(nameParts.join('.'))}`,
      target: { table: relation },
      relation,
      files: { table: relation },
    };
  };
  const store = storeIn(parts);
  const uris = await ifFound(cluster.ask((session) => session.inputFiles({ table: store.relation })));
  if (uris) await refuseTableOverlap(cluster, store.relation, uris.map(placeOfUri), sources);
  const drop =
    ({ relation }: Store) =>
    (options: RunOptions) =>
      cluster.session.run(`DROP TABLE IF EXISTS ${relation}`, {}, options);
  return {
    ...store,
    isTaken: uris !== null,
    stage() {
      const staged = storeIn([...parts.slice(0, -1), `saltjoin_staged_${newRunId()}`]);
      return { ...staged, keep: cluster.onClose(staged.name, drop(staged)) };
    },
    remove: drop(store),
  };
}
