import { isAscii } from 'node:buffer';
import {
  type Data,
  type Date_,
  DateUnit,
  type Decimal,
  type Field,
  type Float,
  type Interval,
  IntervalUnit,
  Precision,
  type RecordBatch,
  type Timestamp,
  Type,
  type Union,
  util,
  type Vector,
} from 'apache-arrow';
import { decoderOf } from './extensions.js';
import { mayHaveNulls } from './guards.js';
import type { PlainInterval } from './plain-value.js';
import { decimalText, instant } from './scalars.js';

type Row = Record<string, unknown>;
type Read<Value = unknown> = (index: number) => Value;
/** Batches that share a dictionary also share its decoded values. */
type Dictionaries = Map<Vector, Read>;

/** The most text to decode in one call, to be cut into values afterwards. */
const MOST_JOINED_TEXT = 16 << 20;
const VIEW_BYTES = 16;
const MOST_INLINE_BYTES = 12;

/** Converts every row to a plain object, whose values are as `PlainValue` describes. */
export function batchesToObjects(batches: readonly RecordBatch[]): Row[] {
  const rows: Row[] = [];
  const dictionaries: Dictionaries = new Map();
  for (const batch of batches) {
    const read = structReader(batch.schema.fields, batch.data, dictionaries);
    for (let index = 0, count = batch.numRows; index < count; index++) rows.push(read(index));
  }
  return rows;
}

function structReader(fields: Field[], data: Data, dictionaries: Dictionaries): Read<Row> {
  const names = fields.map(({ name }) => name);
  const readers = childReaders(data, dictionaries, fields);
  // Copies of one template share a shape, and a property named `__proto__` is already their own.
  const template = Object.fromEntries(names.map((name) => [name, null]));
  return (index) => {
    const row: Row = { ...template };
    for (let field = 0; field < names.length; field++) row[names[field] as string] = (readers[field] as Read)(index);
    return row;
  };
}

function childReaders(data: Data, dictionaries: Dictionaries, fields: Field[] = data.type.children): Read[] {
  return data.children.map((child, place) => {
    const [read, decode] = [reader(child, dictionaries), decoderOf(fields[place] as Field)];
    if (!decode) return read;
    return (index) => {
      const stored = read(index);
      return stored === null ? null : decode(stored as never);
    };
  });
}

const bitAt = (bitmap: Uint8Array, bit: number) => ((bitmap[bit >>> 3] as number) & (1 << (bit & 7))) !== 0;

function reader(data: Data, dictionaries: Dictionaries): Read {
  const read = valueReader(data, dictionaries);
  const { nullBitmap, offset } = data;
  if (!nullBitmap?.length || !mayHaveNulls(data)) return read;
  return (index) => (bitAt(nullBitmap, offset + index) ? read(index) : null);
}

function valueReader(data: Data, dictionaries: Dictionaries): Read {
  const { type, values, stride, offset } = data;
  const children = () => childReaders(data, dictionaries);
  switch (type.typeId) {
    case Type.Null:
      return () => null;
    case Type.Bool:
      return (index) => bitAt(values, offset + index);
    case Type.Float:
      if ((type as Float).precision !== Precision.HALF) return (index) => values[index];
      return (index) => util.uint16ToFloat64(values[index]);
    case Type.Decimal:
      return (index) => decimalText(values.subarray(index * stride, (index + 1) * stride), (type as Decimal).scale);
    case Type.Date:
      if ((type as Date_).unit === DateUnit.MILLISECOND) return (index) => instant(values[index], 1000n);
      return (index) => instant(BigInt(values[index] * 86_400), 1n);
    case Type.Timestamp: {
      const perSecond = 1000n ** BigInt((type as Timestamp).unit);
      return (index) => instant(values[index], perSecond);
    }
    case Type.Interval:
      return intervalReader(values, (type as Interval).unit);
    case Type.Utf8:
    case Type.LargeUtf8:
      return textReader(data);
    case Type.Binary:
    case Type.LargeBinary:
    case Type.FixedSizeBinary: {
      const start = starts(data);
      return (index) => new Uint8Array(values.subarray(start(index), start(index + 1)));
    }
    case Type.Utf8View:
      return viewReader(data, (bytes, start, end) => bytes.toString('utf8', start, end));
    case Type.BinaryView:
      return viewReader(data, (bytes, start, end) => new Uint8Array(bytes.subarray(start, end)));
    case Type.List:
    case Type.LargeList:
    case Type.FixedSizeList:
      return listReader(data, children()[0] as Read);
    case Type.Map: {
      const [key, value] = childReaders(data.children[0] as Data, dictionaries);
      const entries = listReader(data, (entry) => [key?.(entry), value?.(entry)] as const);
      return (index) => new Map(entries(index));
    }
    case Type.Struct:
      return structReader(type.children, data, dictionaries);
    case Type.Union: {
      const readers = children();
      const { typeIds, valueOffsets } = data;
      const { typeIdToChildIndex } = type as Union;
      return (index) => readers[typeIdToChildIndex[typeIds[index]] as number]?.(valueOffsets?.[index] ?? index);
    }
    case Type.Dictionary: {
      const dictionary = data.dictionary as Vector;
      const read = dictionaries.get(dictionary) ?? dictionaryReader(dictionary, dictionaries);
      dictionaries.set(dictionary, read);
      return (index) => read(Number(values[index]));
    }
    default:
      return (index) => values[index];
  }
}

