/** Makes Spark read the files of a source that the native engine would read. */
import { JoinError } from '../../errors.js';
import { quote } from '../../plan/wording.js';
import { journalPath, ownerOfPart } from '../../storage/destinations/journal.js';
import { isNote } from '../../storage/formats.js';
import { WILDCARD } from '../../storage/sources/glob.js';
import { mapConcurrently } from '../../storage/tasks.js';
import { nameOf } from '../../storage/volumes/paths.js';
import type { FileInput } from '../engine.js';
import type { Cluster } from './cluster.js';
import { findLoggedTable, listFiles } from './files.js';
import { escapeGlob, globOf, type Place, partitionOf, placeOf, urlOf } from './paths.js';
import { parquetAt } from './sql/text.js';
import { type ProfiledText, profileText, textFilesAmong } from './text/index.js';

const MERGES_SCHEMAS = 'spark.sql.parquet.mergeSchema';

/** One of a source's paths. */
export interface Scope {
  /** The file or folder itself, or the folder above a glob's first wildcard. */
  base: Place;
  isGlob: boolean;
  /** In Hadoop's syntax, without the root. */
  pattern: string;
  /** In the native engine's order. */
  files: Place[];
}

/** Parquet is a `relation`. The types of `text` are still open, since the other side's keys bear on them. */
export type FoundFiles = { scopes: Scope[] } & ({ setup: string[]; relation: string } | { text: ProfiledText });

/** `view` is a name that this source's temporary views may start with. */
export async function findFiles(cluster: Cluster, input: FileInput, view: string): Promise<FoundFiles> {
  const scopes = await mapConcurrently(input.paths, (path) => find(cluster, path));
  const [{ base }] = scopes as [Scope];
  if (scopes.some((scope) => scope.base.root !== base.root)) {
    throw new JoinError('INVALID_SOURCE', "On Spark, a source's paths must be in one bucket or file system.");
  }
  const files = scopes.flatMap((scope) => scope.files.map(urlOf));
  refuseRepeats(files);
  const path = globOfAll(
    base,
    scopes.map(({ pattern }) => pattern),
  );
  const folders = folderOptions(scopes);
  const chosen = textFilesAmong(cluster, input, scopes);
  if (chosen) {
    const patterns = chosen.files.map((file) => escapeGlob(file.path));
    const own = {
      path: patterns.length < files.length ? globOfAll(base, patterns) : path,
      files: chosen.files,
      base: folders.recursiveFileLookup || scopes.flatMap(foldersOf).length === 0 ? undefined : base,
      view,
    };
    return { scopes, text: await profileText(cluster, input, chosen.format, own) };
  }
  const isStored = !folders.recursiveFileLookup && (await storeFolderColumns(cluster, scopes));
  const options = { ...(isStored ? { recursiveFileLookup: 'true' } : folders), ...nameOptions(cluster, files) };
  // Otherwise Spark takes the columns of one file, and drops those that only others have.
  if (!(await cluster.isSpark3()))
    return { scopes, setup: [], relation: parquetAt(path, { mergeSchema: 'true', ...options }) };
  return { scopes, ...(await parquetOnSpark3(cluster, scopes, path, options)) };
}

function globOfAll({ root }: Place, patterns: readonly string[]): string {
  const path = patterns.length === 1 ? String(patterns[0]) : `/{${patterns.map((each) => each.slice(1)).join(',')}}`;
  return urlOf({ root, path });
}

/** Its SQL gives a path no options. A list of the files does without them, unless folders are to be columns. */
async function parquetOnSpark3(cluster: Cluster, scopes: Scope[], path: string, options: Record<string, string>) {
  const [{ base }] = scopes as [Scope];
  const files = scopes.flatMap((scope) => scope.files);
  const setup = files.length > 1 ? [`SET ${MERGES_SCHEMAS} = true`] : [];
  if (files.length > 1) await cluster.ask((session) => session.configure({ [MERGES_SCHEMAS]: 'true' }));
  if (Object.keys(options).length === 0) return { setup, relation: parquetAt(path) };
  if (!options.recursiveFileLookup && scopes.flatMap(foldersOf).length > 0) {
    throw new JoinError(
      'INVALID_SOURCE',
      `Spark 3 reads the column=value folders of ${urlOf(base)} only whole, and only if they hold nothing but data. ` +
        'Name that folder, and choose among them with `where`.',
    );
  }
  const data = files.filter((file) => !options.pathGlobFilter || file.path.endsWith('.parquet'));
  const patterns = data.map((file) => escapeGlob(file.path));
  return { setup, relation: parquetAt(globOfAll(base, patterns)) };
}

