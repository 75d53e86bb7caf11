/**
 * The as-of join, which Spark's SQL lacks. Both sides' rows are sorted together, and each left row takes the last right
 * row before it, so no pair is ever tried.
 */
import type { Side } from '../../../native/contract.js';
import type { Axis } from './axis.js';
import type { SqlJoin } from './bind.js';
import type { AsOf } from './matcher.js';
import { type Query, where } from './text.js';

export function directionsOf({ direction }: AsOf): ('backward' | 'forward')[] {
  return direction === 'nearest' ? ['backward', 'forward'] : [direction];
}

/**
 * A step with every left row, and the right columns of its match or nulls. With `shuffleBy`, both sides have a salt,
 * and it gives the hint that shuffles them.
 */
export function sweep(
  query: Query,
  join: SqlJoin,
  rows: Record<Side, string>,
  shuffleBy?: (salt: string, keys: string[]) => string,
): string {
  const { left, right, spec } = join;
  const asOf = spec.order as AsOf;
  const axis = join.matcher.axis as Axis;
  const keys = left.keys.map((_, key) => `key${key}`);
  const shared = (side: Side) => [
    ...join[side].keyNames().map((name, key) => `${name} AS key${key}`),
    ...(shuffleBy ? [`${join[side].own('salt')} AS salt`] : []),
    `${join[side].own('from')} AS moment`,
  ];
  const carried = spec.output.flatMap((column) => (column.from === 'right' ? right.column(column.column) : []));
  const fields = [...new Set([...carried, ...right.order, 'r_from', 'r_found'])];
  const both = query.step(
    `${rows.left}_and_right`,
    `SELECT ${[...shared('left'), ...left.columns, 'NULL AS candidate'].join(', ')} FROM ${rows.left} UNION ALL`,
    `SELECT ${[...shared('right'), ...left.columns.map(() => 'NULL'), `struct(${fields.join(', ')})`].join(', ')}`,
    `FROM ${rows.right} ${where('r_valid', !spec.nullsEqual && `NOT ${right.hasNullKey()}`)}`,
  );
  const shuffled = shuffleBy
    ? query.step(`${both}_shuffled`, `SELECT /*+ ${shuffleBy('salt', keys)} */ * FROM ${both}`)
    : both;

  const windows = directionsOf(asOf).map((direction) => {
    const way = direction === 'forward' ? ' DESC' : '';
    // At one moment, a left row sees the right rows that are sorted before it.
    const order = [`moment${way}`, `candidate IS ${asOf.strict ? 'NOT ' : ''}NULL`];
    order.push(...right.order.map((column) => `candidate.${column}${way}`));
    const window = `PARTITION BY ${[...(shuffleBy ? ['salt'] : []), ...keys].join(', ')} ORDER BY ${order.join(', ')}`;
    return `last(candidate, TRUE) OVER (${window} ROWS UNBOUNDED PRECEDING) AS ${direction}_row`;
  });
  const swept = query.step(`${both}_swept`, `SELECT *, ${windows.join(', ')} FROM ${shuffled}`);

  const gaps = {
    backward: axis.distance('l_from', 'backward_row.r_from'),
    forward: axis.distance('forward_row.r_from', 'l_from'),
  };
  const cases = directionsOf(asOf).map((direction) => {
    const isRivalled = asOf.direction === 'nearest' && direction === 'backward';
    const tests = [
      `${direction}_row IS NOT NULL`,
      asOf.tolerance && axis.isWithin(gaps[direction], asOf.tolerance),
      isRivalled && `(forward_row IS NULL OR ${gaps.backward} <= ${gaps.forward})`,
    ];
    return `WHEN l_valid AND ${tests.filter(Boolean).join(' AND ')} THEN ${direction}_row`;
  });
  const chosen = query.step(
    `${both}_chosen`,
    `SELECT *, CASE ${cases.join(' ')} END AS chosen FROM ${swept} WHERE l_found`,
  );
  const columns = [...left.columns, ...fields.map((name) => `chosen.${name} AS ${name}`)];
  return query.step(`${both}_matched`, `SELECT ${columns.join(', ')} FROM ${chosen}`);
}
