/** The values of an expression, with the types by which the native engine would work them out. */
import { JoinError } from '../../../errors.js';
import type { Expr, Literal } from '../../../native/expression.js';
import { quote } from '../../../plan/wording.js';
import type { SparkType } from '../connect/index.js';
import { isDuration, isInstant, microsOf, zoneless } from './instants.js';
import { type Digits, decimal, digitsOf, isNumber, MAX_DIGITS } from './numbers.js';
import { binaryLiteral, stringLiteral } from './text.js';
import { isFloat, typeName } from './types.js';

export type Place = Extract<Expr, { kind: 'column' }>['place'];
type Arithmetic = Extract<Expr, { kind: 'arithmetic' }>;

export interface Value {
  sql: string;
  type: SparkType;
  literal?: Literal;
  /** For an exact number that was worked out, whose type has far more digits than its values are likely to. */
  isComputed?: boolean;
  /** For a duration, which is held as its microseconds. */
  isMicros?: boolean;
}

export interface Context {
  /** The name that messages use. */
  option: string;
  column(expr: Extract<Expr, { kind: 'column' }>): Value;
  /** Conditions that hold where a value is null only because of an overflow, or a division by zero. */
  faults: string[];
}

const DOUBLE: SparkType = { kind: 'double' };
const DURATION: SparkType = { kind: 'other', name: 'day_time_interval' };
const NULL: Value = { sql: 'NULL', type: { kind: 'void' } };
const CHECKED = { '+': 'try_add', '-': 'try_subtract', '*': 'try_multiply', '/': 'try_divide' };
/** Past 38 digits, Spark rounds a result's fraction, but never to fewer digits than this. */
const KEPT_SCALE = 6;

export function refusal({ option }: Context, place: Place, problem: string, isValid = false): JoinError {
  const verdict = isValid ? 'cannot run on Spark' : 'is wrong';
  const at = `at character ${place.position} of the expression (${quote(place.excerpt)})`;
  return new JoinError(isValid ? 'UNSUPPORTED_TYPE' : 'INVALID_OPTION', `\`${option}\` ${verdict} ${at}. ${problem}`);
}

export function micros({ sql, type, isMicros }: Value): string {
  return isMicros ? sql : microsOf(type)(sql);
}

export function valueIn(context: Context, expr: Expr, place: Place): Value {
  if (expr.kind === 'column') return context.column(expr);
  if (expr.kind === 'literal') {
    const value = literalOf(expr.value);
    if (value) return { ...value, literal: expr.value };
    throw refusal(
      context,
      place,
      'Spark has no times of day, no nanoseconds, and no exact number of over 38 digits.',
      true,
    );
  }
  if (expr.kind === 'negate') {
    const operand = valueIn(context, expr.operand, expr.place);
    const zero = isDuration(operand.type) ? { sql: '0L', type: DURATION, isMicros: true } : numberOf('0');
    return arithmetic(context, { operator: '-', place: expr.place }, zero as Value, operand);
  }
  if (expr.kind !== 'arithmetic') throw refusal(context, expr.place, 'A condition cannot be used as a value.');
  return arithmetic(context, expr, valueIn(context, expr.left, expr.place), valueIn(context, expr.right, expr.place));
}

/** A number's digits without an exponent. Undefined for NaN, the infinities and what no decimal comes near. */
export function digitsIn(number: string): { sign: string; whole: string; fraction: string } | undefined {
  const [, sign = '', whole, fraction = '', exponent = '0'] =
    /^([+-]?)(\d*)\.?(\d*)(?:e([+-]?\d{1,3}))?$/i.exec(number) ?? [];
  if (whole === undefined) return undefined;
  const point = whole.length + Number(exponent);
  const digits = '0'.repeat(Math.max(-point, 0)) + (whole + fraction).padEnd(point, '0');
  const cut = Math.max(point, 0);
  return { sign, whole: digits.slice(0, cut).replace(/^0+/, ''), fraction: digits.slice(cut).replace(/0+$/, '') };
}

export function floatOf(number: string, type = DOUBLE): Value {
  return { sql: `CAST(${stringLiteral(number)} AS ${typeName(type)})`, type };
}

function numberOf(number: string): Value | undefined {
  const digits = digitsIn(number);
  const precision = digits ? digits.whole.length + digits.fraction.length : Number.POSITIVE_INFINITY;
  if (!digits || precision > MAX_DIGITS) return /^[+-]?\d+$/.test(number) ? undefined : floatOf(number);
  const { sign, whole, fraction } = digits;
  const text = `${sign}${whole || 0}${fraction && `.${fraction}`}`;
  const fits = (bits: number) => fraction === '' && BigInt.asIntN(bits, BigInt(text)) === BigInt(text);
  if (fits(64))
    return fits(32) ? { sql: `(${text})`, type: { kind: 'integer' } } : { sql: `(${text}L)`, type: { kind: 'long' } };
  const type: SparkType = { kind: 'decimal', precision, scale: fraction.length };
  return { sql: `CAST('${text}' AS ${typeName(type)})`, type };
}

