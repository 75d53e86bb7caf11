/** Reads columns as plain values, which are as `PlainValue` describes. It needs no Arrow JS. */
import { isAscii } from 'node:buffer';
import type { Chunks, Column } from '../exported.js';
import {
  decimalOf,
  digitsOf,
  type FieldJson,
  hasViews,
  kindOf,
  parametersOf,
  type ValueArray,
  VIEW_BYTES,
  valuesOf,
} from '../fields.js';
import { mayHaveNulls } from '../guards.js';
import { decoderOf } from './extensions.js';
import type { PlainInterval } from './plain-value.js';
import { type Read, rowBuilder } from './row-builder.js';
import { decimalText, halfFloat, instant } from './scalars.js';

/** Batches that share a dictionary also share its decoded values. */
export type Dictionaries = Map<Chunks, Read>;

/** The most text to decode in one call, to be cut into values afterwards. */
const MAX_JOINED_TEXT = 16 << 20;
const MAX_INLINE_BYTES = 12;

export function columnReaders(
  fields: readonly FieldJson[],
  columns: readonly Column[],
  dictionaries: Dictionaries,
): Read[] {
  return columns.map((column, place) => {
    const field = fields[place] as FieldJson;
    const [read, decode] = [reader(field, column, dictionaries), decoderOf(field)];
    if (!decode) return read;
    return (index) => {
      const stored = read(index);
      return stored === null ? null : decode(stored as never);
    };
  });
}

const bitAt = (bitmap: Uint8Array, bit: number) => ((bitmap[bit >>> 3] as number) & (1 << (bit & 7))) !== 0;

function reader(field: FieldJson, column: Column, dictionaries: Dictionaries): Read {
  const read = (field.isDictionary ? codeReader : valueReader)(field, column, dictionaries);
  const { nullBitmap, offset } = column;
  if (!nullBitmap?.length || !mayHaveNulls(column)) return read;
  return (index) => (bitAt(nullBitmap, offset + index) ? read(index) : null);
}

function codeReader(field: FieldJson, column: Column, dictionaries: Dictionaries): Read {
  const [codes, dictionary] = [column.values as ValueArray, column.dictionary as Chunks];
  const read = dictionaries.get(dictionary) ?? dictionaryReader(valuesOf(field), dictionary, dictionaries);
  dictionaries.set(dictionary, read);
  return (index) => read(Number(codes[index]));
}

function valueReader(field: FieldJson, column: Column, dictionaries: Dictionaries): Read {
  const { format } = field;
  const { offset } = column;
  const values = column.values as ValueArray;
  const children = () => columnReaders(field.children, column.children, dictionaries);
  switch (kindOf(field)) {
    case 'null':
      return () => null;
    case 'bool':
      return (index) => bitAt(values as Uint8Array, offset + index);
    case 'float':
      return format === 'e' ? (index) => halfFloat(values[index] as number) : (index) => values[index];
    case 'decimal': {
      const { scale, bitWidth } = decimalOf(field);
      const words = bitWidth / 32;
      return (index) => decimalText((values as Uint32Array).subarray(index * words, (index + 1) * words), scale);
    }
    case 'date':
      if (format === 'tdm') return (index) => instant(values[index] as bigint, 1000n);
      return (index) => instant(BigInt((values[index] as number) * 86_400), 1n);
    case 'timestamp': {
      const perSecond = 10n ** BigInt(digitsOf(field));
      return (index) => instant(values[index] as bigint, perSecond);
    }
    case 'interval':
      return intervalReader(values as Int32Array, format);
    case 'text':
      if (hasViews(field)) return viewReader(column, (bytes, start, end) => bytes.toString('utf8', start, end));
      return textReader(column, starts(field, column));
    case 'binary': {
      if (hasViews(field)) return viewReader(column, (bytes, start, end) => new Uint8Array(bytes.subarray(start, end)));
      const start = starts(field, column);
      return (index) => new Uint8Array((values as Uint8Array).subarray(start(index), start(index + 1)));
    }
    case 'list':
      return listReader(starts(field, column), children()[0] as Read);
    case 'map': {
      const [key, value] = columnReaders(
        field.children[0]?.children ?? [],
        column.children[0]?.children ?? [],
        dictionaries,
      );
      const entries = listReader(starts(field, column), (entry) => [key?.(entry), value?.(entry)] as const);
      return (index) => new Map(entries(index));
    }
    case 'struct':
      return rowBuilder(
        field.children.map(({ name }) => name),
        children(),
      );
    case 'union': {
      const ids = parametersOf(field);
      const readers = new Map(children().map((read, place) => [ids[place], read]));
      const { typeIds, valueOffsets } = column;
      return (index) => readers.get(typeIds?.[index])?.(Number(valueOffsets?.[index] ?? index));
    }
    default:
      return (index) => values[index];
  }
}

/** Where each value starts, and so where the one before it ends. */
function starts(field: FieldJson, { valueOffsets }: Column): Read<number> {
  if (valueOffsets) return (index) => Number(valueOffsets[index]);
  const [size = 0] = parametersOf(field);
  return (index) => index * size;
}

const asBuffer = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);

/** Decodes through `Buffer`, because `TextDecoder` drops a leading byte-order mark. */
function textReader(column: Column, start: Read<number>): Read<string> {
  const bytes = asBuffer(column.values as Uint8Array);
  const [first, last] = [start(0), start(column.length)];
  if (last - first <= MAX_JOINED_TEXT && isAscii(bytes.subarray(first, last))) {
    const joined = bytes.toString('latin1', first, last);
    return (index) => joined.slice(start(index) - first, start(index + 1) - first);
  }
  return (index) => bytes.toString('utf8', start(index), start(index + 1));
}

function viewReader(column: Column, decode: (bytes: Buffer, start: number, end: number) => unknown): Read {
  const views = asBuffer(column.values as Uint8Array);
  const buffers = column.variadicBuffers.map(asBuffer);
  return (index) => {
    const view = index * VIEW_BYTES;
    const length = views.readInt32LE(view);
    if (length <= MAX_INLINE_BYTES) return decode(views, view + 4, view + 4 + length);
    const start = views.readInt32LE(view + 12);
    return decode(buffers[views.readInt32LE(view + 8)] as Buffer, start, start + length);
  };
}

function listReader<Item>(start: Read<number>, item: Read<Item>): Read<Item[]> {
  return (index) => {
    const items: Item[] = [];
    for (let at = start(index), end = start(index + 1); at < end; at++) items.push(item(at));
    return items;
  };
}

function intervalReader(words: Int32Array, format: string): Read<PlainInterval> {
  const at = (index: number) => words[index] as number;
  if (format === 'tiM') return (index) => ({ months: at(index), days: 0, nanoseconds: 0n });
  if (format === 'tiD') {
    return (index) => ({ months: 0, days: at(2 * index), nanoseconds: BigInt(at(2 * index + 1)) * 1_000_000n });
  }
  return (index) => ({
    months: at(4 * index),
    days: at(4 * index + 1),
    nanoseconds: (BigInt(at(4 * index + 3)) << 32n) | BigInt(at(4 * index + 2) >>> 0),
  });
}

function dictionaryReader(field: FieldJson, dictionary: Chunks, dictionaries: Dictionaries): Read {
  const chunks = dictionary.data.map((chunk) => ({ length: chunk.length, read: reader(field, chunk, dictionaries) }));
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
