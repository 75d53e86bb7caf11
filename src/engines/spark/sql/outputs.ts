/** The select lists of a result's parts. Each has the columns `out0`, `out1` and so on, and then `origin`. */
import { type OutputColumn, SIDES, type Side } from '../../../native/contract.js';
import type { SqlJoin } from './bind.js';
import type { Conversions } from './numbers.js';
import type { SqlKey } from './sides.js';

/** The values of `origin`, which says whose rows are in a row of the result. */
export const ORIGINS = { both: 0, left_only: 1, right_only: 2 };

/** With `only`, the other side's columns are null. */
export function outputsOf(join: SqlJoin, only?: Side): string {
  const columns = join.spec.output.map((column, place) => `${outputOf(join, column, only)} AS out${place}`);
  return [...columns, `${originOf(join, (name) => String(ORIGINS[name]), only)} AS origin`].join(', ');
}

function originOf({ spec: { how } }: SqlJoin, spell: (name: keyof typeof ORIGINS) => string, only?: Side): string {
  if (how === 'inner' || how === 'semi') return spell('both');
  if (only) return spell(`${only}_only`);
  const cases = [
    how !== 'left' && `WHEN l_found IS NULL THEN ${spell('right_only')}`,
    how !== 'right' && `WHEN r_found IS NULL THEN ${spell('left_only')}`,
  ];
  return `CASE ${cases.filter(Boolean).join(' ')} ELSE ${spell('both')} END`;
}

function outputOf(join: SqlJoin, column: OutputColumn, only?: Side): string {
  if (column.from === 'indicator') return originOf(join, (name) => `'${name}'`, only);
  if (column.from === 'unused') return 'NULL';
  if (column.from !== 'key') return only && only !== column.from ? 'NULL' : join[column.from].column(column.column);
  const conversions = join.merges.get(column.key) as Conversions;
  const [left, right] = SIDES.map((side, which) =>
    conversions[which]?.((join[side].keys[column.key] as SqlKey).column),
  );
  return only ? String(only === 'left' ? left : right) : `coalesce(${left}, ${right})`;
}
