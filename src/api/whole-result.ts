/** Keeps `toTable` and `toRows` from running out of memory, which Node cannot recover from. */
import { getHeapStatistics } from 'node:v8';
import type { RecordBatch } from 'apache-arrow';
import type { Held } from '../arrow/held.js';
import { loadArrow } from '../arrow/load.js';
import type { Meter } from '../arrow/objects/copy-value.js';
import { checkPlainValues } from '../arrow/objects/extensions.js';
import { OBJECT_BYTES, type Read, type Row, VALUE_BYTES } from '../arrow/objects/row-builder.js';
import type { OpenJoin } from '../engines/engine.js';
import { JoinError } from '../errors.js';
import type { Plan, Size } from '../plan/types.js';
import { showBytes, showCounted } from '../plan/wording.js';
import type { Run } from './run.js';
import { readFailure } from './sources/failures.js';

/** An array is made at its full length up to here, since growing copies it. V8 makes a dictionary of a far longer one. */
const MAX_PREALLOCATED = 2 ** 24;
const ROWS_PER_STEP = 2048;
/** Results below this are not worth a look at the heap. */
const SMALL_BYTES = 2 ** 20;
/** Room for the young generation, which counts towards the heap's limit, and for the rest of the program. */
const HEAP_RESERVE = 64 * 2 ** 20;
/** Nested and binary values take up to this many times their Arrow bytes as objects. */
const MAX_GROWTH = 32;
const MIN_BLAMED_SHARE = 1 / 4;

export type Form = 'table' | 'rows';

/** Refuses only what is sure not to fit, since the bytes of text and lists are a guess. The engine stops the rest. */
export async function refuseIfTooLarge(join: OpenJoin, plan: Plan, form: Form, limit: number): Promise<void> {
  const excessOf = async (rows: number) => {
    const size = { rows, bytes: rows * join.minRowBytes };
    if (size.bytes > limit) return tooLarge(size, `the memory limit of ${showBytes(limit)}`);
    return form === 'rows' ? heapExcess(rows, (join.held ?? join.facts.spec.output).length) : null;
  };
  let excess = await excessOf(plan.output.rows);
  // A sample can be far off, so a refusal rests on a count.
  if (excess && plan.estimated.includes('output.rows')) {
    excess = join.isRereadable ? await excessOf((await join.cardinality()).outputRows) : null;
  }
  if (excess) throw excess;
}

/** Converts in steps, and stops before the heap is full or the copies of `held` values outgrow `limit`. */
export async function toObjects(run: Run, batches: RecordBatch[], held: Held | undefined, limit: number) {
  const { encodeField, rowReaders } = await loadArrow();
  const fields = batches[0]?.schema.fields.map((field) => encodeField(field)) ?? [];
  checkPlainValues(fields);
  const rows = batches.reduce((sum, batch) => sum + batch.numRows, 0);
  const excess = heapExcess(rows, (held ?? fields).length);
  if (excess) throw excess;

  const copies = { bytes: 0 };
  const readerOf = rowReaders(fields, held, copies);
  const bytes = batches.reduce((sum, batch) => sum + batch.data.byteLength, 0);
  const isHeapFull = watchHeap();
  let count = 0;

  function* convert() {
    yield;
    const objects: Row[] = new Array(Math.min(rows, MAX_PREALLOCATED));
    yield;
    for (const batch of batches) {
      const { numRows, data } = batch;
      const rowBytes = data.byteLength / numRows + fields.length * VALUE_BYTES;
      const step = Math.ceil(SMALL_BYTES / rowBytes);
      for (let start = 0; start < numRows; start += step) {
        const length = Math.min(step, numRows - start);
        const read = readerOf(length === numRows ? batch : batch.slice(start, start + length));
        for (let index = 0; index < length; ) {
          const size = { rows, bytes: bytes + copies.bytes };
          if (copies.bytes > limit) throw tooLarge(size, `the memory limit of ${showBytes(limit)}`);
          if (count > 0 && isHeapFull(count)) throw tooLarge(size, 'the JavaScript heap as objects');
          const stop = fill(objects, count, read, index, Math.min(index + ROWS_PER_STEP, length), copies);
          [count, index] = [count + stop - index, stop];
          yield;
        }
      }
    }
    return objects;
  }
  // Held values are read from the caller's objects, whose getters may throw.
  return run.inSteps(convert()).catch((cause) => Promise.reject(held ? readFailure('A source', cause) : cause));
}

/** Puts rows from `start` at `place`. Returns where it stopped, which is before `end` if their copies are large. */
function fill(objects: Row[], place: number, read: Read<Row>, start: number, end: number, copies: Meter): number {
  const enough = copies.bytes + SMALL_BYTES;
  let index = start;
  for (; index < end && copies.bytes < enough; index++) objects[place + index - start] = read(index);
  return index;
}

function heapExcess(rows: number, columns: number): JoinError | null {
  const bytes = rows * (OBJECT_BYTES + columns * VALUE_BYTES);
  if (bytes <= SMALL_BYTES) return null;
  const { heap_size_limit: limit } = getHeapStatistics();
  return bytes > limit ? tooLarge({ rows, bytes }, `the JavaScript heap of ${showBytes(limit)} as objects`) : null;
}

/** Returns a test of whether one more step might not fit, given the number of objects so far. */
function watchHeap(): (objects: number) => boolean {
  let minUsed = Number.POSITIVE_INFINITY;
  return (objects) => {
    const { heap_size_limit: limit, used_heap_size: used } = getHeapStatistics();
    minUsed = Math.min(minUsed, used);
    // The array of all objects is copied as it grows.
    const needed = HEAP_RESERVE + SMALL_BYTES * MAX_GROWTH + objects * VALUE_BYTES;
    // What filled the heap before may well be garbage, so the objects themselves must be much of the cause.
    return used + needed > limit && used - minUsed > limit * MIN_BLAMED_SHARE;
  };
}

function tooLarge({ rows, bytes }: Size, room: string): JoinError {
  return new JoinError(
    'RESULT_TOO_LARGE',
    `The result's ${showCounted(rows, 'row')} (at least ${showBytes(bytes)}) do not fit ${room}. ` +
      'Iterate over the join with `for await`, or use `writeTo`.',
  );
}
