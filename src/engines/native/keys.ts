/** The `hotKeys` option in the core's terms. */
import { DataType, type RecordBatch } from 'apache-arrow';
import { objectsToBatches } from '../../arrow/index.js';
import { JoinError } from '../../errors.js';
import { knownKeyValues, type Layout } from '../../plan/layout.js';
import { clockText, valueTypeOf } from '../key-values.js';
import { isBinary } from './column-types.js';

/** The `hotKeys` option as one column for each of `skewOn`. `types` has the type of every key. */
export function knownKeysBatch(
  keys: readonly Readonly<Record<string, unknown>>[],
  layout: Layout,
  types: DataType[],
): RecordBatch {
  const rows = knownKeyValues(keys, layout);
  const columns = layout.spec.skewOn.map((key, place) => {
    const values = rows.map((row) => row[place]);
    return ofOneKind(values, types[key]);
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
function ofOneKind(values: unknown[], type: DataType | undefined): unknown[] {
  const hasText = values.some((value) => typeof value === 'string');
  return values.map((value) => {
    if (value === null || value === undefined) return null;
    if (type && isBinary(valueTypeOf(type))) {
      const isHex = typeof value === 'string' && /^0x([0-9a-f]{2})*$/i.test(value);
      return isHex ? Buffer.from(value.slice(2), 'hex') : value;
    }
    if (DataType.isTime(type) && (typeof value === 'bigint' || Number.isInteger(value)))
      return clockText(value as number | bigint, type);
    if (hasText && value instanceof Date && !Number.isNaN(value.getTime())) return value.toISOString();
    return hasText && (typeof value === 'number' || typeof value === 'bigint') ? String(value) : value;
  });
}
