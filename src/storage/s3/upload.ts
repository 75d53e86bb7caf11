import { createHash, randomUUID } from 'node:crypto';
import { JoinError } from '../../errors.js';
import { ignore, oneAtATime, throwIfAborted } from '../tasks.js';
import { bucketAndKey } from '../volumes/paths.js';
import { bodyHashFor, withDigest } from './body.js';
import type { Connection } from './connection.js';
import { failureBehind } from './errors.js';
import { MAX_PARTS, type Part, type PartPool, partBytes } from './parts.js';

const MAX_PARTS_IN_FLIGHT = 4;
const MAX_RESTARTS = 3;
/** Object metadata by which an upload recognises its own result. */
const MARK = 'saltjoin-upload';

/** A multipart upload. Its object does not exist until `complete`, which is what stages a file on S3. */
export class Upload {
  private readonly mark = randomUUID();
  private readonly hash = createHash('sha256');
  private readonly stop = new AbortController();
  private readonly inTurn = oneAtATime();
  private readonly sending = new Set<Promise<void>>();
  private readonly etags: (string | undefined)[] = [];
  /** Weak, so as not to keep a buffer that the pool has let go. */
  private readonly numbers = new WeakMap<Part, number>();
  private restarts = 0;
  private id: Promise<string | undefined> | undefined;
  private filling: Part | undefined;
  private failure: unknown;

  constructor(
    private readonly connection: Connection,
    private readonly pool: PartPool,
    readonly path: string,
  ) {}

  append(bytes: Uint8Array): Promise<void> {
    return this.inTurn(async () => {
      for (let rest = bytes; rest.length > 0; ) {
        const part = await this.partToFill();
        this.hash.update(rest.subarray(0, part.capacity - part.size));
        rest = await part.fill(rest);
        if (part.size === part.capacity) this.send(part);
      }
    });
  }

  /** Waits until S3 has every part. */
  close(): Promise<void> {
    return this.inTurn(async () => {
      // Even an empty object needs one part.
      if (this.filling || this.etags.length === 0) this.send(await this.partToFill());
      await Promise.all(this.sending);
      this.throwIfStopped();
    });
  }

  sha256(): string {
    return this.hash.copy().digest('hex');
  }

  /** Makes the object appear. False if one is there already and may not be replaced. */
  async complete(mayReplace: boolean): Promise<boolean> {
    const { path } = this;
    const request = {
      ...bucketAndKey(path),
      UploadId: await this.id,
      MultipartUpload: { Parts: this.etags.map((ETag, index) => ({ ETag, PartNumber: index + 1 })) },
      IfNoneMatch: mayReplace ? undefined : '*',
    };
    try {
      await this.connection.send({ verb: 'write', path }, ({ sdk, client }) =>
        client.send(new sdk.CompleteMultipartUploadCommand(request)),
      );
    } catch (error) {
      const { status, code } = failureBehind(error) ?? {};
      const occupant = await this.head();
      // When the answer to one attempt is lost, the next finds no upload.
      if (occupant?.Metadata?.[MARK] !== this.mark) {
        const lacksConditions = !mayReplace && (status === 501 || code === 'NotImplemented');
        const isSpoilt = status === 409 || code === 'ConditionalRequestConflict';
        if (status === 412 || (occupant && !mayReplace && (lacksConditions || isSpoilt))) return false;
        // Without conditional writes, the look just taken must do.
        if (lacksConditions) return this.complete(true);
        if (isSpoilt && (await this.restart())) return this.complete(mayReplace);
        throw error;
      }
    }
    this.id = undefined;
    return true;
  }

  /** Stops the requests that are under way. */
  cancel(): void {
    this.stop.abort();
  }

  /** Has S3 drop the parts, unless the upload is complete. Never throws. */
  abort(): Promise<void> {
    this.cancel();
    return this.inTurn(async () => {
      await Promise.all([...this.sending, this.filling?.free()]);
      this.filling = undefined;
      await this.dropParts();
    }).catch(ignore);
  }

  private async dropParts(): Promise<void> {
    const UploadId = await this.id?.catch(ignore);
    this.id = undefined;
    if (!UploadId) return;
    await this.connection.send({ verb: 'abort the upload of', path: this.path }, ({ sdk, client }) =>
      client.send(new sdk.AbortMultipartUploadCommand({ ...bucketAndKey(this.path), UploadId })),
    );
  }

  /** Sends every part again in a new upload, which S3 demands after a conflict. False if they are gone. */
  private async restart(): Promise<boolean> {
    if (++this.restarts > MAX_RESTARTS) return false;
    const parts = this.pool.reclaim(this.etags.length, (part) => this.numbers.has(part));
    if (!parts) return false;
    await this.dropParts().catch(ignore);
    for (const part of parts) this.send(part);
    await this.close();
    return true;
  }

  private throwIfStopped(): void {
    if (this.failure) throw this.failure;
    throwIfAborted(this.stop.signal);
  }

  private async partToFill(): Promise<Part> {
    while (this.sending.size >= MAX_PARTS_IN_FLIGHT) await Promise.race(this.sending);
    this.throwIfStopped();
    if (this.etags.length === MAX_PARTS) {
      throw new JoinError(
        'IO_ERROR',
        `${this.path} is too large for 10,000 parts. Write to a folder instead, or set a larger \`s3.partSize\`.`,
      );
    }
    if (!this.filling) {
      const capacity = (await this.connection.fixedPartBytes(this.path)) ?? partBytes(this.etags.length + 1);
      this.filling = await this.pool.take(capacity, bodyHashFor(bucketAndKey(this.path).Bucket));
    }
    return this.filling;
  }

  private send(part: Part): void {
    this.filling = undefined;
    const number = this.numbers.get(part) ?? this.etags.push(undefined);
    this.numbers.set(part, number);
    const request = this.uploadPart(part, number).catch((error) => {
      this.failure ??= error;
      this.cancel();
    });
    const sent: Promise<void> = this.pool.freeAfter(part, request).then(() => void this.sending.delete(sent));
    this.sending.add(sent);
  }

  private async uploadPart(part: Part, PartNumber: number): Promise<void> {
    const { path, stop } = this;
    const where = { verb: 'write', path, signal: stop.signal };
    // This request is never cut off: its answer is needed to abort the upload.
    this.id ??= this.connection.send(where, async ({ sdk, client }) => {
      const request = new sdk.CreateMultipartUploadCommand({ ...bucketAndKey(path), Metadata: { [MARK]: this.mark } });
      return (await client.send(request)).UploadId;
    });
    const fields = { ...bucketAndKey(path), UploadId: await this.id, PartNumber, ContentLength: part.size };
    const { ETag } = await this.connection.send(where, (link) => {
      const request = new link.sdk.UploadPartCommand({ ...fields, Body: part.body() });
      return link.client.send(withDigest(link, request, part.digest()), { abortSignal: stop.signal });
    });
    this.etags[PartNumber - 1] = ETag;
  }

  private head() {
    return this.connection
      .send({ verb: 'read', path: this.path }, ({ sdk, client }) =>
        client.send(new sdk.HeadObjectCommand(bucketAndKey(this.path))),
      )
      .catch(ignore);
  }
}
