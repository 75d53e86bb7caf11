/** A contender's process gets a `Task` as its argument, and answers each line of input with a `Lap` as one line. */
import type { JoinOptions, Report } from 'saltjoin';
import type { Workload } from './workloads.js';

export const MODES = ['table', 'stream', 'file'] as const;
export type Mode = (typeof MODES)[number];

export interface Task extends Workload {
  engine: string;
  mode: Mode;
  threads: number;
  /** In bytes. */
  memoryLimit?: number;
  /** The output of the file mode, and a folder for spills. */
  output: string;
  tempFolder: string;
  /** For saltjoin. */
  options?: JoinOptions;
}

export interface Lap {
  seconds: number;
  /** Worked out after the clock stops. The file mode leaves both to the caller, and the stream mode the pairing. */
  rows?: number;
  pairing?: number;
  report?: Report;
  /** For saltjoin, in the stream mode. */
  usage?: Usage;
}

export interface Usage {
  /** The process's CPU time over the time on the clock. */
  busyCores: number;
  /** The time in which the event loop was not waiting, over the process's CPU time. */
  eventLoopShare: number;
}

/** Loads what the mode needs, and returns the function that runs one lap. */
export type Engine = (task: Task) => Promise<() => Promise<Lap>>;

export async function timed<T>(work: () => Promise<T> | T): Promise<[seconds: number, result: T]> {
  const start = performance.now();
  const result = await work();
  return [(performance.now() - start) / 1000, result];
}
