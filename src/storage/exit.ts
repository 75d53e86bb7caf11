/** Tidies up when the process ends in the middle of a run. It listens only while there is something to tidy. */
import { ignore, pause } from './tasks.js';

export interface Cleanup {
  /** Before a signal ends the process. */
  soon(): Promise<void>;
  /** As the process exits, when nothing can be awaited. */
  now(): void;
}

export const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const PATIENCE_MS = 10_000;

const pending = new Set<Cleanup>();
let isDying = false;

function cleanNow(): void {
  for (const cleanup of pending) {
    try {
      cleanup.now();
    } catch {
      // The others still get their turn, and a later run removes what is left.
    }
  }
}

function listen(isOn: boolean): void {
  for (const signal of SIGNALS) {
    process.off(signal, onSignal);
    if (isOn && !isDying) process.prependListener(signal, onSignal);
  }
}

async function onSignal(signal: NodeJS.Signals): Promise<void> {
  listen(false);
  if (process.listenerCount(signal) > 0) {
    // The program decides what the signal means. Its listener may act only when it is the last one, so step aside.
    setImmediate(() => listen(pending.size > 0));
    return;
  }
  isDying = true;
  await Promise.race([Promise.all([...pending].map((cleanup) => cleanup.soon().catch(ignore))), pause(PATIENCE_MS)]);
  cleanNow();
  process.kill(process.pid, signal);
}

/** Returns a function that withdraws the cleanup. */
export function atExit(cleanup: Cleanup): () => void {
  if (pending.size === 0) {
    process.on('exit', cleanNow);
    listen(true);
  }
  pending.add(cleanup);
  return () => {
    if (!pending.delete(cleanup) || pending.size > 0) return;
    process.off('exit', cleanNow);
    listen(false);
  };
}
