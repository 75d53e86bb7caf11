/** Reads the descriptors that `crates/node/src/arrow/export.rs` writes. */
import {
  BufferType,
  Data,
  type DataType,
  type Dictionary,
  type Field,
  RecordBatch,
  type Schema,
  Struct,
  Type,
  Vector,
} from 'apache-arrow';
import { buffersOf } from './describe.js';

/** The slab, then the other regions. One that the caller lent comes as a view. */
export type Exported = [ArrayBuffer, ...(ArrayBuffer | Uint8Array)[]];

interface ViewClass<View> {
  new (buffer: ArrayBufferLike, byteOffset: number, length: number): View;
  BYTES_PER_ELEMENT: number;
}

const NO_NULLS = new Uint8Array(0);
const SLOTS = { valueOffsets: BufferType.OFFSET, values: BufferType.DATA, typeIds: BufferType.TYPE };
const LARGE_OFFSETS = new Set([Type.LargeUtf8, Type.LargeBinary, Type.LargeList]);

/** Builds the batches of one result, which must come in the order of their export. */
export class Assembler {
  readonly #schema: Schema;
  readonly #rowType: Struct;
  readonly #columns: ((reader: Reader) => Data)[];

  constructor(schema: Schema) {
    this.#schema = schema;
    this.#rowType = new Struct(schema.fields);
    this.#columns = schema.fields.map(({ type }) => columnReader(type));
  }

  assemble(exported: Exported): RecordBatch {
    const reader = new Reader(exported);
    const rows = reader.number();
    const columns = this.#columns.map((read) => read(reader));
    return recordBatch(this.#schema, new Data(this.#rowType, 0, rows, 0, withValidity(NO_NULLS), columns));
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

function withValidity(validity: Uint8Array): Record<number, unknown> {
  return [undefined, undefined, validity, undefined];
}

class Reader {
  readonly #regions: Exported;
  readonly #words: Float64Array;
  #next: number;

  constructor(regions: Exported) {
    this.#regions = regions;
    this.#words = new Float64Array(regions[0]);
    this.#next = this.#words.length - 1 - (this.#words.at(-1) as number);
  }

  number(): number {
    return this.#words[this.#next++] as number;
  }

  view<View>(Class: ViewClass<View>): View {
    const region = this.#regions[this.number()] as Exported[number];
    const buffer = ArrayBuffer.isView(region) ? region.buffer : region;
    const offset = this.number();
    const bytes = this.number();
    const length = bytes / Class.BYTES_PER_ELEMENT;
    if (offset % Class.BYTES_PER_ELEMENT === 0) return new Class(buffer, offset, length);
    return new Class(buffer.slice(offset, offset + bytes), 0, length);
  }
}

/** Batches may share a column's `Data`, which then comes once and is remembered. Slot 0 remembers nothing. */
function columnReader(type: DataType): (reader: Reader) => Data {
  const readData = dataReader(type, []);
  const remembered = new Map<number, Data>();
  return (reader) => {
    for (let spent = reader.number(); spent > 0; spent--) remembered.delete(reader.number());
    const isNew = reader.number() === 1;
    const slot = reader.number();
    if (!isNew) return remembered.get(slot) as Data;
    const data = readData(reader);
    if (slot > 0) remembered.set(slot, data);
    return data;
  };
}

/** `dictionaries` are the ones that the column's earlier batches brought. */
function dataReader(type: DataType, dictionaries: Vector[]): (reader: Reader) => Data {
  const { typeId } = type;
  const codes = typeId === Type.Dictionary ? (type as Dictionary).indices : undefined;
  const readValues = codes && dataReader((type as Dictionary).dictionary, dictionaries);
  const children = (codes ? [] : (type.children ?? [])).map((child: Field) => dataReader(child.type, dictionaries));
  const Offsets = LARGE_OFFSETS.has(typeId) ? BigInt64Array : Int32Array;
  const own = buffersOf(type).map((name) => ({
    slot: SLOTS[name],
    Class: (name === 'valueOffsets' ? Offsets : (codes ?? type).ArrayType) as ViewClass<unknown>,
  }));
  const hasViews = typeId === Type.Utf8View || typeId === Type.BinaryView;

  return (reader) => {
    const rows = reader.number();
    const nulls = reader.number();
    const buffers = withValidity(nulls > 0 ? reader.view(Uint8Array) : NO_NULLS);
    for (const { slot, Class } of own) buffers[slot] = reader.view(Class);
    const variadic = hasViews ? Array.from({ length: reader.number() }, () => reader.view(Uint8Array)) : [];
    let dictionary: Vector | undefined;
    if (readValues) {
      const fresh = reader.number() === 1 ? new Vector([readValues(reader)]) : undefined;
      const slot = reader.number();
      if (fresh) dictionaries[slot] = fresh;
      dictionary = dictionaries[slot];
    }
    const nullCount = typeId === Type.Null ? rows : typeId === Type.Union ? -1 : nulls;
    const nested = children.map((read) => read(reader));
    return new Data(type, 0, rows, nullCount, buffers, nested, dictionary, variadic);
  };
}
