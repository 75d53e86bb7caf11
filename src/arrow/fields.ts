/** The addon's plain description of columns, which needs no Arrow JS. */
import type { FieldJson } from '../addon-types.js';
import { JoinError } from '../errors.js';

export type { FieldJson };

export type ValueArray =
  | Int8Array
  | Uint8Array
  | Int16Array
  | Uint16Array
  | Int32Array
  | Uint32Array
  | BigInt64Array
  | BigUint64Array
  | Float32Array
  | Float64Array;

export interface ArrayClass<View = ValueArray> {
  new (buffer: ArrayBufferLike, byteOffset: number, length: number): View;
  BYTES_PER_ELEMENT: number;
}

/** A column's buffers, in the arrays that Arrow JS keeps them in. */
interface Layout {
  TypeIds?: ArrayClass<Int8Array>;
  Offsets?: ArrayClass<Int32Array | BigInt64Array>;
  Values?: ArrayClass;
}

const LAYOUTS = byFormat([
  ['null', 'n', {}],
  ['bool', 'b', { Values: Uint8Array }],
  ['int', 'c', { Values: Int8Array }],
  ['int', 'C', { Values: Uint8Array }],
  ['int', 's', { Values: Int16Array }],
  ['int', 'S', { Values: Uint16Array }],
  ['int', 'i', { Values: Int32Array }],
  ['int', 'I', { Values: Uint32Array }],
  ['int', 'l', { Values: BigInt64Array }],
  ['int', 'L', { Values: BigUint64Array }],
  ['float', 'e', { Values: Uint16Array }],
  ['float', 'f', { Values: Float32Array }],
  ['float', 'g', { Values: Float64Array }],
  ['decimal', 'd', { Values: Uint32Array }],
  ['date', 'tdD', { Values: Int32Array }],
  ['date', 'tdm', { Values: BigInt64Array }],
  ['time', 'tts ttm', { Values: Int32Array }],
  ['time', 'ttu ttn', { Values: BigInt64Array }],
  ['timestamp', 'tss tsm tsu tsn', { Values: BigInt64Array }],
  ['duration', 'tDs tDm tDu tDn', { Values: BigInt64Array }],
  ['interval', 'tiM tiD tin', { Values: Int32Array }],
  ['text', 'u', { Offsets: Int32Array, Values: Uint8Array }],
  ['text', 'U', { Offsets: BigInt64Array, Values: Uint8Array }],
  ['text', 'vu', { Values: Uint8Array }],
  ['binary', 'z', { Offsets: Int32Array, Values: Uint8Array }],
  ['binary', 'Z', { Offsets: BigInt64Array, Values: Uint8Array }],
  ['binary', 'vz w', { Values: Uint8Array }],
  ['list', '+l', { Offsets: Int32Array }],
  ['list', '+L', { Offsets: BigInt64Array }],
  ['list', '+w', {}],
  ['map', '+m', { Offsets: Int32Array }],
  ['struct', '+s', {}],
  ['union', '+us', { TypeIds: Int8Array }],
  ['union', '+ud', { TypeIds: Int8Array, Offsets: Int32Array }],
]);

function byFormat<const Kind extends string>(rows: [kind: Kind, formats: string, layout: Layout][]) {
  return new Map(
    rows.flatMap(([kind, formats, layout]) => formats.split(' ').map((format) => [format, { kind, ...layout }])),
  );
}

/** Undefined for a type that JavaScript cannot hold. */
export function layoutOf({ format }: FieldJson) {
  const end = format.indexOf(':');
  return LAYOUTS.get(end < 0 ? format : format.slice(0, end));
}

/** What the values are, so for a dictionary what its codes stand for. */
export function kindOf(field: FieldJson) {
  return layoutOf(valuesOf(field))?.kind;
}

export function valuesOf(field: FieldJson): FieldJson {
  return field.isDictionary ? (field.children[0] as FieldJson) : field;
}

export const VIEW_BYTES = 16;

export function hasViews({ format }: FieldJson): boolean {
  return format === 'vu' || format === 'vz';
}

/** The numbers after the format's colon: a fixed size, or a union's type ids. */
export function parametersOf({ format }: FieldJson): number[] {
  return format
    .slice(format.indexOf(':') + 1)
    .split(',')
    .map(Number);
}

export function decimalOf(field: FieldJson): { precision: number; scale: number; bitWidth: number } {
  const [precision = 0, scale = 0, bitWidth = 128] = parametersOf(field);
  return { precision, scale, bitWidth };
}

/** The decimal digits of a second that a time or a timestamp has. */
export function digitsOf({ format }: FieldJson): number {
  return 3 * 'smun'.indexOf(format.charAt(2));
}

export function metadataOf({ metadata }: FieldJson, key: string): string | undefined {
  return metadata.find(([name]) => name === key)?.[1];
}

export function checkColumnNames(fields: readonly { name: string }[]): void {
  const seen = new Set<string>();
  for (const { name } of fields) {
    if (seen.has(name)) {
      throw new JoinError('COLUMN_COLLISION', `Two columns of one source are named "${name}". Rename or drop one.`);
    }
    seen.add(name);
  }
}
