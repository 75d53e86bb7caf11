/**
 * Salting by time. A hot key's cuts divide its ordering column into *spans*. A span has one tile, or several if the same
 * cut repeats because an instant is hot. A left row goes to one tile of each span that it touches, a right row to all.
 */
import type { Side } from '../../../native/contract.js';
import { directionsOf } from './as-of.js';
import type { Axis } from './axis.js';
import type { SqlJoin } from './bind.js';
import { arrayLiteral, type Query } from './text.js';

export interface CutKey {
  /** A key without cuts is one span. */
  cuts?: readonly string[];
  salts: number;
  firstTile: number;
}

export class Spans {
  /** The first and the last span of each key. The spans of all keys are numbered in one run. */
  readonly ranges: [number, number][] = [];
  readonly #starts: number[] = [];
  readonly #firstTiles: number[] = [];

  constructor(
    readonly join: SqlJoin,
    keys: readonly CutKey[],
  ) {
    for (const { cuts = [], firstTile } of keys) {
      const first = this.#starts.length;
      for (const [tile, start] of ['0', ...cuts].entries()) {
        if (tile > 1 && start === cuts[tile - 2]) continue;
        this.#starts.push(Number(start));
        this.#firstTiles.push(firstTile + tile);
      }
      this.ranges.push([first, this.#starts.length - 1]);
    }
    this.#firstTiles.push(keys.reduce((tiles, { salts }) => tiles + salts, 0));
  }

  /**
   * Takes rows with their key's `first_span` and `last_span`, which are null unless it is hot. Gives one row for each
   * tile that a row is in, with `tile`, `copy`, `copies`, and `starts_here`, which holds in the row's first span.
   */
  tiles(query: Query, side: Side, rows: string, seed: number): string {
    const { own } = this.join[side];
    const { order } = this.join.spec;
    const [low, high, copy, copies] = ['low', 'high', 'copy', 'copies'].map(own);
    const isInterval = order?.[side].length === 2;
    const last = isInterval
      ? `IF(${own('valid')}, ${this.#spanOf(side, 'to', 'last_span')}, ${own('first_span')})`
      : low;
    const first = `IF(${own('valid')}, ${this.#spanOf(side, 'from', 'first_span')}, ${own('first_span')})`;
    const withStarts = query.step(
      `${rows}_starts`,
      `SELECT *, ${arrayLiteral(this.#starts, 'DOUBLE')} AS starts FROM ${rows}`,
    );
    const kept = [
      ...this.join[side].columns,
      own('first_span'),
      own('last_span'),
      ...(side === 'left' ? [own('place')] : []),
    ].join(', ');
    const begun = query.step(`${rows}_begun`, `SELECT *, ${first} AS ${low} FROM ${withStarts}`);
    let located = query.step(
      `${rows}_located`,
      `SELECT ${kept}, ${low}, ${last} AS ${high}, 0 AS ${own('skipped')} FROM ${begun}`,
    );
    if (side === 'right' && order?.kind === 'asOf' && this.#starts.length > this.ranges.length) {
      const carried = directionsOf(order).map((direction) => this.#carried(query, located, direction));
      located = query.step(`${located}_and_edges`, [`SELECT * FROM ${located}`, ...carried].join('\n  UNION ALL '));
    }

    const withTiles = query.step(
      `${located}_firsts`,
      `SELECT *, ${arrayLiteral(this.#firstTiles, 'INT')} AS firsts FROM ${located}`,
    );
    const firstTile = (span: string) => `get(firsts, ${span})`;
    const tilesOf = (from: string, to: string) => `${firstTile(`${to} + 1`)} - ${firstTile(from)}`;
    const count = `coalesce(${side === 'left' ? `${high} - ${low} + 1` : tilesOf(String(low), String(high))}, 1)`;
    const span = `${low} + nth`;
    const isStriped = this.#firstTiles.at(-1) !== this.#starts.length;
    const stripe = isStriped ? `pmod(hash(${own('place')}, ${seed}L), ${tilesOf(span, span)})` : '0';
    const [tile, startsHere] =
      side === 'left'
        ? [`${firstTile(span)} + ${stripe}`, 'nth = 0']
        : [`${firstTile(String(low))} + nth`, `nth < ${tilesOf(String(low), String(low))}`];
    const eachCopy = side === 'left' && !isInterval ? '0' : `explode(sequence(0, ${count} - 1))`;
    const copied = query.step(`${located}_copies`, `SELECT *, ${eachCopy} AS nth FROM ${withTiles}`);
    return query.step(
      `${rows}_tiles`,
      `SELECT ${this.join[side].columns.join(', ')}, ${tile} AS ${own('tile')}, nth + ${own('skipped')} AS ${copy},`,
      `  ${count} + ${own('skipped')} AS ${copies}, coalesce(${startsHere}, TRUE) AS ${own('starts_here')}`,
      `FROM ${copied}`,
    );
  }

  /** A binary search, which is skipped for a key that is not hot. As nested steps, Spark's optimizer would multiply it out. */
  #spanOf(side: Side, bound: 'from' | 'to', whenOpen: string): string {
    const { own } = this.join[side];
    const most = Math.max(...this.ranges.map(([first, last]) => last - first));
    if (most === 0) return own('first_span');
    const steps = Array.from({ length: 32 - Math.clz32(most) }, (_, power) => 2 ** power).reverse();
    const position = (this.join.matcher.axis as Axis).position(own(bound));
    const isBeyond = `span + step <= ${own('last_span')} AND get(starts, span + step) <= ${position}`;
    const search = `aggregate(array(${steps.join(', ')}), ${own('first_span')}, (span, step) -> IF(${isBeyond}, span + step, span))`;
    return `IF(${own(bound)} IS NULL OR ${own('first_span')} IS NULL, ${own(whenOpen)}, ${search})`;
  }

  /** Each span's last right row, for the spans after it up to the next that has one; or the same the other way. */
  #carried(query: Query, located: string, direction: 'backward' | 'forward'): string {
    const { right } = this.join;
    const keys = [...new Set(right.keyNames())].join(', ');
    const edge = `${direction === 'backward' ? 'max_by' : 'min_by'}(struct(${right.columns.join(', ')}), struct(${['r_from', ...right.order].join(', ')}))`;
    const edges = query.step(
      `${located}_${direction}_edges`,
      `SELECT ${keys}, r_low AS span, r_first_span, r_last_span, ${edge} AS edge FROM ${located}`,
      `WHERE r_valid AND r_last_span IS NOT NULL GROUP BY ${keys}, r_low, r_first_span, r_last_span`,
    );
    const window = `OVER (PARTITION BY ${keys} ORDER BY span)`;
    const [low, high] =
      direction === 'backward'
        ? ['span + 1', `coalesce(lead(span) ${window}, r_last_span)`]
        : [`coalesce(lag(span) ${window}, r_first_span)`, 'span - 1'];
    const reach = query.step(
      `${edges}_reach`,
      `SELECT edge.*, r_first_span, r_last_span, ${low} AS r_low, ${high} AS r_high, 1 AS r_skipped FROM ${edges}`,
    );
    return `SELECT * FROM ${reach} WHERE r_low <= r_high`;
  }
}
