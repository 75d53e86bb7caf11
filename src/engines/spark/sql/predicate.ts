/** Prints `where` and `condition` as SQL that means what they mean natively, whatever a session's settings. */
import { type Expr, type Literal, parseFilter } from '../../../native/expression.js';
import { findColumns } from '../../../plan/names.js';
import type { SparkField } from '../connect/index.js';
import { isDuration, isInstant, MICROS_PER_DAY, zoneless } from './instants.js';
import { castTo, compareNumbers, isNumber, orderNumbers } from './numbers.js';
import { plainValue } from './sides.js';
import { stringLiteral } from './text.js';
import { isFloat, typeName } from './types.js';
import {
  type Context,
  floatOf,
  micros,
  monthsOf,
  narrowed,
  type Place,
  refusal,
  type Value,
  valueIn,
} from './values.js';

/** What a query raises for a row that nothing but an overflow, or a division by zero, would decide. */
export const ARITHMETIC_FAULT = 'saltjoin: overflow or division by zero';

const START: Place = { position: 1, excerpt: '' };

export function filterOf(expr: Expr, fields: readonly SparkField[]): string {
  const names = fields.map(({ name }) => name);
  return predicateOf(expr, 'where', ({ name }) => {
    const [place = 0] = findColumns(names, [name], '`where` is wrong. The source');
    const field = fields[place] as SparkField;
    return { sql: plainValue(field), type: field.type };
  });
}

/** The parts that cannot fail stand apart too, so that Spark skips files and row groups by them. */
export function predicateOf(expr: Expr, option: string, column: Context['column']): string {
  const parts = (expr.kind === 'and' ? expr.operands : [expr]).map((part) => {
    const context: Context = { option, column, faults: [] };
    return { sql: conditionIn(context, part, START), faults: context.faults };
  });
  const all = parts.map(({ sql }) => sql).join(' AND ');
  const faults = parts.flatMap((part) => part.faults);
  if (faults.length === 0) return all;
  const checked = `coalesce(${all}, IF(${faults.join(' OR ')}, raise_error('${ARITHMETIC_FAULT}'), FALSE))`;
  return [...parts.filter((part) => part.faults.length === 0).map(({ sql }) => sql), checked].join(' AND ');
}

function conditionIn(context: Context, expr: Expr, outer: Place): string {
  const place = expr.kind === 'literal' ? outer : expr.place;
  const value = (part: Expr) => valueIn(context, part, place);
  const compared = (left: Value, operator: string, right: Value) =>
    `(${comparable(context, place, left, right, operator === '=' || operator === '<>').join(` ${operator} `)})`;
  switch (expr.kind) {
    case 'and':
    case 'or':
      return `(${expr.operands.map((part) => conditionIn(context, part, place)).join(` ${expr.kind.toUpperCase()} `)})`;
    case 'not':
      return `(NOT ${conditionIn(context, expr.operand, place)})`;
    case 'isNull': {
      const before = context.faults.length;
      const { sql } = value(expr.operand);
      const faults = context.faults.slice(before);
      return faults.length > 0 ? `IF(${faults.join(' OR ')}, NULL, ${sql} IS NULL)` : `(${sql} IS NULL)`;
    }
    case 'compare':
      return compared(value(expr.left), expr.operator, value(expr.right));
    case 'between': {
      const operand = value(expr.operand);
      return `(${compared(operand, '>=', value(expr.low))} AND ${compared(operand, '<=', value(expr.high))})`;
    }
    case 'in': {
      const operand = value(expr.operand);
      const lists = new Map<string, string[]>();
      for (const item of expr.list.flatMap(itemsOf)) {
        const [own, other] = comparable(context, place, operand, value(item), true);
        lists.get(own)?.push(other) ?? lists.set(own, [other]);
      }
      return `(${[...lists].map(([own, items]) => `${own} IN (${items.join(', ')})`).join(' OR ') || 'FALSE'})`;
    }
    case 'like':
      return like(context, place, value(expr.operand), value(expr.pattern), expr.escape);
    default: {
      const { sql, type } = value(expr);
      if (type.kind === 'boolean' || type.kind === 'void') return `CAST(${sql} AS BOOLEAN)`;
      throw refusal(context, place, `This is ${typeName(type)}, where a condition is needed.`);
    }
  }
}

function itemsOf(item: Expr): Expr[] {
  if (item.kind !== 'literal' || item.value.kind !== 'list') return [item];
  return item.value.values.map((value) => ({ kind: 'literal', value }));
}

