/** Which way a plan sends each row. The join and the count of its loads are both built from this. */
import type { SaltRange, Side } from '../../../native/contract.js';
import type { Decision } from '../../../plan/facts.js';
import { treatsHotKeys } from '../../../plan/planner.js';
import type { HotKey, Plan } from '../../../plan/types.js';
import type { SqlJoin } from './bind.js';
import { placeTiles } from './placement.js';
import { idOf, otherSide } from './sides.js';
import { type CutKey, Spans } from './slices.js';
import { arrayLiteral, type Query, where } from './text.js';

export interface RoutedKey extends HotKey, CutKey {
  id: string;
}

/** What a run knows besides its plan. */
export interface Circumstances {
  /** Whether Spark has to run the plan as it is, so that its loads can be counted. */
  isCounted?: boolean;
  /** Whether the rows that the profile saw are sure to be there when the join runs. */
  isProfileFirm?: boolean;
  /** Set on a server that does not let a shuffle by the salt alone serve a join on the salt and the keys. */
  needsAllKeys?: boolean;
}

export class Routing {
  readonly plan: Plan;
  /** Empty unless the plan treats them specially. The tiles of all keys are numbered in one run. */
  readonly hotKeys: RoutedKey[] = [];
  readonly hasTiles: boolean;
  /** Whether Spark may choose how to join the rows that are not hot. */
  readonly isUnhinted: boolean;
  readonly #salts: number[];
  readonly #spans?: Spans;

  constructor(
    readonly join: SqlJoin,
    { plan, hotKeyIds, cuts, leavesMethodOpen = false }: Decision,
    readonly circumstances: Circumstances = {},
  ) {
    this.plan = plan;
    this.isUnhinted = leavesMethodOpen;
    let firstTile = 0;
    for (const [place, key] of (treatsHotKeys(plan) ? plan.hotKeys : []).entries()) {
      this.hotKeys.push({ ...key, id: hotKeyIds[place] as string, cuts: cuts[place], firstTile });
      firstTile += key.salts;
    }
    this.hasTiles = this.hotKeys.length > 0 && plan.shared === null;
    this.#salts = this.hasTiles ? placeTiles(this.hotKeys, plan.partitions).flat() : [];
    if (this.hasTiles && join.spec.order) this.#spans = new Spans(join, this.hotKeys);
  }

  /** For `<=>`, Spark would shuffle by keys of its own making, whose loads could not be counted. */
  get saltsOtherRows(): boolean {
    const isCounted = Boolean(this.circumstances.isCounted);
    return (this.plan.strategy === 'salted' && this.hasTiles) || (this.join.spec.nullsEqual && isCounted);
  }

  get asksOnlyForKeys(): boolean {
    return this.plan.how === 'semi' || this.plan.how === 'anti';
  }

  get testsPairs(): boolean {
    return this.join.matcher.tests.length > 0;
  }

  /** Whether a left row can be in several tiles, of which only one gives each of its pairs. */
  get repeatsPairs(): boolean {
    return this.hasTiles && this.join.spec.order?.kind === 'overlaps';
  }

  /** Whether the side's unmatched rows are in the result. */
  preserves(side: Side): boolean {
    const { how } = this.plan;
    return how === side || how === 'full' || (how === 'anti' && side === 'left');
  }

  /** It takes another scan, so only null keys that would overfill their partition do. The others match nothing there. */
  bypassesNulls(side: Side): boolean {
    const { shared, partitions, [side]: size } = this.plan;
    const least = this.circumstances.isCounted ? 0 : size.rows / partitions / 2;
    return size.nullKeys > least && shared !== 'left' && shared !== 'right';
  }

  /** Whether only one row of each of the side's keys is joined. */
  reduces(side: Side): boolean {
    if (side === 'left' || this.testsPairs) return false;
    if (this.asksOnlyForKeys) return this.plan.hotKeys.some(({ rightRows }) => rightRows > 1);
    return this.join.spec.pick !== undefined;
  }

  /** The hot keys whose rows on this side can be in several tiles, or are broadcast. */
  copiedKeys(side: Side): RoutedKey[] {
    return this.hotKeys.filter((key) => this.repeatsPairs || key[`${otherSide(side)}Stripes`] > 1);
  }

  isAmong(side: Side, keys: readonly RoutedKey[]): string {
    return `${this.#id(side)} IN (${keys.map(({ id }) => `${id}L`).join(', ')})`;
  }

  /** The rows that take part in the join. */
  joined(query: Query, side: Side): string {
    const own = this.join[side];
    const all = own.keyed(query);
    const rows = this.bypassesNulls(side)
      ? query.step(`${side}_joined`, `SELECT * FROM ${all}`, where(`NOT ${own.hasNullKey()}`))
      : all;
    if (!this.reduces(side)) return rows;
    const keys = [...new Set(own.keyNames())];
    if (this.asksOnlyForKeys)
      return query.step(`${side}_keys`, `SELECT DISTINCT ${keys.join(', ')}, r_found FROM ${rows}`);
    return firstOfEach(query, rows, keys, this.join.matcher.preference(own));
  }

