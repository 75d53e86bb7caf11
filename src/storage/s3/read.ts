import type { Readable } from 'node:stream';
import { bucketAndKey } from '../volumes/paths.js';
import { changedError, type Entry } from '../volumes/volume.js';
import { IDLE_TIMEOUT_MS } from './client.js';
import type { Connection } from './connection.js';
import { failureBehind, S3Failure } from './errors.js';

/** Hands over a response's body piece by piece, and fails if it stalls. */
export async function receive(body: unknown, take: (chunk: Buffer) => void): Promise<void> {
  const stream = body as Readable;
  const stall = setTimeout(() => stream.destroy(new S3Failure('TimeoutError')), IDLE_TIMEOUT_MS);
  try {
    for await (const chunk of stream) {
      take(chunk);
      stall.refresh();
    }
  } finally {
    clearTimeout(stall);
  }
}

/** Stores differ in whether they quote an ETag. */
export function versionOf(etag: string | undefined): string {
  return etag?.replaceAll('"', '') ?? '';
}

/** Reads bytes of one version of an object. A body that is cut short continues where it stopped. */
export async function readRange(
  connection: Connection,
  { path, version }: Entry,
  [start, end]: [number, number],
  signal?: AbortSignal,
): Promise<Uint8Array> {
  const bytes = Buffer.allocUnsafeSlow(end - start);
  if (bytes.length === 0) return bytes;
  let filled = 0;
  try {
    await connection.send({ verb: 'read', path, signal }, async ({ sdk, client }) => {
      if (filled === bytes.length) return;
      const request = new sdk.GetObjectCommand({
        ...bucketAndKey(path),
        Range: `bytes=${start + filled}-${end - 1}`,
        IfMatch: version ? `"${version}"` : undefined,
      });
      const { Body, ETag, ContentLength } = await client.send(request, { abortSignal: signal });
      // Some stores ignore If-Match.
      const hasChanged = ETag !== undefined && versionOf(ETag) !== version;
      if (hasChanged || (ContentLength !== undefined && ContentLength !== bytes.length - filled)) {
        (Body as Readable).destroy();
        throw hasChanged ? changedError(path) : new S3Failure('RangeNotHonoured');
      }
      await receive(Body, (chunk) => {
        filled += chunk.copy(bytes, filled);
      });
      if (filled < bytes.length) throw new S3Failure('IncompleteBody');
    });
  } catch (error) {
    throw [404, 412, 416].includes(failureBehind(error)?.status ?? 0) ? changedError(path) : error;
  }
  return bytes;
}
