/** Keeps `toTable` and `toRows` from running out of memory, which Node cannot recover from. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { RecordBatch } from 'apache-arrow';
import { checkPlainValues } from '../arrow/extensions.js';
import { loadArrow } from '../arrow/load.js';
import type { OpenJoin } from '../engines/engine.js';
import { JoinError } from '../errors.js';
import type { Plan, Size } from '../plan/types.js';
import { showBytes, showCounted } from '../plan/wording.js';

const ROWS_PER_TURN = 16 * 1024;
/** Results below this are not worth a look at the heap. */
const SMALL_BYTES = 2 ** 20;
/** What V8 takes at least for an object with its place in the array, and for each value in it. */
const OBJECT_BYTES = 32;
const VALUE_BYTES = 8;
/** Room for the young generation, which counts towards the heap's limit, and for the rest of the program. */
const HEAP_RESERVE = 64 * 2 ** 20;
/** Nested and binary values take up to this many times their Arrow bytes as objects. */
const MAX_GROWTH = 32;
const MIN_BLAMED_SHARE = 1 / 4;

export type Form = 'table' | 'rows';

/** Refuses only what is sure not to fit, since the bytes of text and lists are a guess. The engine stops the rest. */
export async function refuseIfTooLarge(join: OpenJoin, plan: Plan, form: Form, limit: number): Promise<void> {
  const excessOf = async (rows: number) => {
    const size = { rows, bytes: rows * join.leastRowBytes };
    if (size.bytes > limit) return tooLarge(size, `the memory limit of ${showBytes(limit)}`);
    return form === 'rows' ? heapExcess(rows, join.facts.spec.output.length) : null;
  };
  let excess = await excessOf(plan.output.rows);
  // A sample can be far off, so a refusal rests on a count.
  if (excess && plan.estimated.includes('output.rows')) {
    excess = join.isRereadable ? await excessOf((await join.audit()).outputRows) : null;
  }
  if (excess) throw excess;
}

/** Converts in steps, so that timers and an abort get their turn, and stops before the heap is full. */
export async function toObjects(batches: RecordBatch[], signal: AbortSignal): Promise<Record<string, unknown>[]> {
  const { batchesToObjects, encodeField } = await loadArrow();
  checkPlainValues(batches[0]?.schema.fields.map((field) => encodeField(field)) ?? []);
  const rows = batches.reduce((sum, batch) => sum + batch.numRows, 0);
  const bytes = batches.reduce((sum, batch) => sum + batch.data.byteLength, 0);
  if (rows <= ROWS_PER_TURN && bytes <= SMALL_BYTES) return batchesToObjects(batches);

  const objects: Record<string, unknown>[] = [];
  const isHeapFull = await watchHeap();
  for (const batch of batches) {
    const step = Math.min(Math.ceil((batch.numRows * SMALL_BYTES) / (batch.data.byteLength + 1)), ROWS_PER_TURN);
    for (let start = 0; start < batch.numRows; start += step) {
      if (isHeapFull(objects.length)) throw tooLarge({ rows, bytes }, 'the JavaScript heap as objects');
      for (const object of batchesToObjects([batch.slice(start, start + step)])) objects.push(object);
      await nextTurn();
      signal.throwIfAborted();
    }
  }
  return objects;
}

async function heapExcess(rows: number, columns: number): Promise<JoinError | null> {
  const bytes = rows * (OBJECT_BYTES + columns * VALUE_BYTES);
  if (bytes <= SMALL_BYTES) return null;
  const { heap_size_limit: limit } = (await import('node:v8')).getHeapStatistics();
  return bytes > limit ? tooLarge({ rows, bytes }, `the JavaScript heap of ${showBytes(limit)} as objects`) : null;
}

/** Returns a test of whether one more step might not fit, given the number of objects so far. */
async function watchHeap(): Promise<(objects: number) => boolean> {
  const { getHeapStatistics } = await import('node:v8');
  let leastUsed = Number.POSITIVE_INFINITY;
  return (objects) => {
    const { heap_size_limit: limit, used_heap_size: used } = getHeapStatistics();
    leastUsed = Math.min(leastUsed, used);
    // The array of all objects is copied as it grows.
    const needed = HEAP_RESERVE + SMALL_BYTES * MAX_GROWTH + objects * VALUE_BYTES;
    // What filled the heap before may well be garbage, so the objects themselves must be much of the cause.
    return used + needed > limit && used - leastUsed > limit * MIN_BLAMED_SHARE;
  };
}

function tooLarge({ rows, bytes }: Size, room: string): JoinError {
  return new JoinError(
    'RESULT_TOO_LARGE',
    `The result's ${showCounted(rows, 'row')} (at least ${showBytes(bytes)}) do not fit ${room}. ` +
      'Iterate over the join with `for await`, or use `writeTo`.',
  );
}
