import { Field, makeData, type RecordBatch, Schema, Struct, Type } from 'apache-arrow';
import { JoinError } from '../errors.js';
import { recordBatch } from './assemble.js';
import { buildFields, byProperty, OffsetOverflow } from './build-column.js';
import { Inference, kindOf, nameOfValue } from './object-types.js';

interface ObjectOptions {
  /** Converts to this schema, which an earlier call inferred, instead of inferring one. */
  schema?: Schema;
  /** The position of the first object in its source, for messages. */
  firstRow?: number;
}

const BATCH_ROWS = 1 << 16;

/** Objects for one batch, and their values by property. */
interface Group {
  objects: unknown[];
  columns: Map<string, unknown[]>;
  firstRow: number;
}

/** Converts plain objects to batches, with the types that `object-types.ts` lists. No objects give no batches. */
export function objectsToBatches(
  objects: readonly unknown[],
  options: ObjectOptions = {},
): { schema: Schema; batches: RecordBatch[] } {
  const groups: Group[] = [];
  for (let start = 0; start < objects.length; start += BATCH_ROWS) {
    groups.push(group(objects.slice(start, start + BATCH_ROWS), (options.firstRow ?? 0) + start));
  }
  const schema = options.schema ?? inferSchema(groups);
  return { schema, batches: groups.flatMap((each) => toBatches(each, schema)) };
}

function group(objects: unknown[], firstRow: number): Group {
  const stray = objects.findIndex((object) => object === null || kindOf(object) !== Type.Struct);
  if (stray >= 0) {
    const found = nameOfValue(objects[stray]);
    throw new JoinError('INVALID_SOURCE', `The row at index ${firstRow + stray} is ${found}. Pass plain objects.`);
  }
  return { objects, columns: byProperty(objects), firstRow };
}

function inferSchema(groups: Group[]): Schema {
  const inferences = new Map<string, Inference>();
  for (const { columns, firstRow } of groups) {
    for (const [name, values] of columns) {
      const inference = inferences.get(name) ?? new Inference(name);
      inferences.set(name, inference);
      for (let index = 0; index < values.length; index++) inference.see(values[index], firstRow + index);
    }
  }
  return new Schema(Array.from(inferences, ([name, inference]) => new Field(name, inference.type(), true)));
}

function toBatches({ objects, columns, firstRow }: Group, schema: Schema): RecordBatch[] {
  try {
    const rows = { path: '', values: objects, rowOf: (index: number) => firstRow + index };
    const children = buildFields(schema.fields, columns, rows);
    return [recordBatch(schema, makeData({ type: new Struct(schema.fields), length: objects.length, children }))];
  } catch (error) {
    if (!(error instanceof OffsetOverflow)) throw error;
    if (objects.length === 1) {
      throw new JoinError('VALUE_OUT_OF_RANGE', `The object at index ${firstRow} holds a value over 2 GiB. Split it.`);
    }
    const half = objects.length >>> 1;
    const halves = [group(objects.slice(0, half), firstRow), group(objects.slice(half), firstRow + half)];
    return halves.flatMap((each) => toBatches(each, schema));
  }
}
