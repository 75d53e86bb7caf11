/** Brings both sides' keys to one type, so that Spark casts nothing by its own rules. No setting of a session matters. */
import type { SparkField, SparkType } from '../connect/index.js';
import { convertInstants, isInstant } from './instants.js';
import { type Conversion, type Conversions, castTo, compareNumbers, isNumber, mergeNumbers } from './numbers.js';
import { identifier, stringLiteral } from './text.js';
import { isComparable, typeName } from './types.js';

interface Use {
  /** To `compare`, only equality has to survive. To `merge` into one output column, the values do. */
  purpose: 'compare' | 'merge';
  /** Applied to all text. */
  fold?: Conversion;
}

const unchanged: Conversion = (value) => value;

/** Null for types that cannot be compared, or merged. */
export function convertKeys(left: SparkType, right: SparkType, use: Use, depth = 0): Conversions | null {
  const { purpose, fold = unchanged } = use;
  if (!isComparable(left) || !isComparable(right)) return null;
  if (purpose === 'merge' && typeName(left) === typeName(right)) return [unchanged, unchanged];
  if (left.kind === 'void' || right.kind === 'void') {
    if (left.kind === right.kind) return [unchanged, unchanged];
    const other = left.kind === 'void' ? right : left;
    const [own = unchanged] = convertKeys(other, other, use, depth) ?? [];
    return left.kind === 'void' ? [unchanged, own] : [own, unchanged];
  }
  if (isNumber(left) && isNumber(right)) return (purpose === 'merge' ? mergeNumbers : compareNumbers)(left, right);
  if (isInstant(left) && isInstant(right)) return convertInstants(left, right);
  if (left.kind === 'string' && right.kind === 'string') {
    // The cast drops a collation.
    return [(value) => fold(castTo('STRING', left)(value)), (value) => fold(castTo('STRING', right)(value))];
  }
  if (left.kind === 'array' && right.kind === 'array') {
    const items = convertKeys(left.element, right.element, use, depth + 1);
    return items && [eachItem(items[0], depth), eachItem(items[1], depth)];
  }
  if (left.kind === 'struct' && right.kind === 'struct') return convertStructs(left.fields, right.fields, use, depth);
  return typeName(left) === typeName(right) ? [unchanged, unchanged] : null;
}

export function changes(conversion: Conversion): boolean {
  return conversion('value') !== 'value';
}

function eachItem(conversion: Conversion, depth: number): Conversion {
  const item = `item${depth}`;
  return changes(conversion) ? (value) => `transform(${value}, ${item} -> ${conversion(item)})` : unchanged;
}

/** Fields pair up by name if both sides have the same names, and otherwise by position. */
function convertStructs(left: SparkField[], right: SparkField[], use: Use, depth: number): Conversions | null {
  if (left.length !== right.length) return null;
  const namesakes = left.flatMap((field) => right.find(({ name }) => name === field.name) ?? []);
  const partners = new Set(namesakes).size === right.length ? namesakes : right;
  const pairs = left.map((field, place) => convertKeys(field.type, (partners[place] as SparkField).type, use, depth));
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
