/** Temporary files carry an id that tells a later run whether the thread that made them still lives. */
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { hashId, randomId } from './short-ids.js';
import { errnoOf } from './volumes/local-errors.js';

/** Eight hex digits each for the machine, the thread's id, the thread's start time, and chance. */
export const OWNER_PATTERN = '[0-9a-f]{32}';

/** How long an owner on another machine may be silent before it counts as dead. */
export const LEASE_MS = 30_000;

export type Liveness = 'alive' | 'dead' | 'unknown';

function orEmpty(read: () => string): string {
  try {
    return read();
  } catch {
    return '';
  }
}

/** Names the space in which process ids mean something: one boot of one machine, or one container in it. */
function machine(): string {
  const boot = orEmpty(() => readFileSync('/proc/sys/kernel/random/boot_id', 'utf8'));
  return hashId(hostname() + boot + orEmpty(() => readlinkSync('/proc/self/ns/pid')));
}

/** What Linux knows of a process or a thread. Its start time tells it from a later one with the same id. */
function inspect(pid: number): { isZombie: boolean; start: string } | null {
  const status = orEmpty(() => readFileSync(`/proc/${pid}/stat`, 'utf8'));
  const fields = status.slice(status.lastIndexOf(')') + 2).split(' ');
  return fields[19] ? { isZombie: fields[0] === 'Z', start: hashId(fields[19]) } : null;
}

/** A terminated worker thread cannot tidy up, and its process lives on. Only Linux names threads as it does processes. */
function ownId(): number {
  const [pid, , thread] = orEmpty(() => readlinkSync('/proc/thread-self')).split('/');
  return Number(pid) === process.pid ? Number(thread) : process.pid;
}

export function newOwner(): string {
  const id = ownId();
  const start = inspect(id)?.start ?? '00000000';
  return machine() + id.toString(16).padStart(8, '0') + start + randomId();
}

const retired = new Set<string>();

/** For a run that ends but leaves files behind: the rest of this process may take them over. */
export function retire(owner: string): void {
  retired.add(owner);
}

export function livenessOf(owner: string): Liveness {
  if (retired.has(owner)) return 'dead';
  if (owner.slice(0, 8) !== machine()) return 'unknown';
  const pid = Number.parseInt(owner.slice(8, 16), 16);
  const found = inspect(pid);
  if (found) return !found.isZombie && found.start === owner.slice(16, 24) ? 'alive' : 'dead';
  try {
    // Signal 0 only asks whether the process exists.
    process.kill(pid, 0);
    return 'alive';
  } catch (error) {
    return errnoOf(error) === 'ESRCH' ? 'dead' : 'alive';
  }
}
