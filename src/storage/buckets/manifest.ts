import type { FieldJson } from '../../arrow/fields.js';
import { JoinError } from '../../errors.js';
import type { WrittenFile } from '../../native/contract.js';
import { sha256OfFile } from '../checksum.js';
import { isCount, isListOf, parseFields, toJson } from '../json.js';
import { mapConcurrently } from '../tasks.js';
import type { BucketManifest } from '../types.js';
import { nameOf } from '../volumes/paths.js';
import type { Entry, Volume } from '../volumes/volume.js';
import { keyTypeOf } from './key-type.js';

export const BUCKET_MANIFEST = '_buckets.json';
const HEADER = { format: 'saltjoin-buckets', version: 1, hash: 'spark-murmur3' } as const;

/** The end of a Parquet file holds its statistics. Unlike a time or an ETag, it survives a copy. */
const TAIL_BYTES = 16 << 10;

function tailSha256(volume: Volume, file: Entry): Promise<string> {
  return sha256OfFile(volume, file, Math.max(0, file.size - TAIL_BYTES));
}

/** The manifest's text for files that are now in `folder`. */
export async function describeBuckets(
  volume: Volume,
  folder: string,
  { buckets, keys, files }: { buckets: number; keys: readonly FieldJson[]; files: readonly WrittenFile[] },
): Promise<string> {
  const manifest: BucketManifest = {
    ...HEADER,
    buckets,
    columns: keys.map((key) => ({ name: key.name, type: keyTypeOf(key) })),
    sorted: true,
    files: await mapConcurrently(files, async ({ path, bucket, rows }) => {
      const name = nameOf(path);
      const file = await volume.file(folder + name);
      if (!file || bucket === undefined) throw new JoinError('INTERNAL', `${path} is not a bucket's file.`);
      return { name, bucket, rows, size: file.size, tailSha256: await tailSha256(volume, file) };
    }),
  };
  return toJson(manifest);
}

/** The manifest, or why it cannot be read. */
function parse(text: string): BucketManifest | string {
  const fields = parseFields(text);
  const { format, version, hash, buckets, columns, sorted, files } = fields;
  if (format === HEADER.format && isCount(version) && version > HEADER.version) {
    return `it has version ${version}, which needs a newer saltjoin`;
  }
  const isValid =
    format === HEADER.format &&
    version === HEADER.version &&
    hash === HEADER.hash &&
    isCount(buckets) &&
    typeof sorted === 'boolean' &&
    isListOf(columns, ({ name, type }) => typeof name === 'string' && typeof type === 'string') &&
    (columns as unknown[]).length > 0 &&
    isListOf(
      files,
      ({ name, bucket }) =>
        isCount(bucket) && bucket < buckets && Number(/_(\d+)\.[^_]*$/.exec(String(name))?.[1]) === bucket,
    );
  return isValid ? (fields as unknown as BucketManifest) : 'it is damaged';
}

async function mismatchOf(
  volume: Volume,
  folder: string,
  manifest: BucketManifest,
  found: readonly Entry[],
): Promise<string | undefined> {
  const unlisted = new Map(found.map((file) => [file.path.slice(folder.length), file]));
  const mismatches = await mapConcurrently(manifest.files, async (listed) => {
    const file = unlisted.get(listed.name);
    unlisted.delete(listed.name);
    if (!file) return `${listed.name} is missing`;
    const isSame = file.size === listed.size && (await tailSha256(volume, file)) === listed.tailSha256;
    return isSame ? undefined : `${listed.name} has changed`;
  });
  const [added] = unlisted.keys();
  return mismatches.find(Boolean) ?? (added && `it does not list ${added}`);
}

/** A folder's manifest, if it describes exactly the files `found`. One that does not adds a warning. */
export async function trustedManifest(
  volume: Volume,
  folder: string,
  found: readonly Entry[],
  warnings: string[],
): Promise<BucketManifest | undefined> {
  const path = folder + BUCKET_MANIFEST;
  const text = await volume.readText(path).catch((error) => {
    // The manifest only saves work, and a policy may allow no more than the data files.
    if (!(error instanceof JoinError && error.code === 'ACCESS_DENIED')) throw error;
    warnings.push(`Ignored ${path}, because it may not be read. Allow that to join by bucket.`);
    return null;
  });
  if (text === null) return undefined;
  const manifest = parse(text);
  const why = typeof manifest === 'string' ? manifest : await mismatchOf(volume, folder, manifest, found);
  if (!why) return manifest as BucketManifest;
  warnings.push(`Ignored ${path}, because ${why}. Write the buckets again to join by bucket.`);
  return undefined;
}
