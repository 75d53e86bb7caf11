/** The options that every operation takes. */
import { availableParallelism } from 'node:os';
import { ENGINE, type Engine, type Operation, type Progress, type SessionSettings } from '../../engines/engine.js';
import { locate } from '../../storage/volumes/paths.js';
import {
  byteSize,
  type Checked,
  isObject,
  oneOf,
  path,
  type Rule,
  refuse,
  secretObject,
  wholeNumber,
} from './rules.js';

export const DEFAULT_SEED = 42;
const MOST_THREADS = 1024;
/** Beyond this, threads only get in each other's way. */
const MOST_THREADS_PER_CORE = 4;
/** Each thread has buffers and a heap of its own. */
const LEAST_MEMORY_PER_THREAD = 16 * 2 ** 20;
const LEAST_MEMORY = 64 * 2 ** 20;

/** For this package's tests: a working budget below the least `memoryLimit`, which makes small inputs spill. */
export const TINY_BUDGET = Symbol('tiny budget');

export const compression = oneOf(['snappy', 'zstd', 'gzip', 'lz4', 'brotli', 'none']);
export const format = oneOf(['parquet', 'arrow', 'csv', 'tsv', 'ndjson']);

const signal: Rule<AbortSignal> = (value, name) =>
  isObject(value) && typeof value.aborted === 'boolean' && typeof value.addEventListener === 'function'
    ? (value as unknown as AbortSignal)
    : refuse(name, 'an AbortSignal', value);

const onProgress: Rule<(progress: Progress) => unknown> = (value, name) =>
  typeof value === 'function' ? (progress) => value(progress) : refuse(name, 'a function', value);

const engine: Rule<Engine> = (value, name) =>
  isObject(value) && ENGINE in value
    ? (value[ENGINE] as Engine)
    : // A URL that was passed by mistake may hold a token.
      refuse(name, "what spark() of 'saltjoin/spark' returns", typeof value === 'string' ? 'text' : value);

export const RUN_RULES = {
  engine,
  threads: wholeNumber(1, MOST_THREADS),
  memoryLimit: byteSize(LEAST_MEMORY),
  tempPath: path,
  s3: secretObject,
  signal,
  onProgress,
};

export interface RunSettings extends Omit<SessionSettings, 'signal' | 'onProgress'> {
  engine?: Engine;
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => unknown;
}

let cores: number | undefined;

export function runSettingsOf(checked: Checked<typeof RUN_RULES>, options: object, operation: Operation): RunSettings {
  checked.engine?.checkOptions?.(checked, operation);
  cores ??= availableParallelism();
  const { engine, tempPath, s3, signal, onProgress } = checked;
  // Refuses the URLs that storage cannot use, also in a run that would never come to use it.
  if (!engine && tempPath !== undefined) locate(tempPath, 'INVALID_OPTION');
  const affordable = Math.floor((checked.memoryLimit ?? Number.POSITIVE_INFINITY) / LEAST_MEMORY_PER_THREAD);
  const threads = Math.min(checked.threads ?? cores, cores * MOST_THREADS_PER_CORE, affordable);
  const memoryLimit = (options as { [TINY_BUDGET]?: number })[TINY_BUDGET] ?? checked.memoryLimit;
  return { engine, threads, memoryLimit, tempPath, s3, signal, onProgress };
}