  /** Adds `salt`, which for a row that is not hot is the hash of its key. */
  unsalted(query: Query, side: Side, rows: string): string {
    const own = this.join[side];
    return query.step(`${rows}_salted`, `SELECT *, ${this.keyHash(side)} AS ${own.own('salt')} FROM ${rows}`);
  }

  /**
   * One row for each tile that a row is in. Adds `tile`, which is null unless the row is hot, `salt`, `copies`, and
   * `copy`, which counts them from 0.
   */
  tiled(query: Query, side: Side, rows: string): string {
    const { own } = this.join[side];
    const spans = this.#spans;
    const names = [
      'hot_id',
      ...(spans ? ['first_span', 'last_span'] : ['left_stripes', 'right_stripes', 'first_tile']),
    ];
    const values = this.hotKeys.map(({ id, leftStripes, rightStripes, firstTile }, place) =>
      [`${id}L`, ...(spans?.ranges[place] ?? [leftStripes, rightStripes, firstTile])].join(', '),
    );
    const table = `VALUES (${values.join('), (')}) AS hot(${names.map(own).join(', ')})`;
    const hotKeys = query.step(`${side}_hot_keys`, `SELECT * FROM ${table}`);
    const marked = query.step(
      `${rows}_marked`,
      `SELECT /*+ BROADCAST(${hotKeys}) */ * FROM ${rows} LEFT JOIN ${hotKeys} ON ${this.#id(side)} = ${own('hot_id')}`,
    );
    const tiles = spans?.tiles(query, side, marked, this.plan.seed) ?? this.#stripes(query, side, marked);
    // In ANSI mode, Spark takes `array[tile]` to be never null, and so drops the fallback.
    const salt = `coalesce(get(${arrayLiteral(this.#salts, 'INT')}, ${own('tile')}), ${this.keyHash(side)})`;
    return query.step(`${rows}_salted`, `SELECT *, ${salt} AS ${own('salt')} FROM ${tiles}`);
  }

  /** The hint that sends each tile to its partition. */
  readonly shuffleBy = (salt: string, keys: readonly string[]): string =>
    `REPARTITION(${[this.plan.partitions, salt, ...(this.circumstances.needsAllKeys ? keys : [])].join(', ')})`;

  isInBatch(side: Side, batch: readonly SaltRange[]): string {
    const ranges = batch.map(({ key, from, to }) => {
      const { firstTile } = this.hotKeys[key] as RoutedKey;
      return `${this.join[side].own('tile')} BETWEEN ${firstTile + from} AND ${firstTile + to - 1}`;
    });
    return `(${ranges.join(' OR ')})`;
  }

  keyHash(side: Side, keys?: readonly number[]): string {
    return `hash(${this.join[side].keyNames(keys).join(', ')})`;
  }

  #stripes(query: Query, side: Side, rows: string): string {
    const { own } = this.join[side];
    const isStriped = this.hotKeys.some((key) => key[`${side}Stripes`] > 1);
    const stripe = isStriped ? `pmod(hash(${own('place')}, ${this.plan.seed}L), ${own(`${side}_stripes`)})` : '0';
    const [leftStripe, rightStripe] = side === 'left' ? [stripe, own('copy')] : [own('copy'), stripe];
    const count = `coalesce(${own(`${otherSide(side)}_stripes`)}, 1)`;
    const eachCopy = this.copiedKeys(side).length > 0 ? `explode(sequence(0, ${count} - 1))` : '0';
    const copied = query.step(
      `${rows}_copies`,
      `SELECT *, ${count} AS ${own('copies')}, ${eachCopy} AS ${own('copy')} FROM ${rows}`,
    );
    const tile = `${own('first_tile')} + ${leftStripe} * ${own('right_stripes')} + ${rightStripe}`;
    return query.step(`${rows}_tiles`, `SELECT *, ${tile} AS ${own('tile')} FROM ${copied}`);
  }

  #id(side: Side): string {
    return idOf(this.join[side].keyNames(this.join.skewOn));
  }
}

/** Each task first drops all but its own best row of a group, so a large group costs no more than any other. */
export function firstOfEach(query: Query, rows: string, group: readonly string[], order: readonly string[]): string {
  const rank = `row_number() OVER (PARTITION BY ${group.join(', ')} ORDER BY ${order.join(', ')})`;
  return query.step(`${rows}_first`, `SELECT * FROM (SELECT *, ${rank} AS choice FROM ${rows}) WHERE choice = 1`);
}