/** A path that exists as it is spelled is never read as a glob. */
async function find(cluster: Cluster, given: string): Promise<Scope> {
  const place = placeOf(given, 'INVALID_SOURCE');
  let scope = {
    base: place,
    isGlob: false,
    pattern: escapeGlob(place.path),
    files: await listFiles(cluster, globOf(place)),
  };
  if (!scope.files && WILDCARD.test(given)) {
    if (given.includes('**'))
      throw new JoinError('INVALID_SOURCE', `Spark's globs have no **. Name the folder instead of ${given}.`);
    const base = { ...place, path: place.path.slice(0, place.path.lastIndexOf('/', place.path.search(WILDCARD))) };
    scope = { base, isGlob: true, pattern: place.path, files: await listFiles(cluster, urlOf(place)) };
  }
  const { files } = scope;
  if (!files?.length) {
    const why = files ? 'holds no data files' : 'matches nothing that the cluster can see';
    throw new JoinError('FILE_NOT_FOUND', `${urlOf(place)} ${why}. Check the path.`);
  }
  if (scope.isGlob || files[0]?.path !== place.path) await refuseLoggedTable(cluster, scope.base);
  await refuseHalfPublished(cluster, scope.base, files);
  return { ...scope, files: files.toSorted((a, b) => Number(a.path > b.path) - Number(a.path < b.path)) };
}

async function refuseLoggedTable(cluster: Cluster, folder: Place): Promise<void> {
  const table = await findLoggedTable(cluster, folder);
  if (!table) return;
  throw new JoinError(
    'INVALID_SOURCE',
    `${urlOf(table)} has a log, without which its files may hold rows that were removed or never committed. ` +
      'Give it as { table }, by its name in the catalog.',
  );
}

/** The native engine reads such a folder by its journal, which Spark cannot open. */
async function refuseHalfPublished(cluster: Cluster, { root }: Place, files: readonly Place[]): Promise<void> {
  const outputs = new Set(
    files.filter(({ path }) => ownerOfPart(path)).map(({ path }) => path.replace(/(\/[^/=]+=[^/]*)*\/[^/]*$/, '')),
  );
  await mapConcurrently([...outputs], async (path) => {
    if (!(await listFiles(cluster, journalPath(`${globOf({ root, path })}/`, '*')))) return;
    throw new JoinError(
      'SOURCE_CHANGED',
      `${urlOf({ root, path })} is being written, or its writer was killed, so Spark may find parts of two outputs. ` +
        'Wait for that job, or run it again.',
    );
  });
}

/** Where a file has a column that a folder names too, the native engine takes the file's value and Spark the folder's. */
async function storeFolderColumns(cluster: Cluster, scopes: readonly Scope[]): Promise<boolean> {
  const named = [...new Set(scopes.flatMap(foldersOf).flatMap((name) => partitionOf(name).map(([column]) => column)))];
  const files = scopes.flatMap((scope) => scope.files).filter(({ path }) => !isNote(nameOf(path)));
  if (named.length === 0) return false;
  const storedIn = async (file: Place) => {
    const fields = await cluster.ask((session) => session.schema({ format: 'parquet', paths: [globOf(file)] }));
    return named.filter((column) => fields.some(({ name }) => name === column));
  };
  const stored = await Promise.all([...new Set([...files.slice(0, 1), ...files.slice(-1)])].map(storedIn));
  if (stored.every(({ length }) => length === named.length)) return true;
  const [both] = stored.flat();
  if (both !== undefined)
    cluster.warnings.push(`Spark takes ${quote(both)} from the names of the folders, though files store it too.`);
  return false;
}

function refuseRepeats(files: readonly string[]): void {
  const seen = new Set<string>();
  for (const file of files) {
    if (seen.has(file))
      throw new JoinError('INVALID_SOURCE', `A source names ${file} twice, and Spark would read it once.`);
    seen.add(file);
  }
}

function foldersOf({ base, files }: Scope): string[] {
  return files.flatMap(({ path }) =>
    path
      .slice(base.path.length + 1)
      .split('/')
      .slice(0, -1),
  );
}

/** Left to itself, Spark skips a folder inside a source unless its name is `column=value`. */
function folderOptions(scopes: readonly Scope[]): Record<string, string> {
  const folders = scopes.flatMap(foldersOf);
  if (folders.length === 0) return {};
  if (!folders.some((name) => name.includes('='))) return { recursiveFileLookup: 'true' };
  const [{ base }] = scopes as [Scope];
  if (folders.every((name) => name.includes('=')) && scopes.every((scope) => scope.base.path === base.path)) {
    return scopes.some(({ isGlob }) => isGlob) ? { basePath: urlOf(base) } : {};
  }
  throw new JoinError(
    'INVALID_SOURCE',
    `Spark reads column=value folders only if they are all right below one folder, which those of ${urlOf(base)} are not.`,
  );
}

function nameOptions(cluster: Cluster, files: readonly string[]): Record<string, string> {
  const isSkipped = (file: string) => isNote(nameOf(file));
  const notes = files.filter(isSkipped);
  const data = files.filter((file) => !isSkipped(file));
  if (notes.length === 0 || data.length === 0 || !data.every((file) => file.endsWith('.parquet'))) return {};
  cluster.warnings.push(
    `Skipped what is not data: ${notes[0]}${notes.length > 1 ? ` and ${notes.length - 1} more` : ''}.`,
  );
  return { pathGlobFilter: '*.parquet' };
}