/** Spark's patterns have a backslash as their escape, and fail on one before an ordinary character. */
function like(context: Context, place: Place, text: Value, pattern: Value, escaper: string | null): string {
  const other = [text, pattern].find(({ type }) => type.kind !== 'string' && type.kind !== 'void');
  if (other) throw refusal(context, place, `LIKE needs text, not ${typeName(other.type)}.`);
  const [own, given] = [text, pattern].map(({ sql, type }) => castTo('STRING', type)(sql));
  if (pattern.literal?.kind !== 'text') {
    if (escaper !== null) return `(${own} LIKE ${given} ESCAPE ${stringLiteral(escaper)})`;
    return `(${own} LIKE replace(${given}, '\\\\', '\\\\\\\\'))`;
  }
  let [spelled, isEscaped] = ['', false];
  for (const character of pattern.literal.value) {
    const isLiteral: boolean = isEscaped;
    isEscaped = !isLiteral && character === escaper;
    if (!isEscaped) spelled += (isLiteral ? /[\\%_]/ : /\\/).test(character) ? `\\${character}` : character;
  }
  if (isEscaped) throw refusal(context, place, 'The pattern ends with its escape.');
  return `(${own} LIKE ${stringLiteral(spelled)})`;
}

/** Both values in one type, so that Spark casts nothing by its own rules. */
function comparable(context: Context, place: Place, left: Value, right: Value, isEquality: boolean): [string, string] {
  const [a, b] = [beside(context, place, left, right), beside(context, place, right, left)];
  if (a.type.kind === 'void' || b.type.kind === 'void') return ['CAST(NULL AS INT)', '0'];
  const types = `${typeName(a.type)} and ${typeName(b.type)}`;
  if (isNumber(a.type) && isNumber(b.type)) {
    const [x, y] = isEquality ? [a, b] : [narrowed(context, a, b.type), narrowed(context, b, a.type)];
    const [ofLeft, ofRight] =
      orderNumbers([x.type, y.type])?.convert ?? (isEquality ? compareNumbers(a.type, b.type) : []);
    if (ofLeft && ofRight) return [ofLeft(x.sql), ofRight(y.sql)];
    throw refusal(
      context,
      place,
      `Spark has no exact way to order ${types}. Divide the decimal by 1 to make it a double.`,
      true,
    );
  }
  if (isInstant(a.type) && isInstant(b.type))
    return a.type.kind === b.type.kind ? [a.sql, b.sql] : [micros(a), micros(b)];
  if ([a, b].every((value) => isDuration(value.type) && monthsOf(value) === 0)) return [micros(a), micros(b)];
  if (a.type.kind === b.type.kind) {
    if (a.type.kind === 'string') return [castTo('STRING', a.type)(a.sql), castTo('STRING', b.type)(b.sql)];
    if (a.type.kind === 'binary' || a.type.kind === 'boolean') return [a.sql, b.sql];
  }
  throw refusal(context, place, `${types} cannot be compared.`);
}

/** A literal as it is read beside `other`. It takes that type if it can, so that Spark can go by statistics. */
function beside(context: Context, place: Place, own: Value, other: Value): Value {
  const { literal } = own;
  if (literal?.kind === 'number' && isFloat(other.type)) {
    if (!/^[+-]?\d+$/.test(literal.value)) return floatOf(literal.value, other.type);
    return BigInt(Number(literal.value)) === BigInt(literal.value) ? floatOf(literal.value) : own;
  }
  if (!literal || !isInstant(other.type)) return own;
  const instant = literal.kind === 'text' ? timestampIn(context, literal.value) : literal;
  if (instant.kind !== 'date' && instant.kind !== 'timestamp') return own;
  const value = valueIn(context, { kind: 'literal', value: instant }, place);
  const at = instant.kind === 'date' ? BigInt(instant.days) * MICROS_PER_DAY : BigInt(instant.nanos) / 1000n;
  const { type } = other;
  if (type.kind === 'timestamp') return { sql: `timestamp_micros(${at}L)`, type };
  if (type.kind === 'timestamp_ntz') return { sql: zoneless(`(${at}L)`), type };
  return at % MICROS_PER_DAY === 0n ? { sql: `date_from_unix_date(${at / MICROS_PER_DAY})`, type } : value;
}

function timestampIn({ option }: Context, text: string): Literal {
  const parsed = parseFilter(`TIMESTAMP '${text.replaceAll("'", "''")}' IS NULL`, [], option);
  return ((parsed as Extract<Expr, { kind: 'isNull' }>).operand as Extract<Expr, { kind: 'literal' }>).value;
}
