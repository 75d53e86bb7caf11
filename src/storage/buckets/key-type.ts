import { decimalOf, type FieldJson, kindOf, valuesOf } from '../../arrow/fields.js';
import { JoinError } from '../../errors.js';

/** By format, or else by kind. */
const SPARK_TYPES: Record<string, string | undefined> = {
  c: 'tinyint',
  s: 'smallint',
  i: 'int',
  l: 'bigint',
  // Spark reads an unsigned integer as the next wider type.
  C: 'smallint',
  S: 'int',
  I: 'bigint',
  L: 'decimal(20,0)',
  f: 'float',
  g: 'double',
  tdD: 'date',
  // Parquet holds dates in milliseconds as timestamps.
  tdm: 'timestamp',
  null: 'void',
  bool: 'boolean',
  timestamp: 'timestamp',
  text: 'string',
  binary: 'binary',
};

/** The Spark SQL type as which a key column is hashed. */
export function keyTypeOf(key: FieldJson): string {
  const [values, kind = 'unknown'] = [valuesOf(key), kindOf(key)];
  if (kind === 'decimal') {
    const { precision, scale } = decimalOf(values);
    return `decimal(${precision},${scale})`;
  }
  const sparkType = SPARK_TYPES[values.format] ?? SPARK_TYPES[kind];
  if (sparkType) return sparkType;
  throw new JoinError(
    'UNSUPPORTED_TYPE',
    `Cannot bucket on "${key.name}", whose ${kind} type has no hash in Spark. Use a boolean, number, date, timestamp, text or binary column.`,
  );
}
