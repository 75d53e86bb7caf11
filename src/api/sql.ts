/** The `sql` tag, and the options that take an expression. */
import { types } from 'node:util';
import { type Expr, type Literal, parseFilter } from '../native/expression.js';
import { describe, invalid, isObject, type Rule, refuse } from './options/rules.js';

/** Shared by every copy of saltjoin, and out of JSON's reach, so that parsed input cannot pass for a fragment. */
const BRAND = Symbol.for('saltjoin.sql');
const NANOS_PER_MILLISECOND = 1_000_000n;

type Scalar = string | number | bigint | boolean | null | Date | Uint8Array;

/** What the `sql` tag can bind. An array is the list of `IN`. */
export type SqlValue = Scalar | readonly Scalar[] | Sql;

/** An expression, or part of one, with its values kept apart. The `sql` tag makes one. */
export interface Sql {
  /** With a `?` for each value. */
  readonly text: string;
  /** The bound values, in the order of their `?`s. */
  readonly values: readonly unknown[];
}

interface Fragment extends Sql {
  readonly values: readonly Literal[];
}

/**
 * Writes an expression whose values are bound, never pasted into its text.
 *
 * @example
 * const where = sql`year >= ${since} AND state IN ${['CA', 'NY']}`;
 */
export function sql(strings: TemplateStringsArray, ...values: SqlValue[]): Sql {
  if (!Array.isArray(strings?.raw)) throw invalid('sql is a template tag. Write sql`...`, without parentheses.');
  if (strings.some((part) => part === undefined)) throw invalid('The text of sql has a backslash that is not doubled.');
  const parts = values.map((value, index): Fragment => {
    return isFragment(value) ? value : { text: '?', values: [literalOf(value, `Value ${index + 1} of sql`)] };
  });
  const text = strings.map((part, index) => part + (parts[index]?.text ?? '')).join('');
  const fragment = { [BRAND]: true, text, values: parts.flatMap((part) => part.values) };
  return Object.freeze(fragment);
}

export const filter: Rule<Expr> = (value, name) => parsed(value, name, false).tree;

/** Its columns may have `left.` or `right.`. */
export const condition: Rule<{ text: string; tree: Expr }> = (value, name) => parsed(value, name, true);

function parsed(value: unknown, name: string, isPair: boolean) {
  const fragment = typeof value === 'string' ? { text: value, values: [] } : isFragment(value) ? value : undefined;
  if (!fragment) return refuse(name, "text, or an expression from saltjoin's sql tag", value);
  const text = wellFormed(fragment.text, `\`${name}\``);
  return { text, tree: parseFilter(text, fragment.values, name, isPair) };
}

function isFragment(value: unknown): value is Fragment {
  return isObject(value) && BRAND in value;
}

function literalOf(value: unknown, owner: string): Literal {
  if (!Array.isArray(value)) return scalarOf(value, owner);
  const itemOwner = `An item of ${owner.toLowerCase()}`;
  return { kind: 'list', values: Array.from(value, (item) => scalarOf(item, itemOwner)) };
}

function scalarOf(value: unknown, owner: string): Literal {
  if (value === null) return { kind: 'null' };
  if (typeof value === 'boolean') return { kind: 'boolean', value };
  if (typeof value === 'string') return { kind: 'text', value: wellFormed(value, owner) };
  if (typeof value === 'bigint') return { kind: 'number', value: String(value) };
  if (typeof value === 'number') {
    // From 2^53 until it turns to exponents, `String` pads with zeros where the number has other digits.
    const isPadded = Number.isInteger(value) && Math.abs(value) < 1e21;
    return { kind: 'number', value: String(isPadded ? BigInt(value) : value) };
  }
  if (types.isUint8Array(value)) return { kind: 'binary', hex: Buffer.from(value).toString('hex') };
  if (types.isDate(value)) {
    if (Number.isNaN(value.getTime())) throw invalid(`${owner} is an invalid Date.`);
    return { kind: 'timestamp', nanos: String(BigInt(value.getTime()) * NANOS_PER_MILLISECOND) };
  }
  throw invalid(
    `${owner} is ${describe(value)}. It can bind a string, number, bigint, boolean, null, Date or Uint8Array, ` +
      'an array of those, or another sql fragment.',
  );
}

function wellFormed(text: string, owner: string): string {
  if (/\p{Surrogate}/u.test(text)) throw invalid(`${owner} holds half a surrogate pair, which UTF-8 cannot encode.`);
  return text;
}
