/** Packs JavaScript values into an Arrow array of one of the types that `Inference` gives. */
import { Data, type DataType, type Field, type Int, Type } from 'apache-arrow';
import { convertInstance, DECLARE_IT, kindOf, MAX_INT64, valueError, wrongKind } from './object-types.js';

/** Some values of a column, or of one place inside it. */
export interface Cells {
  path: string;
  length: number;
  at(index: number): unknown;
  /** The position in the source of the object that a value came from. */
  rowOf(index: number): number;
}

/** Cells whose values are null, or of their column's type. */
type Checked = Cells & { values: unknown[] };

/** The values outgrow 32-bit offsets; fewer rows may fit. */
export class OffsetOverflow extends Error {}

const MAX_OFFSET = 2 ** 31 - 1;
const LONE_SURROGATE = /\p{Surrogate}/u;
/** Longer text is encoded faster by a call into Node than by a loop. */
const SHORT_TEXT = 32;

/** The room that is first made for each text. */
const USUAL_TEXT = 16;

export function buildColumn(type: DataType, cells: Cells): Data {
  const checker = new Checker(cells, type.typeId);
  const { offsets, data, children } =
    type.typeId === Type.Utf8
      ? text(cells, checker)
      : type.typeId === Type.Float
        ? numbers(cells, checker)
        : pack(type, { ...cells, values: checker.checkAll() });
  const bitmap = checker.validity && type.typeId !== Type.Null ? checker.validity : new Uint8Array(0);
  return new Data(type, 0, cells.length, checker.nulls, { 0: offsets, 1: data, 2: bitmap }, children);
}

/** Holds values to a column's type, and notes the nulls. */
class Checker {
  nulls = 0;
  /** Made at the first null. */
  validity: Uint8Array | undefined;

  constructor(
    readonly cells: Cells,
    readonly typeId: Type,
  ) {}

  /** Gives null, or a value of the type. */
  check(found: unknown, index: number): unknown {
    const { cells, typeId } = this;
    let value = found;
    if (value !== null && value !== undefined) {
      const kind = kindOf(value);
      if (kind === typeId) return value;
      if (kind === Type.NONE && typeof value === 'object') {
        value = convertInstance(value, cells.path, () => cells.rowOf(index));
      }
    }
    if (value === null || value === undefined) return this.#null(index);
    // `Inference` lets a number through only where the column was declared.
    if (typeId === Type.Int && Number.isSafeInteger(value)) return BigInt(value as number);
    if (kindOf(value) !== typeId) throw wrongKind(cells.path, cells.rowOf(index), value, typeId);
    return value;
  }

  checkAll(): unknown[] {
    const { length, at } = this.cells;
    const values = new Array(length);
    for (let index = 0; index < length; index++) values[index] = this.check(at(index), index);
    return values;
  }

  #null(index: number): null {
    const { length } = this.cells;
    if (!this.validity) {
      this.validity = new Uint8Array(Math.ceil(length / 64) * 8).fill(0xff, 0, length >>> 3);
      for (let bit = length & ~7; bit < length; bit++) setBit(this.validity, bit);
    }
    this.validity[index >>> 3] = (this.validity[index >>> 3] as number) & ~(1 << (index & 7));
    this.nulls++;
    return null;
  }
}

function setBit(bitmap: Uint8Array, index: number): void {
  bitmap[index >>> 3] = (bitmap[index >>> 3] as number) | (1 << (index & 7));
}

interface Packed {
  offsets?: Int32Array;
  data?: ArrayBufferView;
  children?: Data[];
}

function numbers({ length, at }: Cells, checker: Checker): Packed {
  const data = new Float64Array(length);
  for (let index = 0; index < length; index++) {
    const value = at(index);
    data[index] = typeof value === 'number' ? value : ((checker.check(value, index) as number | null) ?? 0);
  }
  return { data };
}

function pack(type: DataType, cells: Checked): Packed {
  const { values } = cells;
  switch (type.typeId) {
    case Type.Bool: {
      const data = new Uint8Array(Math.ceil(values.length / 64) * 8);
      for (let index = 0; index < values.length; index++) if (values[index]) setBit(data, index);
      return { data };
    }
    case Type.Int:
      return { data: integers(cells, (type as Int).isSigned) };
    case Type.Timestamp:
      return { data: instants(cells) };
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
      return { children: buildFields(type.children, cells) };
    default:
      return {};
  }
}

