/** What the compiler needs to know of Spark's types. */
import type { SparkType } from '../connect/index.js';
import { identifier } from './text.js';

const BINARY_COLLATION = 'UTF8_BINARY';

const NAMES: Partial<Record<SparkType['kind'], string>> = {
  byte: 'TINYINT',
  short: 'SMALLINT',
  integer: 'INT',
  long: 'BIGINT',
  // A session can make plain TIMESTAMP mean either kind.
  timestamp: 'TIMESTAMP_LTZ',
};

const WIDTHS: Partial<Record<SparkType['kind'], number>> = {
  void: 0,
  boolean: 1 / 8,
  byte: 1,
  short: 2,
  integer: 4,
  long: 8,
  float: 4,
  double: 8,
  date: 4,
  timestamp: 8,
  timestamp_ntz: 8,
  decimal: 16,
};

export function typeName(type: SparkType): string {
  switch (type.kind) {
    case 'string':
      return type.collation === BINARY_COLLATION ? 'STRING' : `STRING COLLATE ${identifier(type.collation)}`;
    case 'decimal':
      return `DECIMAL(${type.precision}, ${type.scale})`;
    case 'array':
      return `ARRAY<${typeName(type.element)}>`;
    case 'map':
      return `MAP<${typeName(type.key)}, ${typeName(type.value)}>`;
    case 'struct':
      return `STRUCT<${type.fields.map((field) => `${identifier(field.name)}: ${typeName(field.type)}`).join(', ')}>`;
    case 'other':
      return type.name.toUpperCase();
    default:
      return NAMES[type.kind] ?? type.kind.toUpperCase();
  }
}

/** In Arrow, as the native engine counts; null where it varies. */
export function widthOf(type: SparkType): number | null {
  return WIDTHS[type.kind] ?? null;
}

/** Whether `test` holds for the type, or for any type inside it. */
export function holds(type: SparkType, test: (type: SparkType) => boolean): boolean {
  if (test(type)) return true;
  if (type.kind === 'array') return holds(type.element, test);
  if (type.kind === 'map') return holds(type.key, test) || holds(type.value, test);
  return type.kind === 'struct' && type.fields.some((field) => holds(field.type, test));
}

/** Whether Spark can compare and hash its values. */
export function isComparable(type: SparkType): boolean {
  const isOpaque = (part: SparkType) =>
    part.kind === 'map' || (part.kind === 'other' && !/^(time|day_time_interval|year_month_interval)$/.test(part.name));
  return !holds(type, isOpaque);
}

export function isFloat({ kind }: SparkType): boolean {
  return kind === 'float' || kind === 'double';
}
