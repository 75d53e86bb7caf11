/** Compares numbers of different types exactly, where Spark's own casts would round them. */
import type { SparkType } from '../connect/index.js';
import { stringLiteral } from './text.js';
import { isFloat, typeName } from './types.js';

export type Conversion = (value: string) => string;
export type Conversions = [left: Conversion, right: Conversion];

/** What a query raises for a key that its merged type would change. */
export const INEXACT_KEY = 'saltjoin: inexact merged key';

export const MAX_DIGITS = 38;
const INTEGER_DIGITS: Partial<Record<SparkType['kind'], number>> = { byte: 3, short: 5, integer: 10, long: 19 };
/** Three such pieces hold any whole number of 38 digits, and each fits both a double and a BIGINT. */
const PIECE = 2n ** 43n;

export interface Digits {
  whole: number;
  scale: number;
}

export function isNumber(type: SparkType): boolean {
  return isFloat(type) || type.kind === 'decimal' || type.kind in INTEGER_DIGITS;
}

export function castTo(name: string, from: SparkType): Conversion {
  return (value) => (typeName(from) === name ? value : `CAST(${value} AS ${name})`);
}

/** Where no type of number holds both, each value becomes text that only equal values share. */
export function compareNumbers(left: SparkType, right: SparkType): Conversions {
  const common = commonType(left, right);
  if (common) return [castTo(common, left), castTo(common, right)];
  if (isFloat(left)) return againstFloat(right);
  if (isFloat(right)) return againstFloat(left).reverse() as Conversions;

  const [a, b] = [digitsOf(left), digitsOf(right)];
  const shared = decimal({ whole: Math.min(a.whole, b.whole), scale: Math.min(a.scale, b.scale) });
  const spell = (type: SparkType, mark: string) => (value: string) => {
    const narrowed = `try_cast(${value} AS ${shared})`;
    return textOr(`try_cast(${narrowed} AS ${typeName(type)}) = ${value}`, `CAST(${narrowed} AS STRING)`, mark, value);
  };
  return [spell(left, 'left'), spell(right, 'right')];
}

/** Null if the values need a decimal that is wider than Spark's. */
export function mergeNumbers(left: SparkType, right: SparkType): Conversions | null {
  const common = commonType(left, right);
  if (common) return [castTo(common, left), castTo(common, right)];
  if (!isFloat(left) && !isFloat(right)) return null;
  const toDouble = (type: SparkType): Conversion => {
    if (isFloat(type)) return castTo('DOUBLE', type);
    const [ofFloat, ofOwn] = againstFloat(type);
    return (value) => {
      const converted = `CAST(${value} AS DOUBLE)`;
      return `IF(${ofFloat(converted)} <=> ${ofOwn(value)}, ${converted}, raise_error(${stringLiteral(INEXACT_KEY)}))`;
    };
  };
  return [toDouble(left), toDouble(right)];
}

export function digitsOf(type: SparkType): Digits {
  if (type.kind === 'decimal') return { whole: type.precision - type.scale, scale: type.scale };
  return { whole: INTEGER_DIGITS[type.kind] ?? 0, scale: 0 };
}

export function decimal({ whole, scale }: Digits): string {
  return `DECIMAL(${Math.max(whole + scale, 1)}, ${scale})`;
}

/**
 * Conversions that keep the order of all the types' values, and the `common` type that they give. A BIGINT beside a
 * float has none: it becomes the nearest double, and what that misses. Null where Spark has no exact way.
 */
