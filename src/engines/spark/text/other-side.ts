/** A typed side as the native engine would see it, which is what a key in text is parsed to. */
import * as arrow from 'apache-arrow';
import type { SparkField, SparkType } from '../connect/index.js';

const TYPES: Partial<Record<SparkType['kind'], arrow.DataType>> = {
  void: new arrow.Null(),
  boolean: new arrow.Bool(),
  byte: new arrow.Int8(),
  short: new arrow.Int16(),
  integer: new arrow.Int32(),
  long: new arrow.Int64(),
  float: new arrow.Float32(),
  double: new arrow.Float64(),
  string: new arrow.Utf8(),
  date: new arrow.DateDay(),
  timestamp: new arrow.TimestampMicrosecond('UTC'),
  timestamp_ntz: new arrow.TimestampMicrosecond(),
};

/** Binary stands for every type that text is not parsed to. */
export function schemaOf(fields: readonly SparkField[]): arrow.Schema {
  const typeOf = (type: SparkType) =>
    type.kind === 'decimal' ? new arrow.Decimal(type.scale, type.precision) : (TYPES[type.kind] ?? new arrow.Binary());
  return new arrow.Schema(fields.map(({ name, type }) => new arrow.Field(name, typeOf(type), true)));
}
