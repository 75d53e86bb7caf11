/** Reads the descriptors that `crates/node/src/arrow/export.rs` writes. */
import { type ArrayClass, type FieldJson, hasViews, layoutOf, type ValueArray } from './fields.js';

/** The slab, then the other regions. One that the caller lent comes as a view. */
export type Exported = [ArrayBuffer, ...(ArrayBuffer | Uint8Array)[]];

/** A column's buffers, under the names that Arrow JS's `Data` has for them. */
export interface Column {
  readonly length: number;
  /** Of the first row in the bitmaps. */
  readonly offset: number;
  readonly nullCount: number;
  readonly nullBitmap: Uint8Array;
  readonly typeIds?: Int8Array;
  readonly valueOffsets?: Int32Array | BigInt64Array;
  readonly values?: ValueArray;
  readonly variadicBuffers: readonly Uint8Array[];
  readonly dictionary?: Chunks;
  readonly children: readonly Column[];
}

export interface Chunks {
  readonly length: number;
  readonly data: readonly Column[];
}

export const NO_NULLS = new Uint8Array(0);

/** Reads the batches of one result, which must come in the order of their export. */
export function batchReader(fields: readonly FieldJson[]): (exported: Exported) => { rows: number; columns: Column[] } {
  const columns = fields.map(columnReader);
  return (exported) => {
    const reader = new Reader(exported);
    return { rows: reader.number(), columns: columns.map((read) => read(reader)) };
  };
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

  view<View>(Class: ArrayClass<View>): View {
    const region = this.#regions[this.number()] as Exported[number];
    const buffer = ArrayBuffer.isView(region) ? region.buffer : region;
    const offset = this.number();
    const bytes = this.number();
    const length = bytes / Class.BYTES_PER_ELEMENT;
    if (offset % Class.BYTES_PER_ELEMENT === 0) return new Class(buffer, offset, length);
    return new Class(buffer.slice(offset, offset + bytes), 0, length);
  }
}

/** Batches may share a column, which then comes once and is remembered. Slot 0 remembers nothing. */
function columnReader(field: FieldJson): (reader: Reader) => Column {
  const readNode = nodeReader(field, []);
  const remembered = new Map<number, Column>();
  return (reader) => {
    for (let spent = reader.number(); spent > 0; spent--) remembered.delete(reader.number());
    const isNew = reader.number() === 1;
    const slot = reader.number();
    if (!isNew) return remembered.get(slot) as Column;
    const column = readNode(reader);
    if (slot > 0) remembered.set(slot, column);
    return column;
  };
}

/** `dictionaries` are the ones that the column's earlier batches brought. */
function nodeReader(field: FieldJson, dictionaries: Chunks[]): (reader: Reader) => Column {
  const { TypeIds, Offsets, Values } = layoutOf(field) ?? {};
  const children = field.children.map((child) => nodeReader(child, dictionaries));
  const readValues = field.isDictionary ? children.pop() : undefined;
  const readDictionary = (reader: Reader) => {
    const fresh = reader.number() === 1 ? readValues?.(reader) : undefined;
    const slot = reader.number();
    if (fresh) dictionaries[slot] = { length: fresh.length, data: [fresh] };
    return dictionaries[slot];
  };

  // The properties are in the descriptor's order.
  return (reader) => {
    const length = reader.number();
    const nullCount = reader.number();
    return {
      length,
      offset: 0,
      nullCount,
      nullBitmap: nullCount > 0 ? reader.view(Uint8Array) : NO_NULLS,
      typeIds: TypeIds && reader.view(TypeIds),
      valueOffsets: Offsets && reader.view(Offsets),
      values: Values && reader.view(Values),
      variadicBuffers: hasViews(field) ? Array.from({ length: reader.number() }, () => reader.view(Uint8Array)) : [],
      dictionary: readValues && readDictionary(reader),
      children: children.map((read) => read(reader)),
    };
  };
}
