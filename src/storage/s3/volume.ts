import { ignore, mapConcurrently } from '../tasks.js';
import { bucketAndKey, nameOf, parentOf, S3_SCHEME } from '../volumes/paths.js';
import { type Children, changedError, type Entry, type NameFilter, type Volume } from '../volumes/volume.js';
import { withDigest } from './body.js';
import type { Link } from './client.js';
import type { Connection } from './connection.js';
import { failureBehind, mayPass, S3Failure, s3Error } from './errors.js';
import { decoded } from './list.js';
import { readRange, receive, versionOf } from './read.js';
import { type Level, Tree } from './tree.js';

const MAX_KEYS_A_REQUEST = 1000;

type Work<T> = (link: Link, options: { abortSignal?: AbortSignal }) => Promise<T>;

function isMissing(error: unknown): boolean {
  const failure = failureBehind(error);
  return failure?.status === 404 && failure.code !== 'NoSuchBucket';
}

function filesOf({ files }: Level, takes: NameFilter): Entry[] {
  // Hadoop marks folders with empty objects.
  return [...files].flatMap(([name, file]) => (takes(name) && !name.endsWith('_$folder$') ? file : []));
}

function filesBelow(level: Level, takes: NameFilter): Entry[] {
  const below = [...level.folders].flatMap(([name, folder]) => (takes(name) ? filesBelow(folder, takes) : []));
  return filesOf(level, takes).concat(below);
}

export class S3Volume implements Volume {
  readonly isRemote = true;

  constructor(
    private readonly connection: Connection,
    private readonly signal?: AbortSignal,
    private readonly keptTree?: Tree,
  ) {}

  snapshot(): Volume {
    return new S3Volume(this.connection, this.signal, new Tree(this.connection, this.signal));
  }

  async prefetch(folders: readonly string[]): Promise<void> {
    await this.keptTree?.prefetch(folders);
  }

  isFolder(folder: string): Promise<boolean> {
    return this.tree().isFolder(folder);
  }

  async file(path: string): Promise<Entry | null> {
    const head = await this.head(path);
    return head && { path, size: head.ContentLength ?? 0, version: versionOf(head.ETag) };
  }

  async modifiedAt(path: string): Promise<number | null> {
    return (await this.head(path))?.LastModified?.getTime() ?? null;
  }

  async children(folder: string, prefix = ''): Promise<Children> {
    const { files, folders } = await this.tree().level(folder, prefix);
    const isWanted = (name: string) => name.startsWith(prefix);
    return { files: [...files.keys()].filter(isWanted), folders: [...folders.keys()].filter(isWanted) };
  }

  async filesIn(folder: string, prefix: string, takes: NameFilter): Promise<Entry[]> {
    const level = await this.tree().level(folder, prefix);
    return this.withVersions(filesOf(level, (name) => name.startsWith(prefix) && takes(name)));
  }

  async walk(folder: string, takes: NameFilter): Promise<Entry[]> {
    return this.withVersions(filesBelow(await this.tree().level(folder, '', true), takes));
  }

  read(file: Entry, start: number, end: number): Promise<Uint8Array> {
    return readRange(this.connection, file, [start, end], this.signal);
  }

  readText(path: string): Promise<string | null> {
    return this.readIfPresent(path, async ({ sdk, client }, options) => {
      const { Body } = await client.send(new sdk.GetObjectCommand(bucketAndKey(path)), options);
      const chunks: Buffer[] = [];
      await receive(Body, (chunk) => chunks.push(chunk));
      return Buffer.concat(chunks).toString();
    });
  }

  async writeText(path: string, text: string): Promise<void> {
    await this.send('write', path, (link, options) => {
      const request = new link.sdk.PutObjectCommand({ ...bucketAndKey(path), Body: Buffer.from(text) });
      return link.client.send(withDigest(link, request), options);
    });
  }

  /** The paths are all in one bucket. */
  async remove(paths: readonly string[]): Promise<void> {
    for (let from = 0; from < paths.length; from += MAX_KEYS_A_REQUEST) {
      const some = paths.slice(from, from + MAX_KEYS_A_REQUEST);
      await this.connection.either(
        'DeleteObjects',
        some[0] ?? '',
        () => this.removeAtOnce(some),
        () => this.removeEach(some),
      );
    }
  }

  async makePrivateFolder(): Promise<void> {}

  async isOwnFolder(): Promise<boolean> {
    return true;
  }

  async removeFolderIfEmpty(): Promise<void> {}

