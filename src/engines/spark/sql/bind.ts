/** Binds a join's options to the columns of its sources, and refuses what Spark cannot compare. */
import { JoinError } from '../../../errors.js';
import type { JoinSpec, Side } from '../../../native/contract.js';
import { columnsRead } from '../../../plan/layout.js';
import { quote } from '../../../plan/wording.js';
import type { SparkField } from '../connect/index.js';
import { foldingOf } from './folding.js';
import { convertKeys } from './keys.js';
import { Matcher } from './matcher.js';
import type { Conversions } from './numbers.js';
import { SqlSide, type SqlSource } from './sides.js';
import { typeName } from './types.js';

export interface SqlJoin extends Record<Side, SqlSide> {
  spec: JoinSpec;
  /** The keys whose values can be hot. */
  skewOn: number[];
  /** By key, for those that both sides fill. */
  merges: Map<number, Conversions>;
  matcher: Matcher;
}

/** Whether the order of the right source's rows can decide the result. */
export function needsRightOrder({ how, order, pick }: JoinSpec): boolean {
  return how !== 'semi' && how !== 'anti' && (order?.kind === 'asOf' || pick === 'first' || pick === 'last');
}

export function bindSides(left: SqlSource, right: SqlSource, spec: JoinSpec): SqlJoin {
  const merges = new Map<number, Conversions>();
  const comparisons = spec.leftOn.map((place, key) => {
    const [a, b] = [left.fields[place], right.fields[spec.rightOn[key] as number]] as [SparkField, SparkField];
    const pair = `The left key ${quote(a.name)} is ${typeName(a.type)} and the right key ${quote(b.name)} is ${typeName(b.type)}`;
    const comparison = convertKeys(a.type, b.type, { purpose: 'compare', fold: foldingOf(spec) });
    if (!comparison)
      throw new JoinError('INCOMPATIBLE_KEYS', `${pair}, which cannot be compared. Convert one side's key.`);
    if (!spec.output.some((column) => column.from === 'key' && column.key === key)) return comparison;
    const merge = convertKeys(a.type, b.type, { purpose: 'merge' });
    if (!merge) {
      const advice = "Use `leftOn` and `rightOn` to keep each side's key in its own type.";
      throw new JoinError('UNSUPPORTED_TYPE', `${pair}, and no decimal of Spark's holds both. ${advice}`);
    }
    merges.set(key, merge);
    return comparison;
  });
  const matcher = new Matcher(spec, { left: left.fields, right: right.fields });
  const sideOf = (side: Side, source: SqlSource, which: 0 | 1) =>
    new SqlSide(side, source, {
      keys: comparisons.map((comparison, key) => [spec[`${side}On`][key] as number, comparison[which]]),
      others: columnsRead(spec, side),
      derived: matcher.derived(side),
      isOrdered: side === 'right' && needsRightOrder(spec),
    });
  const skewOn = spec.leftOn.length === 0 ? [0] : spec.skewOn;
  return { left: sideOf('left', left, 0), right: sideOf('right', right, 1), spec, skewOn, merges, matcher };
}

/** For an operation on one source. */
export function bindSource(source: SqlSource, columns: readonly number[]): SqlSide {
  return new SqlSide('left', source, {
    keys: columns.map((place) => {
      const { name, type } = source.fields[place] as SparkField;
      const [convert] = convertKeys(type, type, { purpose: 'compare' }) ?? [];
      if (convert) return [place, convert];
      throw new JoinError('UNSUPPORTED_TYPE', `${quote(name)} is ${typeName(type)}, which cannot be a key.`);
    }),
  });
}