function literalOf(literal: Literal): Value | undefined {
  switch (literal.kind) {
    case 'null':
      return NULL;
    case 'boolean':
      return { sql: literal.value ? 'TRUE' : 'FALSE', type: { kind: 'boolean' } };
    case 'number':
      return numberOf(literal.value);
    case 'text':
      return { sql: stringLiteral(literal.value), type: { kind: 'string', collation: 'UTF8_BINARY' } };
    case 'binary':
      return { sql: binaryLiteral(Buffer.from(literal.hex, 'hex')), type: { kind: 'binary' } };
    case 'date':
      return { sql: `date_from_unix_date(${literal.days})`, type: { kind: 'date' } };
    case 'timestamp':
    case 'interval': {
      if (BigInt(literal.nanos) % 1000n !== 0n) return undefined;
      const sql = `(${BigInt(literal.nanos) / 1000n}L)`;
      if (literal.kind === 'interval') return { sql, type: DURATION, isMicros: true };
      return { sql: `timestamp_micros${sql}`, type: { kind: 'timestamp' } };
    }
    default:
      return undefined;
  }
}

/** `own` in a type that Spark can order beside `other`, if it was worked out. A value that does not fit overflows. */
export function narrowed(context: Context, own: Value, other: SparkType): Value {
  if (!own.isComputed) return own;
  const { whole, scale } = digitsOf(own.type);
  const room = MAX_DIGITS - Math.max(scale, digitsOf(other).scale);
  if (isFloat(other) ? scale > 0 : whole <= room) return own;
  const type: SparkType = isFloat(other) ? { kind: 'long' } : { kind: 'decimal', precision: room + scale, scale };
  const sql = `try_cast(${own.sql} AS ${typeName(type)})`;
  context.faults.push(`(${sql} IS NULL AND ${own.sql} IS NOT NULL)`);
  return { sql, type };
}

export function monthsOf({ literal }: Value): number {
  return literal?.kind === 'interval' ? literal.months : 0;
}

function arithmetic(
  context: Context,
  { operator, place }: Pick<Arithmetic, 'operator' | 'place'>,
  left: Value,
  right: Value,
): Value {
  if (left.type.kind === 'void' || right.type.kind === 'void') return NULL;
  const checked = (a: string, b: string) => {
    const sql = `${CHECKED[operator]}(${a}, ${b})`;
    context.faults.push(`(${sql} IS NULL AND ${left.sql} IS NOT NULL AND ${right.sql} IS NOT NULL)`);
    return sql;
  };
  if (isNumber(left.type) && isNumber(right.type)) {
    if (operator === '/' || isFloat(left.type) || isFloat(right.type)) {
      const [a = '', b = ''] = [left, right].map(({ sql }) => `CAST(${sql} AS DOUBLE)`);
      return { sql: operator === '/' ? checked(a, b) : `(${a} ${operator} ${b})`, type: DOUBLE };
    }
    const exact = exactDigits(operator === '*', digitsOf(left.type), digitsOf(right.type));
    if (!exact) throw refusal(context, place, "Spark's decimals would round the result.", true);
    const [a = '', b = ''] = [left, right].map(
      ({ sql }, which) => `try_cast(${sql} AS ${decimal(exact[which] as Digits)})`,
    );
    const { whole, scale } = exact[2];
    return { sql: checked(a, b), type: { kind: 'decimal', precision: whole + scale, scale }, isComputed: true };
  }

  const [moved, by] = operator === '+' && isInstant(right.type) ? [right, left] : [left, right];
  const isSum = operator === '+' || operator === '-';
  if (isSum && isInstant(moved.type) && isDuration(by.type)) {
    const months = `${zoneless(micros(moved))} ${operator} make_ym_interval(0, ${monthsOf(by)})`;
    const start = monthsOf(by) === 0 ? micros(moved) : microsOf({ kind: 'timestamp_ntz' })(`(${months})`);
    return { sql: `timestamp_micros(${checked(start, micros(by))})`, type: { kind: 'timestamp' } };
  }
  const areDurations = [left, right].every((value) => isDuration(value.type) && monthsOf(value) === 0);
  if ((isSum && areDurations) || (operator === '-' && isInstant(left.type) && isInstant(right.type))) {
    return { sql: checked(micros(left), micros(right)), type: DURATION, isMicros: true };
  }
  throw refusal(context, place, `${operator} does not take ${typeName(left.type)} and ${typeName(right.type)}.`);
}

/**
 * The digits of two operands and of their result. Where Spark would round that, the operands are narrowed until it
 * does not, and a value that no longer fits is an overflow.
 */
export function exactDigits(isProduct: boolean, left: Digits, right: Digits): [Digits, Digits, Digits] | null {
  const [a, b] = [{ ...left }, { ...right }];
  const scale = isProduct ? a.scale + b.scale : Math.max(a.scale, b.scale);
  const whole = () => (isProduct ? a.whole + b.whole : Math.max(a.whole, b.whole)) + 1;
  while (scale > KEPT_SCALE && whole() + scale > MAX_DIGITS) {
    const wider = a.whole >= b.whole ? a : b;
    if (--wider.whole < 1) return null;
  }
  return [a, b, { whole: Math.min(whole(), MAX_DIGITS - scale), scale }];
}
