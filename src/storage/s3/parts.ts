import { type Hash, randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { ignore } from '../tasks.js';
import { attempt } from '../volumes/local-errors.js';

export const MAX_PARTS = 10_000;
const MIN_PART_BYTES = 5 << 20;
const EQUAL_PARTS = 5000;
const PARTS_PER_DOUBLING = 500;
/** R2 takes only equal parts. These reach 156 GiB, and three fit in the usual memory allowance. */
export const R2_PART_BYTES = 16 << 20;
const DISK_CHUNK_BYTES = 256 << 10;

/**
 * A file's size is not known ahead. Parts stay at the smallest size that S3 takes for 24 GiB, which
 * suits every store, and then grow to the largest, which reaches almost 5 TiB. They are numbered from 1.
 */
export function partBytes(partNumber: number): number {
  return MIN_PART_BYTES * 2 ** Math.max(0, Math.ceil((partNumber - EQUAL_PARTS) / PARTS_PER_DOUBLING));
}

interface Space {
  write(bytes: Uint8Array, at: number): Promise<void>;
  body(size: number): Uint8Array | Readable;
  free(): Promise<void>;
}

/** Bytes that are kept until S3 has them, so that a failed request can be repeated. */
export class Part {
  size = 0;

  constructor(
    readonly capacity: number,
    private readonly hash: Hash,
    private readonly space: Space,
  ) {}

  /** Takes what fits, and returns the rest. */
  async fill(bytes: Uint8Array): Promise<Uint8Array> {
    const taken = bytes.subarray(0, this.capacity - this.size);
    this.hash.update(taken);
    await this.space.write(taken, this.size);
    this.size += taken.length;
    return bytes.subarray(taken.length);
  }

  digest(): Buffer {
    return this.hash.copy().digest();
  }

  body(): Uint8Array | Readable {
    return this.space.body(this.size);
  }

  free(): Promise<void> {
    return this.space.free();
  }
}

async function* chunksOf(file: FileHandle, size: number): AsyncGenerator<Uint8Array> {
  for (let at = 0; at < size; at += DISK_CHUNK_BYTES) {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(DISK_CHUNK_BYTES), 0, DISK_CHUNK_BYTES, at);
    yield buffer.subarray(0, bytesRead);
  }
}

function spaceOnDisk(): Promise<Space> {
  const action = `hold a part of an upload in ${tmpdir()}`;
  return attempt(action, async () => {
    const path = join(tmpdir(), `saltjoin-part-${randomUUID()}`);
    const file = await open(path, 'wx+', 0o600);
    // Without a name, the file goes with the process however that ends.
    await unlink(path);
    return {
      write: (bytes) => attempt(action, () => file.appendFile(bytes)),
      // A request that was refused early may go on reading after the file is closed.
      body: (size) => Readable.from(chunksOf(file, size), { objectMode: false }).on('error', ignore),
      free: () => file.close().catch(ignore),
    };
  });
}

/** Shares a memory allowance among the parts of all of a run's uploads. */
export class PartPool {
  /**
   * The buffers of sent parts, the oldest first. They are reused, as the garbage collector would free
   * them too late to keep the allowance. Until then a part can be sent again.
   */
  private readonly idle = new Map<Part, Buffer>();
  private readonly sending = new Set<Promise<void>>();

  constructor(private freeBytes: number) {}

  /** Waits for memory while a part on its way will free some, and otherwise uses the disk. */
  async take(capacity: number, hash: Hash): Promise<Part> {
    for (;;) {
      const buffer = this.bufferOf(capacity);
      if (buffer) return this.partIn(buffer, hash);
      if (this.sending.size === 0) return new Part(capacity, hash, await spaceOnDisk());
      await Promise.race(this.sending);
    }
  }

  /** Frees the part once `request` has ended, either way. */
  freeAfter(part: Part, request: Promise<void>): Promise<void> {
    const freed: Promise<void> = request
      .catch(ignore)
      .then(() => part.free())
      .then(() => void this.sending.delete(freed));
    this.sending.add(freed);
    return freed;
  }

  /** Takes back the parts that `isWanted` picks, if all `count` of them are still in memory. */
  reclaim(count: number, isWanted: (part: Part) => boolean): Part[] | undefined {
    const parts = [...this.idle.keys()].filter(isWanted);
    if (parts.length < count) return undefined;
    for (const part of parts) this.idle.delete(part);
    return parts;
  }

  private bufferOf(capacity: number): Buffer | undefined {
    for (const [part, buffer] of this.idle) {
      if (capacity <= this.freeBytes) break;
      this.idle.delete(part);
      if (buffer.length === capacity) return buffer;
      this.freeBytes += buffer.length;
    }
    if (capacity > this.freeBytes) return undefined;
    this.freeBytes -= capacity;
    return Buffer.allocUnsafeSlow(capacity);
  }

  private partIn(buffer: Buffer, hash: Hash): Part {
    const part: Part = new Part(buffer.length, hash, {
      write: async (bytes, at) => buffer.set(bytes, at),
      body: (size) => buffer.subarray(0, size),
      free: async () => void this.idle.set(part, buffer),
    });
    return part;
  }
}
