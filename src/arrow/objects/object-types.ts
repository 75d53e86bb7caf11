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
 * | plain object | Struct of its own enumerable properties |
 * | instance of a class | That of its plain form; see `instances.ts` |
 */
import { types } from 'node:util';
import * as arrow from 'apache-arrow';
import { type DataType, Field, Type } from 'apache-arrow';
import { type ErrorCode, JoinError } from '../../errors.js';
import type { PropertyType } from '../demand.js';
import { MAX_NESTING } from '../formats.js';
import { isInstance, NO_FORM, plainFormOf } from './instances.js';

export const MAX_INT64 = 2n ** 63n - 1n;

/** What a nested value costs to convert, in the bytes of text that take as long. */
const NESTED_WEIGHT = 64;
/** JavaScript has one type of number, so text formats print a whole one without `.0`. */
const WHOLE_NUMBERS = 'saltjoin:whole';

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
  return isInstance(value) ? Type.NONE : Type.Struct;
}

export function fieldOf(name: string, type: DataType, nullable = true): Field {
  return new Field(name, type, nullable, type.typeId === Type.Float ? new Map([[WHOLE_NUMBERS, '1']]) : undefined);
}

const DECLARED_KINDS = {
  text: Type.Utf8,
  float: Type.Float,
  integer: Type.Int,
  boolean: Type.Bool,
  timestamp: Type.Timestamp,
  binary: Type.Binary,
};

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

export const DECLARE_IT = 'Declare its type, as in `{ rows, types }`, or pass an array.';

export function wrongKind(path: string, row: number, value: unknown, expected: Type, isDeclared = false): JoinError {
  const found = `holds ${nameOfValue(value)}`;
  if (kindOf(value) === Type.NONE) {
    return valueError('UNSUPPORTED_TYPE', path, row, `${found}, which Arrow has no type for. Convert it first.`);
  }
  if (isDeclared) {
    const wanted = expected === Type.Int ? 'a bigint or a safe integer' : KIND_NAMES[expected];
    return valueError('SCHEMA_MISMATCH', path, row, `${found}, but \`types\` calls for ${wanted}.`);
  }
  const advice =
    expected === Type.Null
      ? `A stream takes its types from its first objects. ${DECLARE_IT}`
      : 'Give the column one type.';
  return valueError('SCHEMA_MISMATCH', path, row, `${found}, but earlier ones hold ${KIND_NAMES[expected]}. ${advice}`);
}

/** The plain form of an instance, or a failure that names its place. */
export function convertInstance(instance: object, path: string, row: () => number): unknown {
  const plain = plainFormOf(instance);
  if (plain !== NO_FORM) return plain;
  const fault = `holds ${nameOfValue(instance)}, which has neither \`toJSON\` nor a \`toString\` of its own.`;
  const advice = 'Give its class one, convert it first, or leave the column out with `select`.';
  throw valueError('UNSUPPORTED_TYPE', path, row(), `${fault} ${advice}`);
}

/** What the places within one column have in common. */
export interface Findings {
  /** Otherwise an instance goes with any type, and none of its code runs. */
  readonly convertsInstances: boolean;
  instances: number;
  /** About what the values so far cost to convert, in bytes. */
  weight: number;
}

/** Learns the type of one column, or of one place inside it, from its values. */
export class Inference {
  kind = Type.Null;
  #isUnsigned = false;
  readonly #isDeclared: boolean;
  readonly #children = new Map<string, Inference>();
  readonly #path: string;
  readonly #findings: Findings;
  readonly #depth: number;

  constructor(path: string, findings: Findings, declared?: PropertyType, depth = 0) {
    this.#path = path;
    this.#findings = findings;
    this.#depth = depth;
    this.#isDeclared = declared !== undefined;
    if (typeof declared === 'string') {
      this.kind = DECLARED_KINDS[declared];
    } else if (declared) {
      const isList = Array.isArray(declared);
      this.kind = isList ? Type.List : Type.Struct;
      for (const [name, type] of Object.entries(declared)) this.#child(isList ? 'item' : name, 0, type);
    }
  }

  see(value: unknown, row: number): void {
    if (value === null || value === undefined) return;
    const kind = kindOf(value);
    const findings = this.#findings;
    if (this.#depth > 0) findings.weight += NESTED_WEIGHT;
    if (kind !== this.kind) {
      if (kind === Type.NONE && typeof value === 'object') {
        findings.instances++;
        findings.weight += 4 * NESTED_WEIGHT;
        if (!findings.convertsInstances) return;
        this.see(
          convertInstance(value, this.#path, () => row),
          row,
        );
        return;
      }
      if (this.#isDeclared && this.kind === Type.Int && Number.isSafeInteger(value)) return;
      if (kind === Type.NONE || this.kind !== Type.Null) {
        throw wrongKind(this.#path, row, value, this.kind, this.#isDeclared);
      }
      this.kind = kind;
    }
    if (kind === Type.Utf8 || kind === Type.Binary) {
      findings.weight += (value as string | Uint8Array).length;
    } else if (kind === Type.Int) {
      this.#isUnsigned ||= (value as bigint) > MAX_INT64;
    } else if (kind === Type.List) {
      const item = this.#child('item', row);
      for (const element of value as unknown[]) item.see(element, row);
    } else if (kind === Type.Struct) {
      const fields = value as Record<string, unknown>;
      for (const name of Object.keys(fields)) this.#child(name, row).see(fields[name], row);
    } else if (kind === Type.Map) {
      const [keys, values] = [this.#child('key', row), this.#child('value', row)];
      for (const [key, entry] of value as Map<unknown, unknown>) {
        keys.see(key, row);
        values.see(entry, row);
      }
    }
  }

  #child(name: string, row: number, declared?: PropertyType): Inference {
    let child = this.#children.get(name);
    if (child) return child;
    if (this.#depth >= MAX_NESTING) {
      const fault = `nests more than ${MAX_NESTING} deep, or contains itself. Flatten it.`;
      throw valueError('UNSUPPORTED_TYPE', this.#path.split('.', 1).join(), row, fault);
    }
    child = new Inference(`${this.#path}.${name}`, this.#findings, declared, this.#depth + 1);
    this.#children.set(name, child);
    return child;
  }

  type(): DataType {
    const fields = Array.from(this.#children, ([name, child]) => fieldOf(name, child.type()));
    const [first, second] = fields as [Field, Field];
    switch (this.kind) {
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
        const key = fieldOf('key', first.typeId === Type.Null ? new arrow.Utf8() : first.type, false);
        return new arrow.Map_(new Field<DataType>('entries', new arrow.Struct([key, second]), false) as Field);
      }
      default:
        return new arrow.Null();
    }
  }
}
