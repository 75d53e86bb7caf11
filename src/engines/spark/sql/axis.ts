/** The one type in which a time join's ordering columns are compared. */
import { JoinError } from '../../../errors.js';
import type { Tolerance } from '../../../native/contract.js';
import { quote } from '../../../plan/wording.js';
import type { SparkField, SparkType } from '../connect/index.js';
import { isDuration, isInstant, microsOf } from './instants.js';
import { type Conversion, decimal, digitsOf, isNumber, orderNumbers } from './numbers.js';
import { ARITHMETIC_FAULT } from './predicate.js';
import { isFloat, typeName } from './types.js';
import { digitsIn, exactDigits, floatOf } from './values.js';

const FAMILIES = { numbers: isNumber, instants: isInstant, durations: isDuration };
const LONG: SparkType = { kind: 'long' };

export class Axis {
  readonly #family: keyof typeof FAMILIES;
  /** Null for a pair of the nearest double and the rest. */
  readonly #type: SparkType | null = LONG;
  readonly #conversions = new Map<SparkField, Conversion | undefined>();
  readonly #areDates: boolean;

  constructor(fields: readonly SparkField[], option: string) {
    const typed = fields.filter(({ type }) => type.kind !== 'void');
    const named = (some: SparkField[]) => some.map(({ name, type }) => `${quote(name)} (${typeName(type)})`).join(', ');
    const families = typed.map((field) => {
      const family = Object.entries(FAMILIES).find(([, test]) => test(field.type))?.[0];
      if (family) return family as keyof typeof FAMILIES;
      const message = `On Spark, \`${option}\` needs numbers, dates, timestamps or durations, and ${named([field])} is none of those.`;
      throw new JoinError('UNSUPPORTED_TYPE', `${message} Convert it.`);
    });
    if (new Set(families).size > 1) {
      throw new JoinError('INCOMPATIBLE_KEYS', `\`${option}\` cannot compare ${named(typed)}. Convert one of them.`);
    }
    this.#family = families[0] ?? 'instants';
    this.#areDates = typed.every(({ type }) => type.kind === 'date');
    const types = typed.map(({ type }) => type);
    const ordering = this.#family === 'numbers' ? orderNumbers(types) : { common: LONG, convert: types.map(microsOf) };
    if (!ordering) {
      const message = `On Spark, \`${option}\` has no exact way to order ${named(typed)}. Convert one of them.`;
      throw new JoinError('UNSUPPORTED_TYPE', message);
    }
    this.#type = ordering.common;
    for (const [place, field] of typed.entries()) this.#conversions.set(field, ordering.convert[place]);
  }

  /** A NaN becomes null. */
  valueOf(field: SparkField, column: string): string {
    const type = this.#type ? typeName(this.#type) : 'STRUCT<near: DOUBLE, rest: BIGINT>';
    const value = this.#conversions.get(field)?.(column) ?? `CAST(NULL AS ${type})`;
    return isFloat(field.type) ? `IF(isnan(${column}), NULL, ${value})` : value;
  }

  /** A double that never falls as the value grows, which is all that cutting a key takes. */
  position(value: string): string {
    return this.#type ? `CAST(${value} AS DOUBLE)` : `${value}.near`;
  }

  show(position: number): string {
    const date = this.#family === 'instants' ? new Date(position / 1000).toJSON() : null;
    if (date) return this.#areDates ? date.replace(/T.*/, '') : date;
    return this.#family === 'numbers' ? String(position) : `${position}us`;
  }

  distance(high: string, low: string): string {
    const type = this.#type;
    if (!type || isFloat(type)) return `IF(${high} = ${low}, 0D, ${this.position(high)} - ${this.position(low)})`;
    const [digits = digitsOf(type)] = exactDigits(false, digitsOf(type), digitsOf(type)) ?? [];
    const [a, b] = [high, low].map((value) => `try_cast(${value} AS ${decimal(digits)})`);
    return `coalesce(try_subtract(${a}, ${b}), IF(${high} IS NULL OR ${low} IS NULL, NULL, raise_error('${ARITHMETIC_FAULT}')))`;
  }

  /** Whether a `distance` is within the tolerance. */
  isWithin(distance: string, tolerance: Tolerance): string {
    const isNumeric = this.#family === 'numbers';
    if (this.#conversions.size === 0) return 'FALSE';
    if ('number' in tolerance !== isNumeric && Number(Object.values(tolerance)[0]) !== 0) {
      const wanted = isNumeric
        ? 'a number without a unit, because `asOf` compares numbers'
        : "text such as '5m', because `asOf` compares times";
      throw new JoinError('INVALID_OPTION', `\`tolerance\` must be ${wanted}.`);
    }
    const number = 'number' in tolerance ? tolerance.number : String(BigInt(tolerance.nanos) / 1000n);
    const type = this.#type;
    if (!type || isFloat(type)) return `${distance} <= ${floatOf(number).sql}`;
    // No distance lies between the tolerance and this, and none reaches one that does not fit.
    const { whole = '', fraction = '' } = digitsIn(number) ?? { whole: 'Infinity' };
    const digits = exactDigits(false, digitsOf(type), digitsOf(type))?.[2] ?? digitsOf(type);
    const limit = `try_cast('${whole || 0}.${fraction.slice(0, digits.scale)}0' AS ${decimal(digits)})`;
    return `coalesce(${distance} <= ${limit}, ${distance} IS NOT NULL)`;
  }
}
