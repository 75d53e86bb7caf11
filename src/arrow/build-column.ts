/** Packs JavaScript values into an Arrow array of one of the types that `Inference` gives. */
import { Data, type DataType, type Field, type Int, Type } from 'apache-arrow';
import { kindOf, MAX_INT64, valueError, wrongKind } from './object-types.js';

/** Some values of a column, or of one place inside it. */
export interface Cells {
  path: string;
  values: unknown[];
  /** The position in the source of the object that `values[index]` came from. */
  rowOf(index: number): number;
}

/** The values outgrow 32-bit offsets; fewer rows may fit. */
export class OffsetOverflow extends Error {}

const MAX_OFFSET = 2 ** 31 - 1;
const LONE_SURROGATE = /\p{Surrogate}/u;
/** Longer text is encoded faster by a call into Node than by a loop. */
const SHORT_TEXT = 32;

function buildColumn(type: DataType, cells: Cells): Data {
  const { values } = cells;
  const validity = new Uint8Array(Math.ceil(values.length / 64) * 8);
  let nulls = 0;
  for (let index = 0; index < values.length; index++) {
    const value = values[index];
    if (value === null || value === undefined) nulls++;
    else if (kindOf(value) === type.typeId) setBit(validity, index);
    else throw wrongKind(cells.path, cells.rowOf(index), value, type.typeId);
  }
  const { offsets, data, children } = pack(type, cells);
  const bitmap = nulls > 0 && type.typeId !== Type.Null ? validity : new Uint8Array(0);
  return new Data(type, 0, values.length, nulls, { 0: offsets, 1: data, 2: bitmap }, children);
}

function setBit(bitmap: Uint8Array, index: number): void {
  bitmap[index >>> 3] = (bitmap[index >>> 3] as number) | (1 << (index & 7));
}

interface Packed {
  offsets?: Int32Array;
  data?: ArrayBufferView;
  children?: Data[];
}

function pack(type: DataType, cells: Cells): Packed {
  const { values } = cells;
  switch (type.typeId) {
    case Type.Float: {
      const data = new Float64Array(values.length);
      for (let index = 0; index < values.length; index++) data[index] = (values[index] as number | null) ?? 0;
      return { data };
    }
    case Type.Bool: {
      const data = new Uint8Array(Math.ceil(values.length / 64) * 8);
      for (let index = 0; index < values.length; index++) if (values[index]) setBit(data, index);
      return { data };
    }
    case Type.Int:
      return { data: integers(cells, (type as Int).isSigned) };
    case Type.Timestamp:
      return { data: instants(cells) };
    case Type.Utf8:
      return text(cells);
    case Type.Binary: {
      const offsets = offsetsOf(values as (Uint8Array | null)[]);
      const data = new Uint8Array(offsets[values.length] as number);
      for (const [index, bytes] of values.entries()) if (bytes) data.set(bytes as Uint8Array, offsets[index]);
      return { offsets, data };
    }
    case Type.List:
      return lists(type, cells, 'item');
    case Type.Map:
      return lists(type, { ...cells, values: values.map((map, index) => entriesOf(map, cells, index)) }, 'entries');
    case Type.Struct:
      return { children: buildFields(type.children, byProperty(values), cells) };
    default:
      return {};
  }
}

function integers({ path, values, rowOf }: Cells, isSigned: boolean): BigInt64Array | BigUint64Array {
  const data = isSigned ? new BigInt64Array(values.length) : new BigUint64Array(values.length);
  const [least, most] = isSigned ? [-MAX_INT64 - 1n, MAX_INT64] : [0n, 2n * MAX_INT64 + 1n];
  for (let index = 0; index < values.length; index++) {
    const value = (values[index] as bigint | null) ?? 0n;
    if (value < least || value > most) {
      const fault = `holds ${value}, which does not fit the column's type, ${isSigned ? 'Int64' : 'Uint64'}.`;
      throw valueError('VALUE_OUT_OF_RANGE', path, rowOf(index), `${fault} Pass the column as text.`);
    }
    data[index] = value;
  }
  return data;
}

function instants({ path, values, rowOf }: Cells): BigInt64Array {
  const data = new BigInt64Array(values.length);
  for (let index = 0; index < values.length; index++) {
    const time = (values[index] as Date | null)?.getTime() ?? 0;
    if (Number.isNaN(time)) {
      throw valueError('VALUE_OUT_OF_RANGE', path, rowOf(index), 'holds an invalid Date. Use null instead.');
    }
    data[index] = BigInt(time);
  }
  return data;
}

function offsetsOf(values: (ArrayLike<unknown> | null | undefined)[]): Int32Array {
  const offsets = new Int32Array(values.length + 1);
  let end = 0;
  for (let index = 0; index < values.length; index++) {
    end += values[index]?.length ?? 0;
    offsets[index + 1] = end;
  }
  if (end > MAX_OFFSET) throw new OffsetOverflow();
  return offsets;
}