/** Where each value starts, and so where the one before it ends. */
function starts({ valueOffsets, stride }: Data): Read<number> {
  return valueOffsets ? (index) => Number(valueOffsets[index]) : (index) => index * stride;
}

const asBuffer = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);

/** Decodes through `Buffer`, because `TextDecoder` drops a leading byte-order mark. */
function textReader(data: Data): Read<string> {
  const start = starts(data);
  const bytes = asBuffer(data.values);
  const [first, last] = [start(0), start(data.length)];
  if (last - first <= MOST_JOINED_TEXT && isAscii(bytes.subarray(first, last))) {
    const joined = bytes.toString('latin1', first, last);
    return (index) => joined.slice(start(index) - first, start(index + 1) - first);
  }
  return (index) => bytes.toString('utf8', start(index), start(index + 1));
}

function viewReader(data: Data, decode: (bytes: Buffer, start: number, end: number) => unknown): Read {
  const views = asBuffer(data.values);
  const buffers = data.variadicBuffers.map(asBuffer);
  return (index) => {
    const view = index * VIEW_BYTES;
    const length = views.readInt32LE(view);
    if (length <= MOST_INLINE_BYTES) return decode(views, view + 4, view + 4 + length);
    const start = views.readInt32LE(view + 12);
    return decode(buffers[views.readInt32LE(view + 8)] as Buffer, start, start + length);
  };
}

function listReader<Item>(data: Data, item: Read<Item>): Read<Item[]> {
  const start = starts(data);
  return (index) => {
    const items: Item[] = [];
    for (let at = start(index), end = start(index + 1); at < end; at++) items.push(item(at));
    return items;
  };
}

function intervalReader(words: Int32Array, unit: IntervalUnit): Read<PlainInterval> {
  const at = (index: number) => words[index] as number;
  if (unit === IntervalUnit.YEAR_MONTH) return (index) => ({ months: at(index), days: 0, nanoseconds: 0n });
  if (unit === IntervalUnit.DAY_TIME) {
    return (index) => ({ months: 0, days: at(2 * index), nanoseconds: BigInt(at(2 * index + 1)) * 1_000_000n });
  }
  return (index) => ({
    months: at(4 * index),
    days: at(4 * index + 1),
    nanoseconds: (BigInt(at(4 * index + 3)) << 32n) | BigInt(at(4 * index + 2) >>> 0),
  });
}

function dictionaryReader(dictionary: Vector, dictionaries: Dictionaries): Read {
  const chunks = dictionary.data.map((chunk) => ({ length: chunk.length, read: reader(chunk, dictionaries) }));
  const decoded: unknown[] = new Array(dictionary.length);
  const decode = (code: number) => {
    let index = code;
    for (const { length, read } of chunks) {
      if (index < length) return read(index);
      index -= length;
    }
    return null;
  };
  return (code) => {
    const value = decoded[code] ?? decode(code);
    // Rows must not share an object, or changing one would change the others.
    if (typeof value !== 'object') decoded[code] = value;
    return value;
  };
}
