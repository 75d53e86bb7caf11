/** Writes the descriptors that `crates/node/src/arrow/descriptor.rs` reads. */
import { type Data, type DataType, type Field, type RecordBatch, type Schema, Type, UnionMode } from 'apache-arrow';
import { JoinError } from '../errors.js';
import { Borrowed, isLost } from './borrow.js';
import { checkColumnNames, type FieldJson } from './fields.js';
import { formatOf, MAX_NESTING } from './formats.js';
import { mayHaveNulls } from './guards.js';
import { checkedFormatOf, childFields, encodeField } from './schema.js';

export interface Descriptor {
  words: Float64Array;
  anchors: Uint8Array[];
}

type BufferName = 'values' | 'valueOffsets' | 'typeIds';

/** What every `Data` at one place in the schema must look like. */
interface Shape {
  column: string;
  type: DataType;
  format: string;
  buffers: BufferName[];
  /** For a dictionary, its values. */
  children: Shape[];
}

interface SharedDictionary {
  values: Shape;
  chunks: readonly Data[];
  index: number;
  /** Its place in the previous descriptor, if it was there. */
  previous?: number;
  /** Once set, `chunks` cannot grow. */
  isFinal: boolean;
}

/** Dictionaries by their place in the schema and their first chunk. */
type Dictionaries = Map<Shape, Map<Data | undefined, SharedDictionary>>;

const MAX_ROWS = 2 ** 40;

/** Describes the batches of one source. The addon must import the descriptors in order. */
export class Describer {
  readonly fields: FieldJson[];
  readonly #shapes: Shape[];
  readonly #schema: Schema;
  #previous: Dictionaries = new Map();

  constructor(schema: Schema) {
    checkColumnNames(schema.fields);
    this.#shapes = schema.fields.map((field) => shapeOf(field.type, field.name));
    this.fields = schema.fields.map((field) => encodeField(field));
    this.#schema = schema;
  }

