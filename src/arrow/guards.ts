/** Structural checks: two copies of apache-arrow fail each other's `instanceof`. */
import type { RecordBatch, Table } from 'apache-arrow';
import type { Column } from './exported.js';

function hasSchema(value: unknown): value is { schema: object; batches?: unknown; data?: { children?: unknown } } {
  if (typeof value !== 'object' || value === null) return false;
  const { schema, getChildAt } = value as { schema?: { fields?: unknown }; getChildAt?: unknown };
  return typeof getChildAt === 'function' && Array.isArray(schema?.fields);
}

export function isTable(value: unknown): value is Table {
  return hasSchema(value) && Array.isArray(value.batches);
}

export function isRecordBatch(value: unknown): value is RecordBatch {
  return hasSchema(value) && Array.isArray(value.data?.children);
}

/** Whether the validity bitmap counts. A `Data`'s `nullCount` would count the bits of a slice, on the event loop. */
export function mayHaveNulls(column: Column): boolean {
  return ('_nullCount' in column ? column._nullCount : column.nullCount) !== 0;
}
