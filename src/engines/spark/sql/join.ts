/** Compiles a plan to SQL. */
import { type OutputColumn, type SaltRange, SIDES, type Side } from '../../../native/contract.js';
import type { Conversions } from './numbers.js';
import type { RoutedKey, Routing } from './routing.js';
import { otherSide, type SqlKey } from './sides.js';
import { identifier, Query, where } from './text.js';

type Rows = Record<Side, string>;

const JOIN_TYPES = {
  inner: 'INNER',
  left: 'LEFT OUTER',
  right: 'RIGHT OUTER',
  full: 'FULL OUTER',
  semi: 'LEFT SEMI',
  anti: 'LEFT ANTI',
};

function eachSide(rowsOf: (side: Side) => string): Rows {
  return { left: rowsOf('left'), right: rowsOf('right') };
}

/** Builds one query. The result is a union of parts, each with the columns `out0`, `out1` and so on. */
export class JoinQuery {
  readonly #routing: Routing;
  readonly #query = new Query();
  /** Whether the counts show that every copied row of a hot key has a match, which saves reading both sides again. */
  readonly #areCopiesMatched: boolean;

  /** A query that `standsAlone` reads the sources itself, not their views, and is right for any rows in them. */
  constructor(routing: Routing, standsAlone = false) {
    const { left, spec } = routing.join;
    // Hashing skips nulls, and where lists end, so only then does an id stand for one key.
    const isFlat =
      !spec.nullsEqual && left.keys.every(({ field }) => !['array', 'struct', 'void'].includes(field.type.kind));
    this.#areCopiesMatched = !standsAlone && isFlat && spec.skewOn.length === spec.leftOn.length;
    this.#routing = routing;
    if (!standsAlone) return;
    for (const side of SIDES) this.#query.step(routing.join[side].view, ...routing.join[side].viewLines());
  }

  /** The whole join at once, even where the plan has batches. */
  whole(): string {
    const routing = this.#routing;
    const { shared } = routing.plan;
    const rows = eachSide((side) => routing.joined(this.#query, side));
    if (shared === 'left' || shared === 'right') return this.#result(this.#broadcast(shared, rows));
    if (routing.hasTiles) {
      const tiles = this.#tiles(eachSide((side) => routing.tiled(this.#query, side, rows[side])));
      return this.#result([tiles, ...this.#unmatchedCopies(rows)]);
    }
    const broadcasts = SIDES.flatMap((side) => {
      const keys = routing.copiedKeys(side);
      return keys.length > 0 ? this.#broadcast(side, this.#only(rows, keys, `shared_${side}`)) : [];
    });
    return this.#result([this.#ordinary(rows), ...broadcasts]);
  }

  /** For the batches to read, so that the source is filtered only once. */
  hotRows(side: Side): string {
    const routing = this.#routing;
    const rows = routing.joined(this.#query, side);
    return this.#query.text(`SELECT * FROM ${rows} WHERE ${routing.isAmong(side, routing.hotKeys)}`);
  }

  batch(hotRows: Rows, batch: readonly SaltRange[]): string {
    const routing = this.#routing;
    const keys = batch.map(({ key }) => routing.hotKeys[key] as RoutedKey);
    const rows = this.#only(this.#stored(hotRows), keys, 'batch');
    const tiles = eachSide((side) => {
      const tiled = routing.tiled(this.#query, side, rows[side]);
      return this.#query.step(`${side}_in_batch`, `SELECT * FROM ${tiled} WHERE ${routing.isInBatch(side, batch)}`);
    });
    return this.#query.text(this.#tiles(tiles));
  }

  /** The rest of the join, together with the stored results of its batches. */
  withBatches(hotRows: Rows, batches: string): string {
    const ordinary = this.#ordinary(eachSide((side) => this.#routing.joined(this.#query, side)));
    return this.#result([ordinary, `SELECT * FROM ${batches}`, ...this.#unmatchedCopies(this.#stored(hotRows))]);
  }

  #stored(relations: Rows): Rows {
    return eachSide((side) => this.#query.step(`${side}_hot`, `SELECT * FROM ${relations[side]}`));
  }

  #only(rows: Rows, keys: readonly RoutedKey[], name: string, not = ''): Rows {
    return eachSide((side) =>
      this.#query.step(
        `${side}_${name}`,
        `SELECT * FROM ${rows[side]} WHERE ${not}${this.#routing.isAmong(side, keys)}`,
      ),
    );
  }

  #result(parts: string[]): string {
    const routing = this.#routing;
    const nullKeys = SIDES.filter((side) => routing.preserves(side) && routing.bypassesNulls(side)).map((side) => {
      const own = routing.join[side];
      return `SELECT ${this.#outputs(side)} FROM ${own.keyed(this.#query)} WHERE ${own.hasNullKey()}`;
    });
    const result = this.#query.step('result', [...parts, ...nullKeys].join('\n  UNION ALL\n  '));
    const names = routing.join.spec.output.map(({ name }, place) => `out${place} AS ${identifier(name)}`);
    return this.#query.text(`SELECT ${names.join(', ')} FROM ${result}`);
  }

  /** The rows whose keys are not hot. */
  #ordinary(all: Rows): string {
    const routing = this.#routing;
    const rows = routing.hotKeys.length > 0 ? this.#only(all, routing.hotKeys, 'ordinary', 'NOT ') : all;
    if (routing.saltsOtherRows)
      return this.#bySalt(eachSide((side) => routing.unsalted(this.#query, side, rows[side])));
    return this.#pair(rows, `MERGE(${rows.left})`, JOIN_TYPES[routing.plan.how]);
  }