  describe(batches: readonly RecordBatch[]): Descriptor {
    const writer = new Writer(this.#previous);
    for (const batch of batches) checkNames(this.#schema.fields, batch.schema.fields, 'A batch');
    // The addon would not import an empty batch's dictionaries, so later batches could not share them.
    const filled = batches.filter(({ data }) => data.length !== 0);
    writer.words.push(filled.length);
    for (const { data } of filled) writer.batch(data, this.#shapes);
    this.#previous = writer.dictionaries;
    return writer.finish();
  }
}

function shapeOf(type: DataType, column: string, depth = 0): Shape {
  if (depth > MAX_NESTING) {
    throw new JoinError('UNSUPPORTED_TYPE', `Column "${column}" nests more than ${MAX_NESTING} deep. Flatten it.`);
  }
  const format = checkedFormatOf(type, column);
  const children = childFields(type).map((child) => shapeOf(child.type, column, depth + 1));
  return { column, type, format, buffers: buffersOf(type), children };
}

/** In the C Data interface's order, without validity. */
function buffersOf(type: DataType): BufferName[] {
  switch (type.typeId) {
    case Type.Null:
    case Type.Struct:
    case Type.FixedSizeList:
      return [];
    case Type.List:
    case Type.LargeList:
    case Type.Map:
      return ['valueOffsets'];
    case Type.Utf8:
    case Type.LargeUtf8:
    case Type.Binary:
    case Type.LargeBinary:
      return ['valueOffsets', 'values'];
    case Type.Union:
      return 'mode' in type && type.mode === UnionMode.Dense ? ['typeIds', 'valueOffsets'] : ['typeIds'];
    default:
      return ['values'];
  }
}

function checkNames(expected: Field[], found: Field[], subject: string): void {
  if (expected === found) return;
  if (expected.length === found.length && expected.every(({ name }, index) => name === found[index]?.name)) return;
  const list = (fields: Field[]) => fields.map(({ name }) => `"${name}"`).join(', ');
  throw new JoinError(
    'SCHEMA_MISMATCH',
    `${subject} has the fields ${list(found)} where its source has ${list(expected)}. Give every batch the same schema.`,
  );
}

function checkType({ column, type, format }: Shape, found: DataType): void {
  if (found?.typeId !== type.typeId || formatOf(found) !== format) {
    throw new JoinError(
      'SCHEMA_MISMATCH',
      `Column "${column}" holds ${found} where its source has ${type}. Give every batch the same schema.`,
    );
  }
  if (type.typeId === Type.Struct) checkNames(type.children, found.children, `Column "${column}"`);
}

function malformed(column: string, fault: string): JoinError {
  return new JoinError('INVALID_ARROW', `Column "${column}" is not valid Arrow data: ${fault}.`);
}

function count(value: number, column: string): number {
  if (Number.isInteger(value) && value >= 0 && value <= MAX_ROWS) return value;
  throw malformed(column, `${value} is no length or offset`);
}

const startsWith = (whole: readonly Data[], start: readonly Data[]) =>
  whole === start || start.every((chunk, index) => chunk === whole[index]);

class Writer {
  readonly words: number[] = [];
  readonly dictionaries: Dictionaries = new Map();
  readonly #listed: SharedDictionary[] = [];
  readonly #borrowed = new Borrowed();
  readonly #previous: Dictionaries;

  constructor(previous: Dictionaries) {
    this.#previous = previous;
  }

  batch(data: Data, columns: Shape[]): void {
    this.words.push(count(data.length, columns[0]?.column ?? ''), 0, 0, 0, 0, 0);
    this.#children(data, columns);
  }

  finish(): Descriptor {
    const { words } = this;
    const countAt = words.push(0) - 1;
    // The list grows on the way, when values have dictionaries of their own.
    for (const dictionary of this.#listed) {
      dictionary.isFinal = true;
      if (dictionary.previous === undefined) {
        words.push(0, dictionary.chunks.length);
        for (const chunk of dictionary.chunks) this.#node(chunk, dictionary.values);
      } else {
        words.push(dictionary.previous + 1);
      }
    }
    words[countAt] = this.#listed.length;
    const { sizes, anchors } = this.#borrowed;
    const all = new Float64Array(sizes.length + words.length);
    all.set(sizes);
    all.set(words, sizes.length);
    return { words: all, anchors };
  }

  /** Arrow JS leaves out the children of an array that is all null. */
  #node(data: Data | undefined, shape: Shape): void {
    const { words } = this;
    const { column } = shape;
    if (data && data.type !== shape.type) checkType(shape, data.type);
    words.push(count(data?.length ?? 0, column), count(data?.offset ?? 0, column));
    const isDictionary = shape.type.typeId === Type.Dictionary;
    if (isDictionary) this.#dictionary(data?.dictionary?.data ?? [], shape.children[0] as Shape);
    else words.push(0, 0);

    this.#buffer(data && mayHaveNulls(data) ? data.nullBitmap : undefined, column);
    const variadic = data?.variadicBuffers ?? [];
    words.push(shape.buffers.length + variadic.length);
    for (const name of shape.buffers) this.#buffer(data?.[name], column);
    for (const buffer of variadic) this.#buffer(buffer, column);
    this.#children(data, isDictionary ? [] : shape.children);
  }

  #children(data: Data | undefined, shapes: Shape[]): void {
    this.words.push(shapes.length);
    for (let index = 0; index < shapes.length; index++) this.#node(data?.children?.[index], shapes[index] as Shape);
  }

  #buffer(view: unknown, column: string): void {
    if (view === undefined || view === null) {
      this.words.push(0);
      return;
    }
    if (!ArrayBuffer.isView(view)) throw malformed(column, 'a buffer is not a typed array');
    if (isLost(view)) throw malformed(column, 'a buffer was detached or shrunk, perhaps by a transfer to a worker');
    this.#borrowed.place(view, this.words);
  }

  /** Builders and IPC streams add chunks to a dictionary as they go, so the longest serves them all. */
  #dictionary(chunks: readonly Data[], values: Shape): void {
    const known = this.dictionaries.get(values) ?? new Map<Data | undefined, SharedDictionary>();
    this.dictionaries.set(values, known);
    let dictionary = known.get(chunks[0]);
    if (!dictionary || !startsWith(dictionary.chunks, chunks)) {
      if (dictionary && !dictionary.isFinal && startsWith(chunks, dictionary.chunks)) {
        dictionary.chunks = chunks;
      } else {
        const old = this.#previous.get(values)?.get(chunks[0]);
        const previous = old && startsWith(old.chunks, chunks) ? old.index : undefined;
        dictionary = { values, chunks, index: this.#listed.length, previous, isFinal: previous !== undefined };
        this.#listed.push(dictionary);
        known.set(chunks[0], dictionary);
      }
    }
    let length = 0;
    for (const chunk of chunks) length += count(chunk.length, values.column);
    this.words.push(dictionary.index, length);
  }
}
