import type { Entry } from '../volumes/volume.js';

/** Up to this size, a request's round trip costs far more than its bytes. */
const SMALL_BYTES = 64 << 10;
const MAX_AHEAD = 16;

/**
 * Fetches small objects whole, several at a time, and keeps the latest. Otherwise a source of many
 * would wait for each object in turn, and for each of its header, footer and passes.
 */
export class SmallObjects {
  private readonly inOrder: Entry[] = [];
  private readonly places = new Map<string, number>();
  /** The oldest first. */
  private readonly kept = new Map<Entry, Promise<Uint8Array>>();
  private keptBytes = 0;

  constructor(
    private readonly maxBytes: number,
    private readonly fetch: (file: Entry) => Promise<Uint8Array>,
  ) {}

  /** Objects are expected to be read in the order in which they are added. */
  add(file: Entry): void {
    if (file.size > Math.min(SMALL_BYTES, this.maxBytes / MAX_AHEAD) || this.places.has(file.path)) return;
    this.places.set(file.path, this.inOrder.push(file) - 1);
  }

  /** Undefined for an object that is not small. */
  contentOf(path: string): Promise<Uint8Array> | undefined {
    const place = this.places.get(path);
    if (place === undefined) return undefined;
    return this.inOrder.slice(place, place + MAX_AHEAD).map((file) => this.load(file))[0];
  }

  private load(file: Entry): Promise<Uint8Array> {
    const known = this.kept.get(file);
    if (known) return known;
    for (const oldest of this.kept.keys()) {
      if (this.keptBytes + file.size <= this.maxBytes) break;
      this.forget(oldest);
    }
    const content = this.fetch(file);
    this.kept.set(file, content);
    this.keptBytes += file.size;
    // A failure matters only to a reader that asks for this object.
    content.catch(() => this.forget(file));
    return content;
  }

  private forget(file: Entry): void {
    if (this.kept.delete(file)) this.keptBytes -= file.size;
  }
}
