/**
 * Says which run may use a folder of batches. A run takes over by writing an owner's file of the next
 * generation and then seeing no rival's, which needs no conditional write from the store.
 */
import { parseFields, toJson } from '../json.js';
import { LEASE_MS, livenessOf, OWNER_PATTERN, retire } from '../owner.js';
import { ignore, oneAtATime, pause } from '../tasks.js';
import type { Volume } from '../volumes/volume.js';

const RENEWAL_MS = 5000;
const POLL_MS = 250;
const POLLS_FOR_RIVAL = 4;
const LEASE_NAME = new RegExp(`^owner-(\\d+)-(${OWNER_PATTERN})\\.json$`);

interface Holder {
  path: string;
  generation: number;
  owner: string;
}

export interface Watch {
  /** Who made the folder, and owns it until an owner's file is there. */
  creator: string;
  /** Whether to wait and see if an owner on another machine renews its lease. */
  mayWait: boolean;
  signal: AbortSignal;
}

export function isLeaseFile(name: string): boolean {
  return LEASE_NAME.test(name);
}

async function holdersOf(volume: Volume, folder: string): Promise<Holder[]> {
  return (await volume.children(folder, 'owner-')).files.flatMap((name) => {
    const [, generation, owner] = LEASE_NAME.exec(name) ?? [];
    return owner ? { path: folder + name, generation: Number(generation), owner } : [];
  });
}

async function isGone(volume: Volume, { path, owner }: Holder, { mayWait, signal }: Watch): Promise<boolean> {
  const text = await volume.readText(path);
  const liveness = parseFields(text).released === true ? 'dead' : livenessOf(owner);
  if (liveness !== 'unknown') return liveness === 'dead';
  const renewed = Math.min((await volume.modifiedAt(path)) ?? Date.now(), Date.now());
  while (Date.now() < renewed + LEASE_MS) {
    if (!mayWait || text === null) return false;
    await pause(POLL_MS, signal);
    if ((await volume.readText(path)) !== text) return false;
  }
  return true;
}

/** The next generation, if the folder's owner is gone. */
export async function vacancyIn(volume: Volume, folder: string, watch: Watch): Promise<number | null> {
  const holders = await holdersOf(volume, folder);
  if (holders.length === 0) return livenessOf(watch.creator) === 'dead' ? 1 : null;
  const last = Math.max(...holders.map(({ generation }) => generation));
  for (const holder of holders) {
    if (holder.generation === last && !(await isGone(volume, holder, watch))) return null;
  }
  return last + 1;
}

export class Lease {
  private readonly inTurn = oneAtATime();
  private timer: NodeJS.Timeout | undefined;

  private constructor(
    private readonly volume: Volume,
    readonly folder: string,
    private readonly holder: Holder,
  ) {}

  /** Null if another run got the folder. */
  static async take(volume: Volume, folder: string, owner: string, generation: number): Promise<Lease | null> {
    const path = `${folder}owner-${generation}-${owner}.json`;
    const lease = new Lease(volume, folder, { path, generation, owner });
    try {
      await lease.write(false);
      if (!(await lease.outlastsRivals())) return null;
      lease.timer = setInterval(() => lease.write(false).catch(ignore), RENEWAL_MS).unref();
      return lease;
    } finally {
      if (!lease.timer) await volume.remove([path]).catch(ignore);
    }
  }

  /** Stops renewing. False if this run stalled for so long that another took over. */
  async end(): Promise<boolean> {
    clearInterval(this.timer);
    return this.inTurn(async () =>
      (await this.rivals()).every(({ generation }) => generation === this.holder.generation),
    );
  }

  /** Leaves the folder to a later run. */
  async release(): Promise<void> {
    clearInterval(this.timer);
    await this.write(true).catch(() => retire(this.holder.owner));
  }

  private async rivals(): Promise<Holder[]> {
    const { generation, owner } = this.holder;
    const holders = await holdersOf(this.volume, this.folder);
    return holders.filter((other) => other.generation >= generation && other.owner !== owner);
  }

  /** When runs see each other, all but the one with the lowest id withdraw at once. */
  private async outlastsRivals(): Promise<boolean> {
    for (let poll = 0; poll < POLLS_FOR_RIVAL; poll++) {
      const rivals = await this.rivals();
      if (rivals.length === 0) return true;
      if (rivals.some(({ owner }) => owner < this.holder.owner)) return false;
      await pause(POLL_MS);
    }
    return false;
  }

  private write(released: boolean): Promise<void> {
    const text = toJson({ format: 'saltjoin-owner', version: 1, released, renewed: new Date().toISOString() });
    return this.inTurn(() => this.volume.writeText(this.holder.path, text));
  }
}
