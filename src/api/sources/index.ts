/** Tells the kinds of source apart. Nothing is read until a handle is opened. */
import type { RecordBatch, Schema, Table } from 'apache-arrow';
import type { PropertyTypes } from '../../arrow/demand.js';
import { isRecordBatch, isTable } from '../../arrow/guards.js';
import type { BatchInput, Input } from '../../engines/engine.js';
import { JoinError } from '../../errors.js';
import { describe, isObject } from '../options/rules.js';
import type { Run } from '../run.js';
import { mixedSource, typesOfBatches } from './failures.js';
import { fileInputOf, tableInputOf } from './files.js';
import type { SourceHandle } from './handle.js';
import { iterableHandle } from './iterable.js';
import { convertObjects, type ObjectTask, objectSourceOf } from './objects.js';

export type { Purpose, SourceHandle } from './handle.js';

/** A join has this method, which makes a source of it. */
export const AS_SOURCE = Symbol('as source');

/** `owner` starts messages, as in "The left source". */
export function handleOf(source: unknown, owner: string): SourceHandle {
  if (typeof source === 'string' || (Array.isArray(source) && typeof source[0] === 'string')) {
    return fixedHandle(fileInputOf({ path: source }));
  }
  if (Array.isArray(source) || isArrow(source)) return itemsHandle(source, owner);
  if (isObject(source) && !ArrayBuffer.isView(source)) {
    if (typeof source[AS_SOURCE] === 'function') return source[AS_SOURCE](owner);
    if (Symbol.asyncIterator in source || Symbol.iterator in source) return itemsHandle(source, owner);
    if ('path' in source) return fixedHandle(fileInputOf(source));
    if ('table' in source) return fixedHandle(tableInputOf(source));
    if ('rows' in source) {
      const { rows, types } = objectSourceOf(source);
      return itemsHandle(rows, owner, types);
    }
  }
  const hint = source instanceof Promise ? ' It is a promise: await it first.' : '';
  throw new JoinError(
    'INVALID_SOURCE',
    `${owner} must be an Arrow table or batch, an array or iterable of objects or batches, a path, ` +
      `{ path }, { table } or { rows }, not ${describe(source)}.${hint}`,
  );
}

/** Makes `run` close the handles' streams if it fails. */
export function guard(run: Run, ...handles: SourceHandle[]): void {
  for (const handle of handles) run.defer((hasFailed) => (hasFailed ? handle.abandon?.() : undefined));
  run.signal.throwIfAborted();
}

function fixedHandle(input: Input): SourceHandle {
  return { open: () => input, isFiles: input.kind === 'files' };
}

function itemsHandle(source: object, owner: string, types?: PropertyTypes): SourceHandle {
  const items = isArrow(source) ? [source] : source;
  if (!Array.isArray(items) && !(items instanceof Set)) return iterableHandle(source, owner, types);
  return { open: (run, _, demand) => arrayInput(run, [...items], { owner, types, demand }) };
}

function isArrow(value: unknown): value is Table | RecordBatch {
  return isTable(value) || isRecordBatch(value);
}

async function arrayInput(run: Run, items: unknown[], task: ObjectTask): Promise<BatchInput> {
  const whole = (schema: Schema | null, batches: RecordBatch[]): BatchInput => ({
    kind: 'batches',
    schema,
    batches,
    isComplete: true,
    listings: [],
  });
  const [first] = items;
  if (!isArrow(first)) return (await convertObjects(run, items, task)).input;
  if (!items.every(isArrow)) throw mixedSource(task.owner);
  if (task.types) throw typesOfBatches(task.owner);
  const batches = items.flatMap((item) => (isTable(item) ? item.batches : item));
  // `tableFromJSON([])` has neither rows nor columns, and so says no more than an empty array.
  const isBlank = first.schema.fields.length === 0 && batches.every(({ numRows }) => numRows === 0);
  return isBlank ? whole(null, []) : whole(first.schema, batches);
}
