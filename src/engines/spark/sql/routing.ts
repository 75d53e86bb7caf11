/** Which way a plan sends each row. The join and the count of its loads are both built from this. */
import type { SaltRange, Side } from '../../../native/contract.js';
import type { Decision } from '../../../plan/facts.js';
import { treatsHotKeys } from '../../../plan/planner.js';
import type { HotKey, Plan } from '../../../plan/types.js';
import { placeTiles } from './placement.js';
import { idOf, otherSide, type SqlJoin } from './sides.js';
import { type Query, where } from './text.js';

export interface RoutedKey extends HotKey {
  id: string;
  /** The tiles of all keys are numbered in one run. */
  firstTile: number;
}

export class Routing {
  readonly plan: Plan;
  /** Empty unless the plan treats them specially. */
  readonly hotKeys: RoutedKey[] = [];
  readonly hasTiles: boolean;
  readonly #salts: string;

  constructor(
    readonly join: SqlJoin,
    { plan, hotKeyIds }: Decision,
  ) {
    this.plan = plan;
    let firstTile = 0;
    for (const [place, key] of (treatsHotKeys(plan) ? plan.hotKeys : []).entries()) {
      this.hotKeys.push({ ...key, id: hotKeyIds[place] as string, firstTile });
      firstTile += key.salts;
    }
    this.hasTiles = this.hotKeys.length > 0 && plan.shared === null;
    this.#salts = this.hasTiles ? placeTiles(this.hotKeys, plan.partitions).flat().join(',') : '';
  }

  /** For `<=>`, Spark would shuffle by keys of its own making, whose loads could not be counted. */
  get saltsOtherRows(): boolean {
    return (this.plan.strategy === 'salted' && this.hasTiles) || this.join.spec.nullsEqual;
  }

  get asksOnlyForKeys(): boolean {
    return this.plan.how === 'semi' || this.plan.how === 'anti';
  }

  /** Whether the side's unmatched rows are in the result. */
  preserves(side: Side): boolean {
    const { how } = this.plan;
    return how === side || how === 'full' || (how === 'anti' && side === 'left');
  }

  /** Null keys that the profile did not see, as in another day's data, take the ordinary way and match nothing. */
  bypassesNulls(side: Side): boolean {
    const { shared, [side]: size } = this.plan;
    return size.nullKeys > 0 && shared !== 'left' && shared !== 'right';
  }

  /** Whether only one row of each of the side's keys is joined. */
  reduces(side: Side): boolean {
    return side === 'right' && this.asksOnlyForKeys && this.plan.hotKeys.some(({ rightRows }) => rightRows > 1);
  }

  /** The hot keys whose rows on this side are in several tiles, or are broadcast. */
  copiedKeys(side: Side): RoutedKey[] {
    return this.hotKeys.filter((key) => key[`${otherSide(side)}Stripes`] > 1);
  }

  isAmong(side: Side, keys: readonly RoutedKey[]): string {
    return `${this.#id(side)} IN (${keys.map(({ id }) => `${id}L`).join(', ')})`;
  }

  /** The rows that take part in the join. */
  joined(query: Query, side: Side): string {
    const own = this.join[side];
    const rows = own.keyed(query);
    if (!this.bypassesNulls(side) && !this.reduces(side)) return rows;
    const keys = [...new Set(own.keyNames()), own.own('found')];
    const columns = this.reduces(side) ? `DISTINCT ${keys.join(', ')}` : '*';
    const filter = where(this.bypassesNulls(side) && `NOT ${own.hasNullKey()}`);
    return query.step(`${side}_joined`, `SELECT ${columns} FROM ${rows}`, filter);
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
    const own = this.join[side];
    const [tile, salt, copy, copies] = ['tile', 'salt', 'copy', 'copies'].map((name) => own.own(name));
    const values = this.hotKeys.map((key) => `(${key.id}L, ${key.leftStripes}, ${key.rightStripes}, ${key.firstTile})`);
    const table = `VALUES ${values.join(', ')} AS hot(hot_id, left_stripes, right_stripes, first_tile)`;
    const hotKeys = query.step('hot_keys', `SELECT * FROM ${table}`);

    const isStriped = this.hotKeys.some((key) => key[`${side}Stripes`] > 1);
    const stripe = isStriped ? `pmod(hash(${own.own('place')}, ${this.plan.seed}L), ${side}_stripes)` : '0';
    const [leftStripe, rightStripe] = side === 'left' ? [stripe, copy] : [copy, stripe];
    const copyCount = `coalesce(${otherSide(side)}_stripes, 1)`;
    const eachCopy = this.copiedKeys(side).length > 0 ? `explode(sequence(0, ${copyCount} - 1))` : '0';
    const copied = query.step(
      `${rows}_copies`,
      `SELECT /*+ BROADCAST(${hotKeys}) */ *, ${copyCount} AS ${copies}, ${eachCopy} AS ${copy}`,
      `FROM ${rows} LEFT JOIN ${hotKeys} ON ${this.#id(side)} = hot_id`,
    );
    const tiles = query.step(
      `${rows}_tiles`,
      `SELECT * EXCEPT (hot_id, left_stripes, right_stripes, first_tile),`,
      `  first_tile + ${leftStripe} * right_stripes + ${rightStripe} AS ${tile}`,
      `FROM ${copied}`,
    );
    // Spark takes seconds over thousands of literals, and no time over one text.
    const salts = `CAST(split('${this.#salts}', ',') AS ARRAY<INT>)`;
    // In ANSI mode, Spark takes `array[tile]` to be never null, and so drops the fallback.
    const salted = `SELECT *, coalesce(get(${salts}, ${tile}), ${this.keyHash(side)}) AS ${salt} FROM ${tiles}`;
    return query.step(`${rows}_salted`, salted);
  }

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

  #id(side: Side): string {
    return idOf(this.join[side].keyNames(this.join.spec.skewOn));
  }
}
