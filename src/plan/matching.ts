/** What decides a match besides the keys: an order, a condition and a pick. */
import { JoinError } from '../errors.js';
import {
  type Bounds,
  type Choice,
  type ConditionSpec,
  type Direction,
  type JoinSpec,
  type OrderSpec,
  SIDES,
  type Side,
  type Tolerance,
} from '../native/contract.js';
import type { Column } from './layout.js';
import { findColumns, matchesOf } from './names.js';
import { quote } from './wording.js';

interface Ranged {
  /** A square bracket includes that end of the interval. */
  bounds: Bounds;
  /** Whether a null start or end means that the interval has no limit there. */
  openEnded: boolean;
}

/** The options of a join that say so, with their defaults. */
export interface Matching {
  /** Set if each left row gets the right row that is closest in time. */
  asOf?: { leftOn: string; rightOn: string; direction: Direction; tolerance?: number | string; strict: boolean };
  /** Set if a left value must lie in a right interval. */
  between?: Ranged & { value: string; from: string; to: string };
  /** Set if a left and a right interval must share a point. */
  overlaps?: Ranged & Record<Side, [string, string]>;
  /** With a `?` for each bound value. */
  condition?: string;
  /** Set if each left row keeps only one match. */
  pick?: Exclude<Choice, 'all'>;
}

export interface ParsedMatching {
  options: Matching;
  tolerance?: Tolerance;
  tree?: Expr;
}

type Expr = ConditionSpec['tree'];
type ColumnExpr = Extract<Expr, { kind: 'column' }>;

const ownerOf = (side: Side) => `The ${side} source`;

export function orderingNames({ asOf, between, overlaps }: Matching, side: Side): string[] {
  if (asOf) return [asOf[`${side}On`]];
  if (between) return side === 'left' ? [between.value] : [between.from, between.to];
  return overlaps?.[side] ?? [];
}

/** The columns of a side that it names. Those of a condition count if they are not qualified as the other side's. */
export function namesIn({ options, tree }: ParsedMatching, side: Side, otherNames: readonly string[] = []): string[] {
  const names = [...orderingNames(options, side)];
  const note = (column: ColumnExpr) => {
    const isOwn = column.qualifier ? column.qualifier === side : matchesOf(otherNames, column.name).length === 0;
    if (isOwn) names.push(column.name);
    return column;
  };
  if (tree) mapColumns(tree, note);
  return names;
}

/** Options that are not set stay absent, as in the fingerprints of stored batches. */
export function matchingSpecOf(
  { options, tolerance, tree }: ParsedMatching,
  columns: Record<Side, Column[]>,
): Pick<JoinSpec, 'order' | 'condition' | 'pick'> {
  const [left, right] = SIDES.map((side) => find(columns[side], orderingNames(options, side), side).map(numberOf));
  const { asOf, between, overlaps, pick } = options;
  const range = between ?? overlaps;
  const rule = asOf
    ? { kind: 'asOf', direction: asOf.direction, tolerance, strict: asOf.strict }
    : range && { kind: between ? 'between' : 'overlaps', bounds: range.bounds, openEnded: range.openEnded };
  return {
    ...(rule && { order: { ...rule, left, right } as OrderSpec }),
    ...(tree && { condition: conditionSpecOf(tree, columns) }),
    ...(pick && { pick }),
  };
}

/** The columns of a side, other than its keys, that decide what matches. */
export function columnsMatched({ order, condition }: JoinSpec, side: Side): number[] {
  const tested = condition?.columns.filter((column) => column.side === side) ?? [];
  return [...(order?.[side] ?? []), ...tested.map(numberOf)];
}

/** Whether the counts of the keys do not tell which rows match. */
export function testsPairs({ order, condition }: JoinSpec): boolean {
  return order !== undefined || condition !== undefined;
}

/** Whether a left row gives at most one output row. */
export function takesOne({ how, pick, order }: JoinSpec): boolean {
  return how === 'semi' || how === 'anti' || pick !== undefined || order?.kind === 'asOf';
}

