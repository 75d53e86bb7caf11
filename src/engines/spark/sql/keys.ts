/** Brings both sides' keys to one type, so that Spark casts nothing by its own rules. No setting of a session matters. */
import type { SparkField, SparkType } from '../connect/index.js';
import { type Conversion, type Conversions, castTo, compareNumbers, isNumber, mergeNumbers } from './numbers.js';
import { identifier, stringLiteral } from './text.js';
import { isComparable, typeName } from './types.js';

/** To `compare`, only equality has to survive. To `merge` into one output column, the values do. */
export type Purpose = 'compare' | 'merge';

const MICROS_PER_DAY = 86_400_000_000;
const unchanged: Conversion = (value) => value;

/** Null for types that cannot be compared, or merged. */
export function convertKeys(left: SparkType, right: SparkType, purpose: Purpose, depth = 0): Conversions | null {
  if (!isComparable(left) || !isComparable(right)) return null;
  if (purpose === 'merge' && typeName(left) === typeName(right)) return [unchanged, unchanged];
  if (left.kind === 'void' || right.kind === 'void') {
    if (left.kind === right.kind) return [unchanged, unchanged];
    const other = left.kind === 'void' ? right : left;
    const [own = unchanged] = convertKeys(other, other, purpose, depth) ?? [];
    return left.kind === 'void' ? [unchanged, own] : [own, unchanged];
  }
  if (isNumber(left) && isNumber(right)) return (purpose === 'merge' ? mergeNumbers : compareNumbers)(left, right);
  if (isInstant(left) && isInstant(right)) return convertInstants(left, right);
  // The cast drops a collation.
  if (left.kind === 'string' && right.kind === 'string') return [castTo('STRING', left), castTo('STRING', right)];
  if (left.kind === 'array' && right.kind === 'array') {
    const items = convertKeys(left.element, right.element, purpose, depth + 1);
    return items && [eachItem(items[0], depth), eachItem(items[1], depth)];
  }
  if (left.kind === 'struct' && right.kind === 'struct')
    return convertStructs(left.fields, right.fields, purpose, depth);
  return typeName(left) === typeName(right) ? [unchanged, unchanged] : null;
}

export function changes(conversion: Conversion): boolean {
  return conversion('value') !== 'value';
}

function isInstant({ kind }: SparkType): boolean {
  return kind === 'date' || kind === 'timestamp' || kind === 'timestamp_ntz';
}

/** A cast to TIMESTAMP would read a date or a zoneless timestamp in the session's time zone. */
function convertInstants(left: SparkType, right: SparkType): Conversions {
  if (left.kind === right.kind) return [unchanged, unchanged];
  if (left.kind !== 'timestamp' && right.kind !== 'timestamp') {
    return [castTo('TIMESTAMP_NTZ', left), castTo('TIMESTAMP_NTZ', right)];
  }
  const inUtc = ({ kind }: SparkType): Conversion => {
    if (kind === 'timestamp') return unchanged;
    if (kind === 'date') return (value) => `timestamp_micros(unix_date(${value}) * ${MICROS_PER_DAY}L)`;
    return (value) => {
      const seconds = `CAST(${value} - TIMESTAMP_NTZ '1970-01-01 00:00:00' AS DECIMAL(19, 6))`;
      return `timestamp_micros(CAST(${seconds} * 1000000BD AS BIGINT))`;
    };
  };
  return [inUtc(left), inUtc(right)];
}

function eachItem(conversion: Conversion, depth: number): Conversion {
  const item = `item${depth}`;
  return changes(conversion) ? (value) => `transform(${value}, ${item} -> ${conversion(item)})` : unchanged;
}

/** Fields pair up by name if both sides have the same names, and otherwise by position. */
function convertStructs(left: SparkField[], right: SparkField[], purpose: Purpose, depth: number): Conversions | null {
  if (left.length !== right.length) return null;
  const namesakes = left.flatMap((field) => right.find(({ name }) => name === field.name) ?? []);
  const partners = new Set(namesakes).size === right.length ? namesakes : right;
  const pairs = left.map((field, place) =>
    convertKeys(field.type, (partners[place] as SparkField).type, purpose, depth),
  );
  if (!pairs.every((pair) => pair !== null)) return null;

  const rebuild = (own: SparkField[], read: SparkField[], side: 0 | 1): Conversion => {
    const isInOrder = left.every(({ name }, place) => own[place]?.name === name);
    if (isInOrder && !pairs.some((pair) => changes(pair[side]))) return unchanged;
    return (value) => {
      const fields = pairs.map((pair, place) => {
        const field = pair[side](`${value}.${identifier(read[place]?.name ?? '')}`);
        return `${stringLiteral(left[place]?.name ?? '')}, ${field}`;
      });
      return `IF(${value} IS NULL, NULL, named_struct(${fields.join(', ')}))`;
    };
  };
  return [rebuild(left, left, 0), rebuild(right, partners, 1)];
}
