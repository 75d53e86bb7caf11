/** Makes Arrow JS's batches and tables of what the addon exports. */
import {
  Data,
  type DataType,
  type Dictionary,
  RecordBatch,
  type Schema,
  Struct,
  Table,
  Type,
  Vector,
} from 'apache-arrow';
import { batchReader, type Chunks, type Column, type Exported, NO_NULLS } from './exported.js';
import type { FieldJson } from './fields.js';

/** Batches that share a column or a dictionary share what was made of it. */
type Shared<Plain, Made> = Plain & { made?: Made };

/** Builds the batches of one result, which must come in the order of their export. */
export class Assembler {
  readonly #schema: Schema;
  readonly #rowType: Struct;
  readonly #read: ReturnType<typeof batchReader>;

  constructor(schema: Schema, fields: readonly FieldJson[]) {
    this.#schema = schema;
    this.#rowType = new Struct(schema.fields);
    this.#read = batchReader(fields);
  }

  assemble(exported: Exported): RecordBatch {
    const { rows, columns } = this.#read(exported);
    const buffers: Record<number, unknown> = [undefined, undefined, NO_NULLS, undefined];
    return recordBatch(this.#schema, new Data(this.#rowType, 0, rows, 0, buffers, childrenOf(this.#rowType, columns)));
  }
}

/** Skips the constructor, which copies the schema for each batch in time quadratic in the columns. */
export function recordBatch(schema: Schema, data: Data<Struct>): RecordBatch {
  const batch = Object.create(RecordBatch.prototype);
  batch.schema = schema;
  batch.data = data;
  batch._metadata = new Map();
  return batch;
}

export function tableOf(schema: Schema, batches: RecordBatch[]): Table {
  return new Table(schema, batches);
}

function childrenOf(type: DataType, columns: readonly Column[]): Data[] {
  return columns.map((column, place) => dataOf(type.children[place]?.type, column));
}

function dataOf(type: DataType, column: Shared<Column, Data>): Data {
  if (column.made) return column.made;
  const { length, valueOffsets, values, nullBitmap, typeIds, variadicBuffers } = column;
  const nullCount = type.typeId === Type.Null ? length : type.typeId === Type.Union ? -1 : column.nullCount;
  const buffers: Record<number, unknown> = [valueOffsets, values, nullBitmap, typeIds];
  const dictionary = column.dictionary && vectorOf((type as Dictionary).dictionary, column.dictionary);
  const children = childrenOf(type, column.children);
  column.made = new Data(type, 0, length, nullCount, buffers, children, dictionary, variadicBuffers);
  return column.made;
}

function vectorOf(type: DataType, chunks: Shared<Chunks, Vector>): Vector {
  chunks.made ??= new Vector(chunks.data.map((chunk) => dataOf(type, chunk)));
  return chunks.made;
}