function text({ path, values, rowOf }: Cells): Packed {
  const strings = values as (string | null | undefined)[];
  // These offsets hold for ASCII; `extra` is how many more bytes the text so far has taken.
  const offsets = offsetsOf(strings);
  const units = offsets[strings.length] as number;
  let bytes = Buffer.alloc(units);
  let end = 0;
  let extra = 0;
  for (let index = 0; index < strings.length; index++) {
    const string = strings[index] ?? '';
    if (string.length > SHORT_TEXT || !copyAscii(string, bytes, end)) {
      const size = Buffer.byteLength(string);
      // Encoding would turn it into U+FFFD, and so make different keys equal.
      if (size > string.length && LONE_SURROGATE.test(string)) {
        const fault = 'holds half a surrogate pair, which UTF-8 cannot encode. Mend it with toWellFormed().';
        throw valueError('VALUE_OUT_OF_RANGE', path, rowOf(index), fault);
      }
      extra += size - string.length;
      if (units + extra > MAX_OFFSET) throw new OffsetOverflow();
      if (units + extra > bytes.length) {
        const larger = Buffer.alloc(Math.min(units + 2 * extra + (units >>> 3), MAX_OFFSET));
        bytes.copy(larger, 0, 0, end);
        bytes = larger;
      }
      end += bytes.write(string, end, size);
    } else {
      end += string.length;
    }
    offsets[index + 1] = end;
  }
  return { offsets, data: new Uint8Array(bytes.buffer, bytes.byteOffset, end) };
}

function copyAscii(string: string, bytes: Uint8Array, start: number): boolean {
  for (let index = 0; index < string.length; index++) {
    const unit = string.charCodeAt(index);
    if (unit > 0x7f) return false;
    bytes[start + index] = unit;
  }
  return true;
}

function entriesOf(map: unknown, { path, rowOf }: Cells, index: number): unknown[] | null {
  if (!map) return null;
  return Array.from(map as Map<unknown, unknown>, ([key, value]) => {
    if (key !== null && key !== undefined) return { key, value };
    throw valueError('VALUE_OUT_OF_RANGE', path, rowOf(index), `holds a Map with the key ${key}. Remove that entry.`);
  });
}

function lists(type: DataType, { path, values, rowOf }: Cells, name: string): Packed {
  const offsets = offsetsOf(values as unknown[][]);
  const items: unknown[] = [];
  for (const list of values) if (list) for (const item of list as unknown[]) items.push(item);
  const rowOfItem = (item: number) => rowOf(offsets.findIndex((offset) => offset > item) - 1);
  const cells = { path: `${path}.${name}`, values: items, rowOf: rowOfItem };
  return { offsets, children: [buildColumn((type.children[0] as Field).type, cells)] };
}

/** The objects' own enumerable properties, in order of first appearance. A missing one leaves a hole. */
export function byProperty(objects: readonly unknown[]): Map<string, unknown[]> {
  const columns = new Map<string, unknown[]>();
  // Most objects have the same properties as the one before, which saves looking each one up.
  const lastNames: string[] = [];
  const lastColumns: unknown[][] = [];
  for (let index = 0; index < objects.length; index++) {
    const object = objects[index] as Record<string, unknown> | null | undefined;
    if (!object) continue;
    const names = Object.keys(object);
    for (let place = 0; place < names.length; place++) {
      const name = names[place] as string;
      if (lastNames[place] !== name) {
        if (!columns.has(name)) columns.set(name, new Array(objects.length));
        lastNames[place] = name;
        lastColumns[place] = columns.get(name) as unknown[];
      }
      (lastColumns[place] as unknown[])[index] = object[name];
    }
  }
  return columns;
}

/** `columns` is `byProperty(parent.values)`. */
export function buildFields(fields: Field[], columns: Map<string, unknown[]>, parent: Cells): Data[] {
  const pathOf = (name: string) => (parent.path ? `${parent.path}.${name}` : name);
  const known = new Set(fields.map(({ name }) => name));
  for (const [name, values] of columns) {
    const index = known.has(name) ? -1 : values.findIndex((value) => value !== null && value !== undefined);
    if (index < 0) continue;
    const advice = 'A stream takes its columns from its first objects: give them this property too, or pass an array.';
    throw valueError('SCHEMA_MISMATCH', pathOf(name), parent.rowOf(index), `is new. ${advice}`);
  }
  return fields.map(({ name, type }) => {
    const values = columns.get(name) ?? new Array(parent.values.length);
    return buildColumn(type, { path: pathOf(name), values, rowOf: parent.rowOf });
  });
}
