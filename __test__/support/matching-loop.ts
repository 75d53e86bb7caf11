/** The reference for time joins: every left row against every right row, by the manual's rules. */
import { pairsOf } from './nested-loop.js';

export interface TimedRow {
  k: string | null;
  /** A value, or the start of an interval. */
  t: number | null;
  end: number | null;
  v: number | null;
}

export interface Rules {
  how: string;
  hasKeys: boolean;
  nullsEqual: boolean;
  asOf?: { direction: string; tolerance?: number; strict: boolean };
  range?: { kind: 'between' | 'overlaps'; bounds: string; openEnded: boolean };
  passes?(left: TimedRow, right: TimedRow): boolean;
  pick?: string;
}

/** Whether an interval has a point. Values are multiples of a half, so a quarter finds any gap between them. */
function holds({ t, end }: TimedRow, point: number, { bounds, openEnded }: Rules['range']) {
  const isAfterStart = t === null ? openEnded : bounds[0] === '[' ? t <= point : t < point;
  return isAfterStart && (end === null ? openEnded : bounds[1] === ']' ? point <= end : point < end);
}

function isInOrder(left: TimedRow, right: TimedRow, { asOf, range }: Rules) {
  if (range?.kind === 'between') return left.t !== null && !Number.isNaN(left.t) && holds(right, left.t, range);
  if (range) {
    const start = Math.max(left.t ?? -1e9, right.t ?? -1e9);
    return [start, start + 0.25].some((point) => holds(left, point, range) && holds(right, point, range));
  }
  if (!asOf) return true;
  if (left.t === null || right.t === null) return false;
  const lag = left.t - right.t;
  const isOnSide = { backward: lag >= 0, forward: lag <= 0, nearest: true }[asOf.direction];
  return isOnSide && !(asOf.strict && lag === 0) && Math.abs(lag) <= (asOf.tolerance ?? Infinity);
}

function chosen(own: TimedRow, partners: number[], right: TimedRow[], { asOf, pick }: Rules) {
  if (!asOf) return pick === 'first' ? partners.slice(0, 1) : pick === 'last' ? partners.slice(-1) : partners;
  const gapOf = (other: number) => Math.abs(own.t - right[other].t);
  const least = Math.min(...partners.map(gapOf));
  const closest = partners.filter((other) => gapOf(other) === least);
  const behind = asOf.direction === 'forward' ? [] : closest.filter((other) => right[other].t <= own.t);
  return behind.length > 0 ? behind.slice(-1) : closest.slice(0, 1);
}

/** In the order of `keepOrder`. Under `pick: 'any'` it gives every pair that may be picked. */
export function matchingLoop(left: TimedRow[], right: TimedRow[], rules: Rules) {
  const { how, hasKeys, nullsEqual, passes = () => true } = rules;
  return pairsOf(left, right, how, (own) => {
    const candidates = right.flatMap((other, place) => {
      const hasKey = !hasKeys || (own.k === other.k && (own.k !== null || nullsEqual));
      return hasKey && isInOrder(own, other, rules) && passes(own, other) ? place : [];
    });
    return chosen(own, candidates, right, rules);
  });
}