  /** A copy that finds no match in its tile may have one in another, so it is never padded here. */
  #tiles(rows: Rows): string {
    const { join } = this.#routing;
    const isNoLoneCopy = this.#sidesWithPreservedCopies().map(
      (side) => `(${join[otherSide(side)].own('found')} OR ${join[side].own('copies')} = 1)`,
    );
    return `${this.#bySalt(rows)} ${where(...isNoLoneCopy)}`.trimEnd();
  }

  #bySalt(salted: Rows): string {
    const { join, plan } = this.#routing;
    const salts = eachSide((side) => join[side].own('salt'));
    const rows = eachSide((side) => {
      const select = `SELECT /*+ REPARTITION(${plan.partitions}, ${salts[side]}) */ * FROM ${salted[side]}`;
      return this.#query.step(`${side}_shuffled`, select);
    });
    return this.#pair(rows, `MERGE(${rows.left})`, JOIN_TYPES[plan.how], `${salts.left} = ${salts.right} AND `);
  }

  #sidesWithPreservedCopies(): Side[] {
    return SIDES.filter((side) => this.#routing.preserves(side) && this.#routing.copiedKeys(side).length > 0);
  }

  #unmatchedCopies(all: Rows): string[] {
    if (this.#areCopiesMatched) return [];
    const { spec } = this.#routing.join;
    // Under `skewOn`, one hot value can stand for any number of keys.
    const areKeysFew = spec.skewOn.length === spec.leftOn.length;
    return this.#sidesWithPreservedCopies().map((side) =>
      this.#unmatched(side, this.#only(all, this.#routing.copiedKeys(side), `copied_${side}`), areKeysFew),
    );
  }

  /** Spark cannot pad the side that it broadcasts, since no task sees all the matches. */
  #broadcast(shared: Side, rows: Rows): string[] {
    const routing = this.#routing;
    const streamed = otherSide(shared);
    const how = routing.asksOnlyForKeys ? routing.plan.how : routing.preserves(streamed) ? streamed : 'inner';
    const hint = `BROADCAST(${rows[shared]})`;
    const pairs = this.#pair(rows, hint, JOIN_TYPES[how]);
    if (!routing.preserves(shared) || (routing.plan.shared === 'hotKeys' && this.#areCopiesMatched)) return [pairs];
    const matched = this.#query.step(
      `${rows[streamed]}_matched`,
      `SELECT /*+ ${hint} */ * FROM ${rows[streamed]} LEFT SEMI JOIN ${rows[shared]} ON ${this.#keysAreEqual()}`,
    );
    return [pairs, this.#unmatched(shared, { ...rows, [streamed]: matched }, true)];
  }

  /** The rows of `side` whose keys the other side lacks, padded. */
  #unmatched(side: Side, rows: Rows, areKeysFew: boolean): string {
    const other = otherSide(side);
    const columns = [...new Set(this.#routing.join[other].keyNames())].join(', ');
    const keys = this.#query.step(`${rows[other]}_keys`, `SELECT DISTINCT ${columns} FROM ${rows[other]}`);
    const hint = areKeysFew ? `/*+ BROADCAST(${keys}) */ ` : '';
    return `SELECT ${hint}${this.#outputs(side)}\n  FROM ${rows[side]} LEFT ANTI JOIN ${keys} ON ${this.#keysAreEqual()}`;
  }

  #pair({ left, right }: Rows, hint: string, type: string, condition = ''): string {
    const outputs = this.#outputs(this.#routing.asksOnlyForKeys ? 'left' : undefined);
    return `SELECT /*+ ${hint} */ ${outputs}\n  FROM ${left} ${type} JOIN ${right} ON ${condition}${this.#keysAreEqual()}`;
  }

  #keysAreEqual(): string {
    const { left, right, spec } = this.#routing.join;
    const equals = spec.nullsEqual ? '<=>' : '=';
    return left.keys.map(({ name }, key) => `${name} ${equals} ${right.keys[key]?.name}`).join(' AND ');
  }

  /** With `only`, the other side's columns are null. */
  #outputs(only?: Side): string {
    return this.#routing.join.spec.output
      .map((column, place) => `${this.#output(column, only)} AS out${place}`)
      .join(', ');
  }

  #output(column: OutputColumn, only?: Side): string {
    const { join, plan } = this.#routing;
    if (column.from === 'indicator') {
      if (only) return plan.how === 'semi' ? "'both'" : `'${only}_only'`;
      const [left, right] = SIDES.map((side) => join[side].own('found'));
      return `CASE WHEN ${left} IS NULL THEN 'right_only' WHEN ${right} IS NULL THEN 'left_only' ELSE 'both' END`;
    }
    if (column.from === 'unused') return 'NULL';
    if (column.from !== 'key') return only && only !== column.from ? 'NULL' : join[column.from].column(column.column);
    const conversions = join.merges.get(column.key) as Conversions;
    const [left, right] = SIDES.map((side, which) =>
      conversions[which]?.((join[side].keys[column.key] as SqlKey).column),
    );
    return only ? String(only === 'left' ? left : right) : `coalesce(${left}, ${right})`;
  }
}