  async abortUploads(prefix: string, isAbandoned: (path: string) => boolean): Promise<void> {
    const folder = prefix.slice(0, prefix.lastIndexOf('/') + 1);
    const picks = (path: string) => path.startsWith(prefix) && isAbandoned(path);
    await this.connection
      .withPrefix(folder, nameOf(prefix), (start) => this.abortListed(folder + start, picks))
      .catch(ignore);
  }

  private async abortListed(prefix: string, picks: (path: string) => boolean): Promise<void> {
    const { Bucket, Key: Prefix } = bucketAndKey(prefix);
    let markers = {};
    for (;;) {
      const page = await this.send('list', prefix, ({ sdk, client }, options) =>
        client.send(new sdk.ListMultipartUploadsCommand({ Bucket, Prefix, EncodingType: 'url', ...markers }), options),
      );
      const keyOf = page.EncodingType === 'url' && this.connection.encodesNames !== false ? decoded : String;
      await mapConcurrently(page.Uploads ?? [], async ({ Key = '', UploadId }) => {
        const path = `${S3_SCHEME}${Bucket}/${keyOf(Key)}`;
        if (!picks(path)) return;
        await this.send('abort the upload of', path, ({ sdk, client }, options) =>
          client.send(new sdk.AbortMultipartUploadCommand({ ...bucketAndKey(path), UploadId }), options),
        ).catch(ignore);
      });
      if (!page.IsTruncated || !page.NextKeyMarker) return;
      markers = { KeyMarker: keyOf(page.NextKeyMarker), UploadIdMarker: page.NextUploadIdMarker };
    }
  }

  private tree(): Tree {
    return this.keptTree ?? new Tree(this.connection, this.signal);
  }

  /** Some stores list no ETags. */
  private withVersions(entries: readonly Entry[]): Promise<Entry[]> {
    return mapConcurrently(entries, async (entry) =>
      entry.version ? entry : ((await this.file(entry.path)) ?? Promise.reject(changedError(entry.path))),
    );
  }

  private async removeEach(paths: readonly string[]): Promise<void> {
    await mapConcurrently(paths, (path) =>
      this.send('remove', path, ({ sdk, client }, options) =>
        client.send(new sdk.DeleteObjectCommand(bucketAndKey(path)), options),
      ).catch((error) => {
        if (!isMissing(error)) throw error;
      }),
    );
  }

  private async removeAtOnce(paths: readonly string[]): Promise<void> {
    const [first = ''] = paths;
    const { Bucket } = bucketAndKey(first);
    let Objects = paths.map((path) => ({ Key: bucketAndKey(path).Key }));
    await this.send('remove', first, async (link, options) => {
      const request = new link.sdk.DeleteObjectsCommand({ Bucket, Delete: { Objects, Quiet: true } });
      // The request succeeds even when some of its keys fail.
      const { Errors = [] } = await link.client.send(withDigest(link, request), options);
      const failed = Errors.filter(({ Code }) => Code !== 'NoSuchKey').map(({ Key = '', Code = 'Unknown' }) => {
        const status = { AccessDenied: 403, InternalError: 500, SlowDown: 503, ServiceUnavailable: 503 }[Code];
        return { Key, failure: new S3Failure(Code, status) };
      });
      const lasting = failed.find(({ failure }) => !mayPass(failure));
      if (lasting) throw s3Error(lasting.failure, 'remove', `${S3_SCHEME}${Bucket}/${lasting.Key}`);
      Objects = failed.map(({ Key }) => ({ Key }));
      if (failed[0]) throw failed[0].failure;
    });
  }

  private head(path: string) {
    return this.readIfPresent(path, ({ sdk, client }, options) =>
      client.send(new sdk.HeadObjectCommand(bucketAndKey(path)), options),
    );
  }

  private async readIfPresent<T>(path: string, work: Work<T>): Promise<T | null> {
    try {
      return await this.send('read', path, work);
    } catch (error) {
      if (isMissing(error)) return null;
      // S3 denies access to an absent object unless the whole bucket may be listed. Its folder may be listed all the same.
      if (failureBehind(error)?.status === 403) {
        const listed = await this.children(parentOf(path), nameOf(path)).catch(ignore);
        if (listed && !listed.files.includes(nameOf(path))) return null;
      }
      throw error;
    }
  }

  private send<T>(verb: string, path: string, work: Work<T>): Promise<T> {
    const { signal } = this;
    return this.connection.send({ verb, path, signal }, (link) => work(link, { abortSignal: signal }));
  }
}
