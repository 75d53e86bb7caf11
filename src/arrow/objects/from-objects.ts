/** Converts objects to batches, with the types that `object-types.ts` lists. */
import { type Data, Field, Int32, makeData, Null, type RecordBatch, Schema, Struct } from 'apache-arrow';
import { JoinError } from '../../errors.js';
import { recordBatch } from '../assemble.js';
import type { Demand, PropertyTypes } from '../demand.js';
import { type Held, ownValue, placesName } from '../held.js';
import { buildColumn, OffsetOverflow } from './build-column.js';
import { compile, literal, MAX_COMPILED_FIELDS } from './compile.js';
import { type ObjectColumn, ObjectScan } from './object-scan.js';
import { fieldOf } from './object-types.js';
import type { Read, Row } from './row-builder.js';

/** Work that yields wherever it can be paused. */
export type Steps<Result> = Generator<void, Result>;

export interface Converted {
  schema: Schema;
  batches: RecordBatch[];
  held?: Held;
}

const BATCH_ROWS = 1 << 16;
/** A column of a batch is converted in one step, so a batch of heavy values has fewer rows. */
const BATCH_WEIGHT = 2 * 2 ** 20;
const STEP_WEIGHT = 2 ** 18;

/** The objects of one batch. */
interface Range {
  objects: readonly Row[];
  start: number;
  end: number;
  /** The position in the source of `objects[0]`. */
  firstRow: number;
}

/** For one run of one source. */
export class ObjectConverter {
  readonly #scan: ObjectScan;
  readonly #isStream: boolean;
  #columns: ObjectColumn[] = [];
  #schema = new Schema([]);
  /** What the column of places refers to, if there is one: an array itself, or a stream's objects with instances. */
  #held: Row[] | undefined;

  constructor(demand: Demand = { form: 'arrow' }, types: PropertyTypes = {}, isStream = false) {
    this.#scan = new ObjectScan(demand, types, isStream);
    this.#isStream = isStream;
  }

  /** Fixes the schema. No objects give no batches. */
  *convertHead(objects: readonly unknown[]): Steps<Converted> {
    const ranges = yield* this.#see(objects);
    const { demand, holdsAll } = this.#scan;
    const columns = this.#scan.finish();
    const fields = columns.map((column) => fieldOf(column.name, column.isSent ? column.type() : new Null()));
    if (demand.form === 'rows' && (demand.compared || columns.some(({ hasInstances }) => hasInstances))) {
      this.#held = this.#isStream ? [] : (objects as Row[]);
      fields.push(new Field(placesName(fields), new Int32(), true));
    }
    this.#columns = columns;
    this.#schema = new Schema(fields);
    const kept = this.#held;
    const held =
      kept &&
      columns.map((property) => ({
        origins: [{ objects: kept, places: columns.length, property }],
        isWhole: holdsAll,
      }));
    return { schema: this.#schema, batches: yield* this.#build(ranges), held };
  }

  /** For a stream's later objects. */
  *convertMore(objects: readonly unknown[]): Steps<RecordBatch[]> {
    return yield* this.#build(yield* this.#see(objects));
  }

  *#see(objects: readonly unknown[]): Steps<Range[]> {
    const scan = this.#scan;
    const firstRow = scan.rows;
    const maxWeight = scan.demand.isFingerprinted ? Number.POSITIVE_INFINITY : BATCH_WEIGHT;
    const ranges: Range[] = [];
    scan.rowsWithInstances = [];
    for (let start = 0, end = 0; start < objects.length; start = end) {
      const last = Math.min(start + BATCH_ROWS, objects.length);
      for (let weight = 0; end < last && weight < maxWeight; end = scan.rows - firstRow) {
        weight += scan.see(objects, end, last, STEP_WEIGHT);
        yield;
      }
      ranges.push({ objects: objects as Row[], start, end, firstRow });
    }
    return ranges;
  }

  *#build(ranges: Range[]): Steps<RecordBatch[]> {
    const batches: RecordBatch[] = [];
    for (let range = ranges.shift(); range; range = ranges.shift()) {
      try {
        batches.push(yield* this.#batchOf(range));
      } catch (error) {
        if (!(error instanceof OffsetOverflow)) throw error;
        ranges.unshift(...halvesOf(range));
      }
    }
    return batches;
  }

  *#batchOf(range: Range): Steps<RecordBatch> {
    const { fields } = this.#schema;
    const first = range.firstRow + range.start;
    const length = range.end - range.start;
    const withInstances = this.#scan.rowsWithInstances;
    const special = withInstances.slice(countBelow(withInstances, first), countBelow(withInstances, first + length));
    const children: Data[] = [];
    for (const [place, column] of this.#columns.entries()) {
      const { type } = fields[place] as Field;
      if (!column.isSent) {
        children.push(makeData({ type: type as Null, length }));
        continue;
      }
      const read = valueReader(range, column, fields.length > MAX_COMPILED_FIELDS);
      // Such a row's value comes from its object.
      const isHeld = column.hasInstances && !column.convertsInstances && new Set(special);
      const at = isHeld ? (index: number) => (isHeld.has(first + index) ? null : read(index)) : read;
      children.push(buildColumn(type, { path: column.name, length, at, rowOf: (index) => first + index }));
      yield;
    }
    if (this.#held) children.push(this.#isStream ? keep(range, special, this.#held) : placesOf(range));
    return recordBatch(this.#schema, makeData({ type: new Struct(fields), length, children }));
  }
}

/** Converts in one go. */
export function objectsToBatches(objects: readonly unknown[]): Converted {
  const steps = new ObjectConverter().convertHead(objects);
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
  }
}

function valueReader({ objects, start }: Range, { name, isEverywhere }: ObjectColumn, isWide: boolean): Read {
  if (!isEverywhere) return (index) => ownValue(objects[start + index] as Row, name);
  const compiled = isWide
    ? undefined
    : compile<(objects: readonly Row[], start: number) => Read>(
        `(objects, start) => (index) => objects[start + index][${literal(name)}]`,
      );
  return compiled?.(objects, start) ?? ((index) => (objects[start + index] as Row)[name]);
}

function placesOf({ start, end }: Range): Data {
  const data = new Int32Array(end - start);
  for (let index = 0; index < data.length; index++) data[index] = start + index;
  return makeData({ type: new Int32(), length: data.length, data });
}

/** Adds the objects of `rows` to `held`, and gives their places there. The other rows get nulls. */
function keep({ objects, start, end, firstRow }: Range, rows: number[], held: Row[]): Data {
  const length = end - start;
  const [data, nullBitmap] = [new Int32Array(length), new Uint8Array(Math.ceil(length / 64) * 8)];
  for (const row of rows) {
    const index = row - firstRow - start;
    data[index] = held.push(objects[row - firstRow] as Row) - 1;
    nullBitmap[index >>> 3] = (nullBitmap[index >>> 3] as number) | (1 << (index & 7));
  }
  return makeData({ type: new Int32(), length, data, nullBitmap, nullCount: length - rows.length });
}

function countBelow(ascending: number[], limit: number): number {
  let [low, high] = [0, ascending.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((ascending[middle] as number) < limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

function halvesOf(range: Range): Range[] {
  const { start, end, firstRow } = range;
  if (end - start === 1) {
    const message = `The object at index ${firstRow + start} holds a value over 2 GiB. Split it.`;
    throw new JoinError('VALUE_OUT_OF_RANGE', message);
  }
  const middle = start + ((end - start) >>> 1);
  return [
    { ...range, end: middle },
    { ...range, start: middle },
  ];
}
