/**
 * The Arrow types of JavaScript values.
 *
 * | JavaScript | Arrow |
 * | --- | --- |
 * | `null`, `undefined`, a missing property | null; Null if the column has nothing else |
 * | `boolean`, `number`, `string` | Bool, Float64, Utf8 |
 * | `bigint` | Int64, or Uint64 if a value needs it |
 * | `Date` | Timestamp in milliseconds, UTC |
 * | `Uint8Array`, `Buffer` | Binary |
 * | array, other typed array | List |
 * | `Map` | Map |
 * | object | Struct of its own enumerable properties |
 */
import { types } from 'node:util';
import * as arrow from 'apache-arrow';
import { type DataType, Field, Type } from 'apache-arrow';
import { type ErrorCode, JoinError } from '../errors.js';
import { MAX_NESTING } from './formats.js';

export const MAX_INT64 = 2n ** 63n - 1n;

/** The `Type` that holds a non-null value, or `Type.NONE`. */
export function kindOf(value: unknown): Type {
  switch (typeof value) {
    case 'number':
      return Type.Float;
    case 'string':
      return Type.Utf8;
    case 'bigint':
      return Type.Int;
    case 'boolean':
      return Type.Bool;
    case 'object':
      return kindOfObject(value as object);
    default:
      return Type.NONE;
  }
}

function kindOfObject(value: object): Type {
  if (Array.isArray(value)) return Type.List;
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return Type.Struct;
  if (prototype === Date.prototype || types.isDate(value)) return Type.Timestamp;
  if (types.isTypedArray(value)) return types.isUint8Array(value) ? Type.Binary : Type.List;
  if (types.isMap(value)) return Type.Map;
  // An instance that keeps its state out of sight, such as a Set or a URL, would lose it.
  const isOrdinary = /^\[object (Object|Row)]$/.test(Object.prototype.toString.call(value));
  const isOfAnotherRealm = Object.getPrototypeOf(prototype) === null;
  return isOrdinary && (isOfAnotherRealm || Object.keys(value).length > 0) ? Type.Struct : Type.NONE;
}

const KIND_NAMES: { [Kind in Type]?: string } = {
  [Type.Null]: 'only nulls',
  [Type.Float]: 'a number',
  [Type.Utf8]: 'a string',
  [Type.Int]: 'a bigint',
  [Type.Bool]: 'a boolean',
  [Type.Timestamp]: 'a Date',
  [Type.Binary]: 'a Uint8Array',
  [Type.List]: 'an array',
  [Type.Map]: 'a Map',
  [Type.Struct]: 'an object',
};

export function nameOfValue(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  const name = KIND_NAMES[kindOf(value)];
  return name ?? `a ${typeof value === 'object' ? (value.constructor?.name ?? 'value') : typeof value}`;
}

export function valueError(code: ErrorCode, path: string, row: number, fault: string): JoinError {
  return new JoinError(code, `Column "${path}" of the object at index ${row} ${fault}`);
}

export function wrongKind(path: string, row: number, value: unknown, expected: Type): JoinError {
  const found = `holds ${nameOfValue(value)}`;
  if (kindOf(value) === Type.NONE) {
    return valueError('UNSUPPORTED_TYPE', path, row, `${found}, which Arrow has no type for. Convert it first.`);
  }
  const advice =
    expected === Type.Null
      ? 'A stream takes its types from its first objects: put one with a value first, or pass an array.'
      : 'Give the column one type.';
  return valueError('SCHEMA_MISMATCH', path, row, `${found}, but earlier ones hold ${KIND_NAMES[expected]}. ${advice}`);
}

/** Learns the type of one column, or of one place inside it, from its values. */
export class Inference {
  #kind = Type.Null;
  #isUnsigned = false;
  readonly #children = new Map<string, Inference>();
  readonly #path: string;
  readonly #depth: number;

  constructor(path: string, depth = 0) {
    this.#path = path;
    this.#depth = depth;
  }

  see(value: unknown, row: number): void {
    if (value === null || value === undefined) return;
    const kind = kindOf(value);
    if (kind !== this.#kind) {
      if (kind === Type.NONE || this.#kind !== Type.Null) throw wrongKind(this.#path, row, value, this.#kind);
      this.#kind = kind;
    }
    if (kind === Type.Int) {
      this.#isUnsigned ||= (value as bigint) > MAX_INT64;
    } else if (kind === Type.List) {
      const item = this.#child('item', row);
      for (const element of value as unknown[]) item.see(element, row);
    } else if (kind === Type.Struct) {
      for (const [name, field] of Object.entries(value)) this.#child(name, row).see(field, row);
    } else if (kind === Type.Map) {
      const [keys, values] = [this.#child('key', row), this.#child('value', row)];
      for (const [key, entry] of value as Map<unknown, unknown>) {
        keys.see(key, row);
        values.see(entry, row);
      }
    }
  }

  #child(name: string, row: number): Inference {
    let child = this.#children.get(name);
    if (child) return child;
    if (this.#depth >= MAX_NESTING) {
      const fault = `nests more than ${MAX_NESTING} deep, or contains itself. Flatten it.`;
      throw valueError('UNSUPPORTED_TYPE', this.#path.split('.', 1).join(), row, fault);
    }
    child = new Inference(`${this.#path}.${name}`, this.#depth + 1);
    this.#children.set(name, child);
    return child;
  }

  type(): DataType {
    const fields = Array.from(this.#children, ([name, child]) => new Field(name, child.type(), true));
    const [first, second] = fields as [Field, Field];
    switch (this.#kind) {
      case Type.Float:
        return new arrow.Float64();
      case Type.Utf8:
        return new arrow.Utf8();
      case Type.Int:
        return this.#isUnsigned ? new arrow.Uint64() : new arrow.Int64();
      case Type.Bool:
        return new arrow.Bool();
      case Type.Timestamp:
        return new arrow.TimestampMillisecond('UTC');
      case Type.Binary:
        return new arrow.Binary();
      case Type.List:
        return new arrow.List(first);
      case Type.Struct:
        return new arrow.Struct(fields);
      case Type.Map: {
        // Keys cannot be of type Null, even where every map is empty.
        const key = new Field('key', first.typeId === Type.Null ? new arrow.Utf8() : first.type, false);
        return new arrow.Map_(new Field<DataType>('entries', new arrow.Struct([key, second]), false) as Field);
      }
      default:
        return new arrow.Null();
    }
  }
}
