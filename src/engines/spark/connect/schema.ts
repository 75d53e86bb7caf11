/** Spark's column types. */
import type { DataTypeMessage } from './responses.js';

const PLAIN_KINDS = [
  'boolean',
  'byte',
  'short',
  'integer',
  'long',
  'float',
  'double',
  'binary',
  'date',
  'timestamp',
  'timestamp_ntz',
] as const;

export type SparkType =
  | { kind: 'void' | (typeof PLAIN_KINDS)[number] }
  | { kind: 'string'; collation: string }
  | { kind: 'decimal'; precision: number; scale: number }
  | { kind: 'array'; element: SparkType; containsNull: boolean }
  | { kind: 'map'; key: SparkType; value: SparkType; valueContainsNull: boolean }
  | { kind: 'struct'; fields: SparkField[] }
  | { kind: 'other'; name: string };

export interface SparkField {
  name: string;
  type: SparkType;
  nullable: boolean;
  metadata: Record<string, unknown>;
}

function typeOf(message: DataTypeMessage): SparkType {
  const { kind = 'unknown', decimal, array, map } = message;
  if (kind === 'null') return { kind: 'void' };
  if (kind === 'struct') return { kind, fields: fieldsOf(message) };
  if (kind === 'string' || kind === 'char' || kind === 'var_char') {
    return { kind: 'string', collation: message.string?.collation || 'UTF8_BINARY' };
  }
  if (decimal) return { kind: 'decimal', precision: decimal.precision ?? 10, scale: decimal.scale ?? 0 };
  if (array) return { kind: 'array', element: typeOf(array.element_type), containsNull: array.contains_null ?? false };
  if (map) {
    const valueContainsNull = map.value_contains_null ?? false;
    return { kind: 'map', key: typeOf(map.key_type), value: typeOf(map.value_type), valueContainsNull };
  }
  const plain = PLAIN_KINDS.find((name) => name === kind);
  return plain ? { kind: plain } : { kind: 'other', name: kind };
}

export function fieldsOf(message: DataTypeMessage | undefined): SparkField[] {
  return (message?.struct?.fields ?? []).map((field) => ({
    name: field.name ?? '',
    type: typeOf(field.data_type),
    nullable: field.nullable ?? false,
    metadata: JSON.parse(field.metadata || '{}'),
  }));
}
