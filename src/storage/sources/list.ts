import { JoinError } from '../../errors.js';
import type { InputFile, InputFormat } from '../../native/contract.js';
import { trustedManifest } from '../buckets/manifest.js';
import { listPublished } from '../destinations/journal.js';
import type { Site } from '../site.js';
import { findLoggedTable } from '../tables.js';
import { mapConcurrently } from '../tasks.js';
import type { Listing, ListOptions, Scope } from '../types.js';
import { asFolder, isS3, locate, parentOf, S3_SCHEME } from '../volumes/paths.js';
import { type Entry, snapshotOf, type Volume } from '../volumes/volume.js';
import { formatOfFiles, withoutClutter } from './choose.js';
import { expand, isGlob, scopeOfGlob } from './glob.js';
import { partitionOf } from './hive.js';
import { partitionTypesOf } from './partition-types.js';
import { isPipe } from './pipes.js';

interface Found {
  scope: Scope;
  files: readonly Entry[];
  warnings: string[];
}

async function findBelow(volume: Volume, scope: Scope, format?: InputFormat): Promise<Found> {
  const found = await listPublished(volume, (view) => expand(view, scope.path, scope.glob ?? ''));
  const table = await findLoggedTable(volume, [scope.path, ...found.map(({ path }) => parentOf(path))]);
  if (table) {
    throw new JoinError(
      'INVALID_SOURCE',
      `${table}. saltjoin does not read that log, and the files alone may hold rows that were removed or never ` +
        'committed. Export the table, or list its current files by name.',
    );
  }
  // Not by locale: the order must be the same on every machine.
  found.sort((a, b) => Number(a.path > b.path) - Number(a.path < b.path));
  return { scope, ...withoutClutter(found, format) };
}

/** A path that exists as it is spelled is never read as a glob. */
async function find(volume: Volume, given: string, path: string, format?: InputFormat): Promise<Found> {
  const notFound = (why: string) => new JoinError('FILE_NOT_FOUND', `${why} Check the path.`);
  if (await volume.isFolder(asFolder(path))) {
    const found = await findBelow(volume, { path: asFolder(path) }, format);
    if (found.files.length === 0) throw notFound(`The folder ${given} holds no data files.`);
    return found;
  }
  const file = path.endsWith('/') ? null : await volume.file(path);
  if (file) return { scope: { path }, files: [file], warnings: [] };
  if (isGlob(given)) {
    const found = await findBelow(volume, await scopeOfGlob(volume, path), format);
    if (found.files.length === 0) throw notFound(`No file matches ${given}.`);
    return found;
  }
  // Fails if the folder seemed absent only because it may not be listed.
  if (path.endsWith('/')) await volume.children(path);
  throw notFound(`${given} does not exist.`);
}

export async function list(site: Site, paths: readonly string[], options: ListOptions): Promise<Listing> {
  const located = paths.map((given) => ({ given, path: locate(given, 'INVALID_SOURCE') }));
  // One snapshot serves all the paths, which are often neighbours.
  const remote = snapshotOf(site.volumeOf(S3_SCHEME));
  await remote.prefetch?.(located.flatMap(({ path }) => (isS3(path) ? asFolder(path) : [])));
  const viewOf = (path: string) => (isS3(path) ? remote : site.volumeOf(path));
  const stated = options.format === 'json' ? 'ndjson' : options.format;
  const found = await mapConcurrently(located, async ({ given, path }): Promise<Found> => {
    const pipe = await site.pipes.find(given, path);
    return pipe ? { scope: { path: pipe.path }, files: [pipe], warnings: [] } : find(viewOf(path), given, path, stated);
  });
  const [first, ...others] = found.flatMap(({ files }) => files);
  if (!first) throw new JoinError('INVALID_SOURCE', 'The list of paths is empty. Give at least one.');
  const entries: [Entry, ...Entry[]] = [first, ...others];
  for (const entry of entries) site.pin(entry);
  const format = stated ?? (await formatOfFiles(entries, (...request) => site.read(...request)));
  const { csv, sheet } = options;
  if (sheet !== undefined && format !== 'xlsx') {
    throw new JoinError('INVALID_OPTION', `\`sheet\` is for workbooks, and ${first.path} is not read as one.`);
  }
  const warnings = found.flatMap((each) => each.warnings);
  const files = found.flatMap(({ scope, files }) =>
    files.map((file): InputFile => {
      const { path, size } = file;
      return { path, size, isRemote: isS3(path) || isPipe(file), partition: partitionOf(scope.path, path) };
    }),
  );
  const partitionTypes = await partitionTypesOf(files, viewOf, warnings);
  const listing: Listing = {
    fileSet: { files, format, ...(csv && { csv }), ...(sheet && { sheet }), ...(partitionTypes && { partitionTypes }) },
    versions: entries.map(({ version }) => version),
    scopes: found.map(({ scope }) => scope),
    warnings,
  };

  const [scope, ...otherScopes] = listing.scopes;
  if (format !== 'parquet' || !scope?.path.endsWith('/') || scope.glob || otherScopes.length > 0) return listing;
  const manifest = await trustedManifest(site.volumeOf(scope.path), scope.path, entries, warnings);
  if (!manifest) return listing;
  const bucketOf = new Map(manifest.files.map(({ name, bucket }) => [scope.path + name, bucket]));
  for (const file of files) file.bucket = bucketOf.get(file.path);
  return { ...listing, buckets: manifest };
}
