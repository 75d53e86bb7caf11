/** What decides a match besides the keys, as SQL over the columns of both sides. */
import { type JoinSpec, type OrderSpec, SIDES, type Side } from '../../../native/contract.js';
import type { SparkField } from '../connect/index.js';
import { Axis } from './axis.js';
import { castTo } from './numbers.js';
import { predicateOf } from './predicate.js';
import { columnOf, type SqlSide } from './sides.js';

export type AsOf = Extract<OrderSpec, { kind: 'asOf' }>;

/**
 * With an order, a side has `from`, which is its value or the start of its interval, `to` if it has intervals, and
 * `valid`, which is false for a row that can match nothing. In a valid row, a null is an open end.
 */
export class Matcher {
  readonly axis?: Axis;
  /** What a pair with equal keys must also pass. */
  readonly tests: string[] = [];
  readonly #spec: JoinSpec;
  readonly #fields: Record<Side, readonly SparkField[]>;

  constructor(spec: JoinSpec, fields: Record<Side, readonly SparkField[]>) {
    const { order, condition } = spec;
    this.#spec = spec;
    this.#fields = fields;
    if (order) {
      this.axis = new Axis(
        SIDES.flatMap((side) => order[side].map((place) => this.#field(side, place))),
        order.kind,
      );
      this.tests.push('l_valid', 'r_valid', ...(order.kind === 'asOf' ? this.#asOfTests(order) : rangeTests(order)));
    }
    if (!condition) return;
    const columns = new Map(condition.columns.map((column) => [column.name, column]));
    const tested = predicateOf(condition.tree, 'condition', ({ name }) => {
      const { side, column } = columns.get(name) as (typeof condition.columns)[number];
      return { sql: columnOf(side, column), type: this.#field(side, column).type };
    });
    this.tests.push(tested);
  }

  /** Whether one pass over a key's rows in their order finds every match. */
  get isSweep(): boolean {
    return this.#spec.order?.kind === 'asOf' && !this.#spec.condition;
  }

  derived(side: Side): Record<string, string> {
    const { order } = this.#spec;
    if (!order) return {};
    const columns = order[side].map((place) => columnOf(side, place));
    const [from = '', to] = order[side].map((place) =>
      (this.axis as Axis).valueOf(this.#field(side, place), columnOf(side, place)),
    );
    if (order.kind === 'asOf' || to === undefined) return { from, valid: `${from} IS NOT NULL` };
    const hasPoint = `${from} ${order.bounds === '[]' ? '<=' : '<'} ${to}`;
    const isOpen = `(${columns[0]} IS NULL OR ${from} IS NOT NULL) AND (${columns[1]} IS NULL OR ${to} IS NOT NULL)`;
    return { from, to, valid: `coalesce(${hasPoint}, ${order.openEnded ? isOpen : 'FALSE'})` };
  }

  /** The values that settle which rows one of this side's rows matches, in forms that Spark can group and compare. */
  deciding(own: SqlSide): string[] {
    const { side } = own;
    const tested = this.#spec.condition?.columns.filter((column) => column.side === side) ?? [];
    const values = tested.map(({ column }) => {
      const { type } = this.#field(side, column);
      const name = columnOf(side, column);
      if (type.kind === 'string') return castTo('STRING', type)(name);
      const isOpaque =
        ['array', 'map', 'struct', 'other'].includes(type.kind) && !/day_time/.test(JSON.stringify(type));
      return isOpaque ? `(${name} IS NULL)` : name;
    });
    return [...new Set([...own.keyNames(), ...Object.keys(this.derived(side)).map(own.own), ...values])];
  }

  /** The terms of an ORDER BY that puts a left row's chosen match first. */
  preference({ order: rows, keys }: SqlSide): string[] {
    const { order, pick } = this.#spec;
    const last = rows.map((column) => `${column} DESC`);
    if (order?.kind !== 'asOf') return pick === 'last' ? last : pick === 'first' ? rows : [String(keys[0]?.name)];
    if (order.direction !== 'nearest')
      return order.direction === 'forward' ? ['r_from', ...rows] : ['r_from DESC', ...last];
    const behind = rows.map((column) => `IF(r_from <= l_from, -${column}, ${column})`);
    return [this.#gap(), 'r_from > l_from', 'IF(r_from <= l_from, r_from, NULL) DESC', 'r_from', ...behind];
  }

  #gap(): string {
    return (this.axis as Axis).distance('greatest(l_from, r_from)', 'least(l_from, r_from)');
  }

  #asOfTests({ direction, strict, tolerance }: AsOf): string[] {
    const operator = { backward: strict ? '<' : '<=', forward: strict ? '>' : '>=', nearest: strict && '<>' }[
      direction
    ];
    return [
      ...(operator ? [`r_from ${operator} l_from`] : []),
      ...(tolerance ? [(this.axis as Axis).isWithin(this.#gap(), tolerance)] : []),
    ];
  }

  #field(side: Side, place: number): SparkField {
    return this.#fields[side][place] as SparkField;
  }
}

function rangeTests({ kind, bounds, openEnded }: Exclude<OrderSpec, AsOf>): string[] {
  const inOrder = (low: string, high: string, isClosed: boolean) => {
    const test = `${low} ${isClosed ? '<=' : '<'} ${high}`;
    return openEnded ? `coalesce(${test}, TRUE)` : test;
  };
  if (kind === 'overlaps')
    return [inOrder('r_from', 'l_to', bounds === '[]'), inOrder('l_from', 'r_to', bounds === '[]')];
  return [inOrder('r_from', 'l_from', bounds.startsWith('[')), inOrder('l_from', 'r_to', bounds.endsWith(']'))];
}