/** Says what a condition without an order may cost, and names the option that would avoid it. */
export function conditionNote({ order, condition }: JoinSpec, isOrderable: (side: Side, column: number) => boolean) {
  if (order || !condition) return '';
  const cost =
    " The condition is tested on each pair of rows with equal keys, which may cost a key's left rows times its right.";
  const limits = limitsIn(condition.tree).flatMap(({ low, high, isStrict }) => {
    const [below, above] = [low, high].map((name) => condition.columns.find((column) => column.name === name));
    const isUsable = below && above && below.side !== above.side;
    if (!isUsable || ![below, above].every(({ side, column }) => isOrderable(side, column))) return [];
    const [own, other] = below.side === 'left' ? [low, high] : [high, low];
    return { isStart: below.side === 'right', left: unqualified(own), right: unqualified(other), isStrict };
  });
  for (const start of limits.filter(({ isStart }) => isStart)) {
    for (const end of limits.filter(({ isStart }) => !isStart)) {
      const [value, from, to] = [start.left, start.right, end.right].map(quote);
      const bounds = `bounds: '${start.isStrict ? '(' : '['}${end.isStrict ? ')' : ']'}'`;
      if (start.left === end.left) {
        return `${cost} \`between: { value: ${value}, from: ${from}, to: ${to}, ${bounds} }\` searches instead.`;
      }
      if (start.isStrict !== end.isStrict) continue;
      const sides = `left: [${quote(end.left)}, ${value}], right: [${from}, ${to}]`;
      return `${cost} \`overlaps: { ${sides}, ${bounds} }\` searches instead, and leaves out empty intervals.`;
    }
  }
  return cost;
}

/** The names of the columns that `expr` compares by their order with another column. */
export function orderedAmongThemselves(expr: Expr): string[] {
  const parts = expr.kind === 'not' ? [expr.operand] : expr.kind === 'and' || expr.kind === 'or' ? expr.operands : null;
  return parts?.flatMap(orderedAmongThemselves) ?? limitsIn(expr).flatMap(({ low, high }) => [low, high]);
}

/** The comparisons of two columns that must all hold. */
function limitsIn(expr: Expr): { low: string; high: string; isStrict: boolean }[] {
  const limit = (low: Expr, high: Expr, isStrict: boolean) =>
    low.kind === 'column' && high.kind === 'column' ? [{ low: low.name, high: high.name, isStrict }] : [];
  if (expr.kind === 'and') return expr.operands.flatMap(limitsIn);
  if (expr.kind === 'between')
    return [...limit(expr.low, expr.operand, false), ...limit(expr.operand, expr.high, false)];
  if (expr.kind !== 'compare' || expr.operator === '=' || expr.operator === '<>') return [];
  const isStrict = !expr.operator.endsWith('=');
  return expr.operator.startsWith('<')
    ? limit(expr.left, expr.right, isStrict)
    : limit(expr.right, expr.left, isStrict);
}

const unqualified = (name: string) => name.slice(name.indexOf('.') + 1);
const numberOf = ({ column }: { column: number }) => column;

function find(columns: Column[], wanted: readonly string[], side: Side): Column[] {
  const names = columns.map(({ name }) => name);
  return findColumns(names, wanted, ownerOf(side)).map((place) => columns[place] as Column);
}

/** Gives each column a name of its own, such as `left.amount`. */
function conditionSpecOf(written: Expr, columns: Record<Side, Column[]>): ConditionSpec {
  const used = new Map<string, ConditionSpec['columns'][number]>();
  const tree = mapColumns(written, (expr) => {
    const side = expr.qualifier ?? sideOf(expr.name, columns);
    const [{ name: own, column }] = find(columns[side], [expr.name], side) as [Column];
    const name = `${side}.${own}`;
    used.set(name, { name, side, column });
    return { ...expr, name, qualifier: null };
  });
  return { tree, columns: [...used.values()] };
}

function sideOf(wanted: string, columns: Record<Side, Column[]>): Side {
  const namesOf = (side: Side) => columns[side].map(({ name }) => name);
  const names = SIDES.flatMap(namesOf);
  const sides = new Set(matchesOf(names, wanted).map((place) => (place < columns.left.length ? 'left' : 'right')));
  if (sides.size === 0) findColumns([...new Set(names)], [wanted], '`condition` is wrong. The join');
  if (sides.size === 1) return sides.has('left') ? 'left' : 'right';
  const message = `Both sides have the column ${quote(wanted)} of \`condition\`. Write left. or right. before it.`;
  throw new JoinError('INVALID_OPTION', message);
}

function mapColumns(expr: Expr, map: (column: ColumnExpr) => Expr): Expr {
  if (expr.kind === 'column') return map(expr);
  if (expr.kind === 'literal') return expr;
  const mapPart = (part: unknown): unknown => {
    if (Array.isArray(part)) return part.map(mapPart);
    return typeof part === 'object' && part !== null && 'kind' in part ? mapColumns(part as Expr, map) : part;
  };
  return Object.fromEntries(Object.entries(expr).map(([name, part]) => [name, mapPart(part)])) as Expr;
}