export function orderNumbers(types: readonly SparkType[]): { common: SparkType | null; convert: Conversion[] } | null {
  const kinds = new Set(types.map(({ kind }) => kind));
  if (!types.some(isFloat)) {
    const [whole = 0, scale = 0] = (['whole', 'scale'] as const).map((part) =>
      Math.max(...types.map((type) => digitsOf(type)[part])),
    );
    if (whole + scale > MAX_DIGITS) return null;
    const widest = types.find((type) => digitsOf(type).whole === whole) as SparkType;
    const common: SparkType = kinds.has('decimal') ? { kind: 'decimal', precision: whole + scale, scale } : widest;
    return { common, convert: types.map((type) => castTo(typeName(common), type)) };
  }
  if (kinds.has('decimal')) return null;
  // The sum makes -0 zero. It also keeps Spark from going by Parquet's statistics, which may leave out NaN.
  const double = (value: string) => `(CAST(${value} AS DOUBLE) + 0D)`;
  if (!kinds.has('long')) return { common: { kind: 'double' }, convert: types.map(() => double) };
  const pair = (type: SparkType) => (value: string) => {
    const rest = `IF(${double(value)} < ${2n ** 63n}D, ${value} - try_cast(${double(value)} AS BIGINT), ${value} - ${2n ** 63n - 1n}L - 1L)`;
    const parts = `named_struct('near', ${double(value)}, 'rest', ${type.kind === 'long' ? rest : '0L'})`;
    return `IF(${value} IS NULL, NULL, ${parts})`;
  };
  return { common: null, convert: types.map(pair) };
}

/** A type that holds every value of both, if there is one. */
function commonType(left: SparkType, right: SparkType): string | null {
  if (typeName(left) === typeName(right)) return typeName(left);
  const kinds = [left.kind, right.kind];
  if (isFloat(left) || isFloat(right)) return kinds.includes('long') || kinds.includes('decimal') ? null : 'DOUBLE';
  const [a, b] = [digitsOf(left), digitsOf(right)];
  if (!kinds.includes('decimal')) return typeName(a.whole > b.whole ? left : right);
  const digits = { whole: Math.max(a.whole, b.whole), scale: Math.max(a.scale, b.scale) };
  return digits.whole + digits.scale <= MAX_DIGITS ? decimal(digits) : null;
}

/** A value that the other type cannot hold matches nothing there, but must stay apart from its own side's others. */
function textOr(isShared: string, text: string, mark: string, value: string): string {
  return `IF(${isShared}, ${text}, concat('${mark} ', CAST(${value} AS STRING)))`;
}

/**
 * For a float, and for a BIGINT or a decimal. Spark casts a double to a decimal by its shortest digits, which makes
 * 0.1 equal to 0.1. So both are spelled as a whole part and a count of 2^-scale, by steps that never round.
 */
function againstFloat(exact: SparkType): [ofFloat: Conversion, ofExact: Conversion] {
  const { scale } = digitsOf(exact);
  const asDouble = (value: string) => `CAST(${value} AS DOUBLE)`;
  if (exact.kind === 'long') {
    const ofFloat = (float: string) => {
      const value = asDouble(float);
      const fits = `${value} % 1D = 0D AND ${value} >= -${2n ** 63n}D AND ${value} < ${2n ** 63n}D`;
      return textOr(fits, `CAST(try_cast(${value} AS BIGINT) AS STRING)`, 'float', value);
    };
    return [ofFloat, (value) => `CAST(${value} AS STRING)`];
  }

  const spell = (whole: string, units: string) =>
    `concat(CAST(try_cast(${whole} AS DECIMAL(38, 0)) AS STRING), ' ', CAST(${units} AS STRING))`;
  const ofFloat = (float: string) => {
    const value = asDouble(float);
    const units = `(${value} % 1D * ${2n ** BigInt(scale)}D)`;
    const pieces = [1n, PIECE, PIECE ** 2n].map(
      (weight) =>
        `try_multiply(CAST(try_cast(${value} / ${weight}D % ${PIECE}D AS BIGINT) AS DECIMAL(13, 0)), ${weight}BD)`,
    );
    const text = spell(pieces.join(' + '), `try_cast(${units} AS BIGINT)`);
    return textOr(`abs(${value}) <= 1E38D AND ${units} % 1D = 0D`, text, 'float', value);
  };
  const unit = scale === 0 ? '1BD' : `0.${String(5n ** BigInt(scale)).padStart(scale, '0')}BD`;
  const ofDecimal = (value: string) => {
    const fraction = `(${value} % 1BD)`;
    const text = spell(`${value} - ${fraction}`, `${fraction} DIV ${unit}`);
    return textOr(`${fraction} % ${unit} = 0BD`, text, 'decimal', value);
  };
  return [ofFloat, ofDecimal];
}
