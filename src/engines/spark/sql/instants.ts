/** Dates, timestamps and durations, all in UTC. Spark's own casts would go by the session's time zone. */
import type { SparkType } from '../connect/index.js';
import { type Conversion, type Conversions, castTo } from './numbers.js';

export const MICROS_PER_DAY = 86_400_000_000n;
const EPOCH = "TIMESTAMP_NTZ '1970-01-01 00:00:00'";

export function isInstant({ kind }: SparkType): boolean {
  return kind === 'date' || kind === 'timestamp' || kind === 'timestamp_ntz';
}

export function isDuration(type: SparkType): boolean {
  return type.kind === 'other' && type.name === 'day_time_interval';
}

/** Microseconds as a BIGINT: those of a duration, or those since 1970 of an instant. */
export function microsOf({ kind }: SparkType): Conversion {
  if (kind === 'timestamp') return (value) => `unix_micros(${value})`;
  if (kind === 'date') return (value) => `(unix_date(${value}) * ${MICROS_PER_DAY}L)`;
  return (value) => {
    const duration = kind === 'timestamp_ntz' ? `${value} - ${EPOCH}` : `CAST(${value} AS INTERVAL DAY TO SECOND)`;
    return `CAST(CAST(${duration} AS DECIMAL(19, 6)) * 1000000BD AS BIGINT)`;
  };
}

/** The TIMESTAMP_NTZ at that many microseconds since 1970. */
export function zoneless(micros: string): string {
  const seconds = `CAST(${micros} % ${MICROS_PER_DAY}L AS DECIMAL(11, 0)) * 0.000001BD`;
  return `(${EPOCH} + make_dt_interval(CAST(${micros} DIV ${MICROS_PER_DAY}L AS INT), 0, 0, ${seconds}))`;
}

export function convertInstants(left: SparkType, right: SparkType): Conversions {
  if (left.kind === right.kind) return [(value) => value, (value) => value];
  if (left.kind !== 'timestamp' && right.kind !== 'timestamp') {
    return [castTo('TIMESTAMP_NTZ', left), castTo('TIMESTAMP_NTZ', right)];
  }
  const inUtc = (type: SparkType) => (value: string) =>
    type.kind === 'timestamp' ? value : `timestamp_micros(${microsOf(type)(value)})`;
  return [inUtc(left), inUtc(right)];
}