function integers({ path, values, rowOf }: Checked, isSigned: boolean): BigInt64Array | BigUint64Array {
  const data = isSigned ? new BigInt64Array(values.length) : new BigUint64Array(values.length);
  const [min, max] = isSigned ? [-MAX_INT64 - 1n, MAX_INT64] : [0n, 2n * MAX_INT64 + 1n];
  for (let index = 0; index < values.length; index++) {
    const value = (values[index] as bigint | null) ?? 0n;
    if (value < min || value > max) {
      const fault = `holds ${value}, which does not fit the column's type, ${isSigned ? 'Int64' : 'Uint64'}.`;
      throw valueError('VALUE_OUT_OF_RANGE', path, rowOf(index), `${fault} Pass the column as text.`);
    }
    data[index] = value;
  }
  return data;
}

function instants({ path, values, rowOf }: Checked): BigInt64Array {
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

function text({ path, length, at, rowOf }: Cells, checker: Checker): Packed {
  const offsets = new Int32Array(length + 1);
  let bytes = Buffer.alloc(Math.min(length * USUAL_TEXT, MAX_OFFSET));
  let end = 0;
  for (let index = 0; index < length; index++) {
    const value = at(index);
    const string = typeof value === 'string' ? value : ((checker.check(value, index) as string | null) ?? '');
    if (string.length <= SHORT_TEXT && end + string.length <= bytes.length && copyAscii(string, bytes, end)) {
      end += string.length;
    } else {
      const size = Buffer.byteLength(string);
      // Encoding would turn it into U+FFFD, and so make different keys equal.
      if (size > string.length && LONE_SURROGATE.test(string)) {
        const fault = 'holds half a surrogate pair, which UTF-8 cannot encode. Mend it with toWellFormed().';
        throw valueError('VALUE_OUT_OF_RANGE', path, rowOf(index), fault);
      }
      if (end + size > MAX_OFFSET) throw new OffsetOverflow();
      if (end + size > bytes.length) {
        const larger = Buffer.alloc(Math.min(2 * (end + size), MAX_OFFSET));
        bytes.copy(larger, 0, 0, end);
        bytes = larger;
      }
      end += bytes.write(string, end, size);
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

function cellsOf(path: string, values: unknown[], rowOf: Cells['rowOf']): Cells {
  return { path, length: values.length, at: (index) => values[index], rowOf };
}

function lists(type: DataType, { path, values, rowOf }: Checked, name: string): Packed {
  const offsets = offsetsOf(values as unknown[][]);
  const items: unknown[] = [];
  for (const list of values) if (list) for (const item of list as unknown[]) items.push(item);
  const rowOfItem = (item: number) => rowOf(offsets.findIndex((offset) => offset > item) - 1);
  const cells = cellsOf(`${path}.${name}`, items, rowOfItem);
  return { offsets, children: [buildColumn((type.children[0] as Field).type, cells)] };
}

/** The objects' own enumerable properties, in order of first appearance. A missing one leaves a hole. */
function byProperty(objects: readonly unknown[]): Map<string, unknown[]> {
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

export function newColumn(path: string, row: number): Error {
  const fault = `is new. A stream takes its columns from its first objects. ${DECLARE_IT}`;
  return valueError('SCHEMA_MISMATCH', path, row, fault);
}

function buildFields(fields: Field[], parent: Checked): Data[] {
  const columns = byProperty(parent.values);
  const pathOf = (name: string) => `${parent.path}.${name}`;
  const known = new Set(fields.map(({ name }) => name));
  for (const [name, values] of columns) {
    const index = known.has(name) ? -1 : values.findIndex((value) => value !== null && value !== undefined);
    if (index >= 0) throw newColumn(pathOf(name), parent.rowOf(index));
  }
  return fields.map(({ name, type }) => {
    const values = columns.get(name) ?? new Array(parent.values.length);
    return buildColumn(type, cellsOf(pathOf(name), values, parent.rowOf));
  });
}
