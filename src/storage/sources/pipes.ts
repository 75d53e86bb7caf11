/** Standard input and pipes. A join reads a source more than once, so each is first copied to a file without a name. */
import { createReadStream, openSync } from 'node:fs';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { addAbortSignal, type Readable } from 'node:stream';
import { JoinError } from '../../errors.js';
import { randomId } from '../short-ids.js';
import { statIfPresent } from '../volumes/local.js';
import { attempt } from '../volumes/local-errors.js';
import { isS3 } from '../volumes/paths.js';
import type { Entry } from '../volumes/volume.js';

const STANDARD_INPUT = 'standard input';
const WRITE_BYTES = 2 ** 20;

interface Pipe extends Entry {
  copy: FileHandle;
}

let isStandardInputUsed = false;

export function isPipe(entry: Entry): entry is Pipe {
  return 'copy' in entry;
}

/** The pipes of one run. */
export class Pipes {
  readonly #copies = new Map<string, Promise<Pipe>>();
  readonly #folder: string;
  readonly #signal: AbortSignal;

  constructor(folder: string, signal: AbortSignal) {
    this.#folder = folder;
    this.#signal = signal;
  }

  /** Reads it to its end, if it is one. `given` is how the user spelled `path`. */
  async find(given: string, path: string): Promise<Entry | undefined> {
    const isStandard = given === '-' || given === '/dev/stdin' || given === '/dev/fd/0';
    const stats = isS3(path) || given === '-' ? null : await statIfPresent(path).catch(() => null);
    // A file that is called `-`, or that the shell redirected, needs no copy.
    if (given === '-' ? await statIfPresent(path) : stats?.isFile()) return undefined;
    if (!isStandard && !stats?.isFIFO()) return undefined;
    const name = isStandard ? STANDARD_INPUT : path;
    if (!this.#copies.has(name))
      this.#copies.set(name, this.#copy(name, isStandard ? standardInput : () => fifo(path)));
    return this.#copies.get(name);
  }

  has(path: string): boolean {
    return this.#copies.has(path);
  }

  async read(path: string, start: number, end: number): Promise<Uint8Array> {
    const { copy } = await (this.#copies.get(path) as Promise<Pipe>);
    const { buffer, bytesRead } = await copy.read(Buffer.allocUnsafe(end - start), 0, end - start, start);
    return buffer.subarray(0, bytesRead);
  }

  /** Never throws. */
  async close(): Promise<void> {
    await Promise.allSettled([...this.#copies.values()].map(async (pipe) => (await pipe).copy.close()));
  }

  #copy(path: string, start: () => Readable | Promise<Readable>): Promise<Pipe> {
    return attempt(`copy ${path} to ${this.#folder}`, async () => {
      const stream = await start();
      const name = `${this.#folder}/saltjoin-${randomId()}.pipe`;
      const copy = await open(name, 'wx+', 0o600);
      try {
        await unlink(name);
        // Its content is its version, so that batches can be resumed.
        const hash = (await import('node:crypto')).createHash('sha1');
        let [pending, size, written]: [Buffer[], number, number] = [[], 0, 0];
        const flush = async () => {
          await copy.writeFile(Buffer.concat(pending));
          [pending, written] = [[], size];
        };
        for await (const piece of addAbortSignal(this.#signal, stream)) {
          const bytes = Buffer.isBuffer(piece) ? piece : Buffer.from(piece);
          hash.update(bytes);
          pending.push(bytes);
          size += bytes.length;
          if (size - written >= WRITE_BYTES) await flush();
        }
        await flush();
        return { path, size, version: hash.digest('hex'), copy };
      } catch (error) {
        await copy.close();
        throw error;
      }
    });
  }
}

function standardInput(): Readable {
  const refuse = (why: string) => new JoinError('INVALID_SOURCE', `Standard input ${why}`);
  if (isStandardInputUsed) throw refuse('was read by an earlier run. Save it to a file to read it again.');
  if (process.stdin.isTTY) throw refuse('is a terminal. Pipe the rows in, or give a path.');
  isStandardInputUsed = true;
  return process.stdin;
}

/** A socket reads without blocking a thread, so that a writer who stalls cannot hold up an abort. */
async function fifo(path: string): Promise<Readable> {
  if (process.platform !== 'linux') return createReadStream(path);
  const [{ Socket }, { constants }] = await Promise.all([import('node:net'), import('node:fs')]);
  const fd = await attempt(`read ${path}`, async () => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
  return new Socket({ fd, readable: true, writable: false });
}
