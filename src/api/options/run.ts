/** The options that every operation takes. */
import { availableParallelism } from 'node:os';
import { ENGINE, type Engine, type Operation, type Progress, type SessionSettings } from '../../engines/engine.js';
import { JoinError } from '../../errors.js';
import { locate } from '../../storage/volumes/paths.js';
import {
  byteSize,
  type Checked,
  fields,
  flag,
  isObject,
  nonEmptyText,
  oneOf,
  path,
  type Rule,
  refuse,
  secretObject,
  wholeNumber,
} from './rules.js';

export const DEFAULT_SEED = 42;
const MAX_THREADS = 1024;
/** Beyond this, threads only get in each other's way. */
const MAX_THREADS_PER_CORE = 4;
/** Each thread has buffers and a heap of its own. */
const MIN_MEMORY_PER_THREAD = 16 * 2 ** 20;
const MIN_MEMORY = 64 * 2 ** 20;
const MIN_PART_BYTES = 5 * 2 ** 20;
const MAX_PART_BYTES = 5 * 2 ** 30;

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

const S3_RULES = {
  anonymous: flag,
  requesterPays: flag,
  sse: oneOf(['AES256', 'aws:kms', 'aws:kms:dsse']),
  sseKmsKeyId: nonEmptyText,
  partSize: byteSize(MIN_PART_BYTES),
};

/** Checks saltjoin's own settings. The rest are the SDK's to check. */
const s3: Rule<object> = (value, name) => {
  const given = secretObject(value, name);
  const own = Object.fromEntries(Object.keys(S3_RULES).map((setting) => [setting, given[setting]]));
  const { anonymous, requesterPays, sse, sseKmsKeyId, partSize } = fields(S3_RULES, `${name}.`)(own, name);
  const conflict = (one: string, other: string) =>
    new JoinError('INVALID_OPTION', `\`${name}.${one}\` cannot go with \`${name}.${other}\`. Leave one out.`);
  if (anonymous && given.credentials) throw conflict('anonymous', 'credentials');
  if (anonymous && requesterPays) throw conflict('anonymous', 'requesterPays');
  if (sseKmsKeyId && sse === 'AES256') throw conflict('sseKmsKeyId', "sse: 'AES256'");
  if (partSize === undefined) return given;
  return partSize > MAX_PART_BYTES
    ? refuse(`${name}.partSize`, 'at most 5 GiB', given.partSize)
    : { ...given, partSize };
};

export const RUN_RULES = {
  engine,
  threads: wholeNumber(1, MAX_THREADS),
  memoryLimit: byteSize(MIN_MEMORY),
  tempPath: path,
  s3,
  signal,
  onProgress,
};

export interface RunSettings extends Omit<SessionSettings, 'signal' | 'onProgress'> {
  engine?: Engine;
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => unknown;
}

let cores: number | undefined;

export function affordableThreads(memoryLimit = Number.POSITIVE_INFINITY): number {
  return Math.max(Math.floor(memoryLimit / MIN_MEMORY_PER_THREAD), 1);
}

export function runSettingsOf(checked: Checked<typeof RUN_RULES>, options: object, operation: Operation): RunSettings {
  checked.engine?.checkOptions?.(checked, operation);
  cores ??= availableParallelism();
  const { engine, tempPath, s3, signal, onProgress } = checked;
  // Refuses the URLs that storage cannot use, also in a run that would never come to use it.
  if (!engine && tempPath !== undefined) locate(tempPath, 'INVALID_OPTION');
  const threads = Math.min(
    checked.threads ?? cores,
    cores * MAX_THREADS_PER_CORE,
    affordableThreads(checked.memoryLimit),
  );
  const memoryLimit = (options as { [TINY_BUDGET]?: number })[TINY_BUDGET] ?? checked.memoryLimit;
  return { engine, threads, memoryLimit, tempPath, s3, signal, onProgress };
}
