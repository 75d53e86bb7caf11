import { setTimeout } from 'node:timers/promises';
import { JoinError } from '../errors.js';

const MAX_AT_ONCE = 16;

/** Keeps the order. After a failure it starts nothing new, and throws once the rest have ended. */
export async function mapConcurrently<T, R>(items: readonly T[], work: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = [];
  const failures: unknown[] = [];
  const queue = items.entries();
  const drain = async () => {
    for (const [index, item] of queue) {
      if (failures.length > 0) return;
      try {
        results[index] = await work(item);
      } catch (error) {
        failures.push(error);
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(MAX_AT_ONCE, items.length) }, drain));
  if (failures.length > 0) throw failures[0];
  return results;
}

/** A function that runs its tasks one after another. */
export function oneAtATime(): <T>(task: () => Promise<T>) => Promise<T> {
  let last: Promise<unknown> = Promise.resolve();
  return (task) => {
    const result = last.then(task);
    last = result.catch(ignore);
    return result;
  };
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new JoinError('ABORTED', 'The job was cancelled.', { cause: signal.reason });
}

export async function pause(milliseconds: number, signal?: AbortSignal): Promise<void> {
  await setTimeout(milliseconds, undefined, { signal }).catch(ignore);
  throwIfAborted(signal);
}

/** For tidying up, whose failure must not hide the result of the work itself. */
export function ignore(): void {}
