/** The `hotKeys` option in the core's terms. */
import type { RecordBatch } from 'apache-arrow';
import { type FieldJson, kindOf } from '../../arrow/fields.js';
import { loadArrow } from '../../arrow/load.js';
import { JoinError } from '../../errors.js';
import { knownKeyValues, type Layout } from '../../plan/layout.js';
import { clockText } from '../key-values.js';

/** The `hotKeys` option as one column for each of `skewOn`. `fields` has the field of every key. */
export async function knownKeysBatch(
  keys: readonly Readonly<Record<string, unknown>>[],
  layout: Layout,
  fields: (FieldJson | undefined)[],
): Promise<RecordBatch> {
  const { objectsToBatches } = await loadArrow();
  const rows = knownKeyValues(keys, layout);
  const columns = layout.spec.skewOn.map((key, place) => {
    const values = rows.map((row) => row[place]);
    return ofOneKind(values, fields[key]);
  });
  const objects = rows.map((_, row) =>
    Object.fromEntries(columns.map((values, column) => [`key ${column + 1}`, values[row]])),
  );
  try {
    return objectsToBatches(objects).batches[0] as RecordBatch;
  } catch (cause) {
    throw new JoinError('INVALID_OPTION', `\`hotKeys\` cannot be read. ${(cause as Error).message}`, { cause });
  }
}

/** Accepts keys as plans spell them, with text among the numbers. The core parses text to the key's type. */
function ofOneKind(values: unknown[], field: FieldJson | undefined): unknown[] {
  const hasText = values.some((value) => typeof value === 'string');
  return values.map((value) => {
    if (value === null || value === undefined) return null;
    if (field && kindOf(field) === 'binary') {
      const isHex = typeof value === 'string' && /^0x([0-9a-f]{2})*$/i.test(value);
      return isHex ? Buffer.from(value.slice(2), 'hex') : value;
    }
    if (
      field &&
      !field.isDictionary &&
      kindOf(field) === 'time' &&
      (typeof value === 'bigint' || Number.isInteger(value))
    )
      return clockText(value as number | bigint, field);
    if (hasText && value instanceof Date && !Number.isNaN(value.getTime())) return value.toISOString();
    return hasText && (typeof value === 'number' || typeof value === 'bigint') ? String(value) : value;
  });
}
