/** Compiles a plan to SQL. */
import { type How, type SaltRange, SIDES, type Side } from '../../../native/contract.js';
import { sweep } from './as-of.js';
import { outputsOf } from './outputs.js';
import { firstOfEach, type RoutedKey, type Routing } from './routing.js';
import { otherSide } from './sides.js';
import { identifier, Query, where } from './text.js';

type Rows = Record<Side, string>;

/** Two relations, and how Spark is to bring their rows together. */
interface Pairing extends Rows {
  hint?: string;
  /** Whether both have a salt, and whether they are in tiles too. */
  by?: 'salt' | 'tile';
}

/** The last column of a query that is asked for it; see `ORIGINS`. */
export const ORIGIN = 'saltjoin origin';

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

/**
 * Builds one query. The result is a union of parts. But where no task sees all of a left row's matches and yet has to
 * choose among them, the parts are candidates, and each left row looks its match up by the values that decide it.
 */
export class JoinQuery {
  readonly #routing: Routing;
  readonly #query: Query;
  readonly #hasOrigin: boolean;
  readonly #looksUp: boolean;

  constructor(routing: Routing, { standsAlone = false, hasOrigin = false } = {}) {
    const { spec, matcher } = routing.join;
    const chooses = routing.testsPairs && !matcher.isSweep && (spec.pick !== undefined || spec.order?.kind === 'asOf');
    this.#looksUp = routing.asksOnlyForKeys ? routing.repeatsPairs : chooses;
    this.#routing = routing;
    this.#query = new Query(standsAlone);
    this.#hasOrigin = hasOrigin;
  }

  /** The whole join at once, even where the plan has batches. */
  whole(): string {
    return this.#result(this.#parts(this.#joined()));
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
    const tiled = this.#tiled(this.#only(this.#stored(hotRows), keys, 'batch'));
    const rows = eachSide((side) =>
      this.#query.step(`${side}_in_batch`, `SELECT * FROM ${tiled[side]} WHERE ${routing.isInBatch(side, batch)}`),
    );
    return this.#query.text(this.#part({ ...rows, by: 'tile' }));
  }

  /** The rest of the join, together with the stored results of its batches. */
  withBatches(hotRows: Rows, batches: string): string {
    const ordinary = this.#part(this.#ordinary(this.#joined()));
    return this.#result([ordinary, `SELECT * FROM ${batches}`, ...this.#unmatchedCopies(this.#stored(hotRows))]);
  }

  /** The `shown` columns of one row of `side` that has several matches, if there is one. The plan must have no batches. */
  severalMatches(side: Side, shown: readonly string[]): string {
    const own = this.#routing.join[side];
    const all = this.#joined();
    const values = this.#routing.join.matcher.deciding(own).join(', ');
    const rows = { ...all, [side]: firstOfEach(this.#query, all[side], [values], [own.own('place')]) };
    const pairing = this.#routing.hasTiles ? { ...this.#tiled(rows), by: 'tile' as const } : rows;
    const columns = shown.map((column) => `first(${column}) AS ${column}`);
    const pairs = this.#select(pairing, '*', 'inner');
    return this.#query.text(
      `SELECT ${[...columns, 'count(*) AS matches'].join(', ')} FROM (${pairs}) GROUP BY ${values} HAVING matches > 1 LIMIT 1`,
    );
  }

  #parts(rows: Rows): string[] {
    const routing = this.#routing;
    const { shared } = routing.plan;
    if (shared === 'left' || shared === 'right')
      return routing.isUnhinted ? [this.#part(rows)] : this.#broadcast(shared, rows);
    if (routing.hasTiles) return [this.#part({ ...this.#tiled(rows), by: 'tile' }), ...this.#unmatchedCopies(rows)];
    const broadcasts = SIDES.flatMap((side) => {
      const keys = routing.copiedKeys(side);
      return keys.length > 0 ? this.#broadcast(side, this.#only(rows, keys, `shared_${side}`)) : [];
    });
    return [this.#part(this.#ordinary(rows)), ...broadcasts];
  }

  #joined(): Rows {
    return eachSide((side) => this.#routing.joined(this.#query, side));
  }

  #tiled(rows: Rows): Rows {
    return eachSide((side) => this.#routing.tiled(this.#query, side, rows[side]));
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

  /** The rows whose keys are not hot. */
  #ordinary(all: Rows): Pairing {
    const routing = this.#routing;
    const rows = routing.hotKeys.length > 0 ? this.#only(all, routing.hotKeys, 'ordinary', 'NOT ') : all;
    if (!routing.saltsOtherRows) return { ...rows, hint: routing.isUnhinted ? undefined : `MERGE(${rows.left})` };
    return { ...eachSide((side) => routing.unsalted(this.#query, side, rows[side])), by: 'salt' };
  }

  #result(given: string[]): string {
    const routing = this.#routing;
    const { join } = routing;
    const united = (name: string, parts: string[]) => this.#query.step(name, parts.join('\n  UNION ALL\n  '));
    const nullKeys = SIDES.filter((side) => routing.preserves(side) && routing.bypassesNulls(side)).map((side) => {
      const own = join[side];
      return `SELECT ${outputsOf(join, side)} FROM ${own.keyed(this.#query)} WHERE ${own.hasNullKey()}`;
    });
    const result = united('result', [
      ...(this.#looksUp ? [this.#lookUp(united('candidates', given))] : given),
      ...nullKeys,
    ]);
    const names = join.spec.output.map(({ name }, place) => `out${place} AS ${identifier(name)}`);
    if (this.#hasOrigin) names.push(`origin AS ${identifier(ORIGIN)}`);
    return this.#query.text(`SELECT ${names.join(', ')} FROM ${result}`);
  }

  #lookUp(candidates: string): string {
    const routing = this.#routing;
    const { left, right, matcher } = routing.join;
    const { names, areEqual } = this.#deciding('left');
    // The choice goes by the left row's value, which among the candidates has its deciding name.
    const from = names[matcher.deciding(left).indexOf('l_from')] ?? '';
    const order = matcher.preference(right).map((term) => term.replaceAll('l_from', from));
    const chosen = routing.asksOnlyForKeys
      ? this.#query.step('chosen', `SELECT DISTINCT * FROM ${candidates}`)
      : firstOfEach(this.#query, candidates, names, order);
    const rows = routing.joined(this.#query, 'left');
    return `SELECT ${this.#outputs()}\n  FROM ${rows} ${JOIN_TYPES[routing.plan.how]} JOIN ${chosen} ON ${areEqual}`;
  }

  /** A side's deciding values under names of their own, and the test that a row has the same ones. */
  #deciding(side: Side): { names: string[]; columns: string[]; areEqual: string } {
    const values = this.#routing.join.matcher.deciding(this.#routing.join[side]);
    const names = values.map((_, place) => `decider${place}`);
    return {
      names,
      columns: values.map((value, place) => `${value} AS ${names[place]}`),
      areEqual: values.map((value, place) => `${value} <=> ${names[place]}`).join(' AND '),
    };
  }

  /** A copy that finds no match in its tile may have one in another, so it is never padded here. */
  #part(pairing: Pairing, how: How = this.#routing.plan.how): string {
    const routing = this.#routing;
    const { join } = routing;
    if (join.matcher.isSweep) {
      const matched = sweep(this.#query, join, pairing, pairing.by && routing.shuffleBy);
      const filter = how !== 'left' && `r_found IS ${how === 'anti' ? '' : 'NOT '}NULL`;
      return `SELECT ${this.#outputs()} FROM ${matched} ${where(filter)}`.trimEnd();
    }
    if (this.#looksUp) {
      const { columns } = this.#deciding('left');
      if (routing.asksOnlyForKeys) return this.#select(pairing, columns.join(', '), 'semi');
      return this.#select(pairing, [...columns, ...join.right.columns].join(', '), 'inner');
    }
    const isNoLoneCopy = (pairing.by === 'tile' ? this.#sidesWithPreservedCopies() : []).map(
      (side) => `(${join[otherSide(side)].own('found')} OR ${join[side].own('copies')} = 1)`,
    );
    return `${this.#select(pairing, this.#outputs(), how)} ${where(...isNoLoneCopy)}`.trimEnd();
  }

  #select({ by, hint: given, ...unshuffled }: Pairing, columns: string, how: How): string {
    const routing = this.#routing;
    const { join } = routing;
    const { left, right } = eachSide((side) => {
      if (!by) return unshuffled[side];
      const shuffle = routing.shuffleBy(join[side].own('salt'), join[side].keyNames());
      return this.#query.step(`${unshuffled[side]}_shuffled`, `SELECT /*+ ${shuffle} */ * FROM ${unshuffled[side]}`);
    });
    const hint = by ? `MERGE(${left})` : given;
    const tests = [
      by && 'l_salt = r_salt',
      this.#keysAreEqual(),
      ...join.matcher.tests,
      // Two intervals can share several spans. Their overlap begins in the first span of one of them.
      by === 'tile' && routing.repeatsPairs && '(l_starts_here OR r_starts_here)',
    ];
    const on = tests.filter(Boolean).join(' AND ');
    return `SELECT ${hint ? `/*+ ${hint} */ ` : ''}${columns}\n  FROM ${left} ${JOIN_TYPES[how]} JOIN ${right} ON ${on}`;
  }

  #sidesWithPreservedCopies(): Side[] {
    const routing = this.#routing;
    return this.#looksUp ? [] : SIDES.filter((side) => routing.preserves(side) && routing.copiedKeys(side).length > 0);
  }

  /** Whether the profile shows that every copied row of `side` has a match, which saves reading both sides again. */
  #areCopiesMatched(side: Side): boolean {
    const routing = this.#routing;
    const { left, spec, skewOn } = routing.join;
    // Hashing skips nulls, and where lists end, so only then does an id stand for one key.
    const isFlat =
      !spec.nullsEqual && left.keys.every(({ field }) => !['array', 'struct', 'void'].includes(field.type.kind));
    const isKnown = Boolean(routing.circumstances.isProfileFirm) && !this.#query.standsAlone && !routing.testsPairs;
    const wereSeen = routing.copiedKeys(side).every((key) => key[`${otherSide(side)}Rows`] > 0);
    return isKnown && isFlat && skewOn.length === left.keys.length && wereSeen;
  }

  #unmatchedCopies(all: Rows): string[] {
    const routing = this.#routing;
    const { join } = routing;
    const sides = this.#sidesWithPreservedCopies().filter((side) => !this.#areCopiesMatched(side));
    return sides.map((side) => {
      const rows = this.#only(all, routing.copiedKeys(side), `copied_${side}`);
      // Under `skewOn`, one hot value can stand for any number of keys.
      if (!routing.testsPairs) return this.#unmatched(side, rows, join.skewOn.length === join.left.keys.length);
      const tiled = this.#tiled(rows);
      const { own } = join[side];
      const copies = `(SELECT * FROM ${tiled[side]} WHERE ${own('copy')} = 0 AND ${own('copies')} > 1)`;
      return this.#unpaired(side, copies, { ...tiled, by: 'tile' });
    });
  }

  /** Spark cannot pad the side that it broadcasts, since no task sees all the matches. */
  #broadcast(shared: Side, rows: Rows): string[] {
    const routing = this.#routing;
    const streamed = otherSide(shared);
    const how = routing.asksOnlyForKeys ? routing.plan.how : routing.preserves(streamed) ? streamed : 'inner';
    const pairing = { ...rows, hint: `BROADCAST(${rows[shared]})` };
    const pairs = this.#part(pairing, how);
    if (!routing.preserves(shared) || (routing.plan.shared === 'hotKeys' && this.#areCopiesMatched(shared)))
      return [pairs];
    if (routing.testsPairs) return [pairs, this.#unpaired(shared, rows[shared], pairing)];
    const matched = this.#query.step(
      `${rows[streamed]}_matched`,
      `SELECT /*+ ${pairing.hint} */ * FROM ${rows[streamed]} LEFT SEMI JOIN ${rows[shared]} ON ${this.#keysAreEqual()}`,
    );
    return [pairs, this.#unmatched(shared, { ...rows, [streamed]: matched }, true)];
  }

  /** The rows of `side` whose keys the other side lacks, padded. */
  #unmatched(side: Side, rows: Rows, areKeysFew: boolean): string {
    const { join } = this.#routing;
    const other = otherSide(side);
    const columns = [...new Set(join[other].keyNames())].join(', ');
    const keys = this.#query.step(`${rows[other]}_keys`, `SELECT DISTINCT ${columns} FROM ${rows[other]}`);
    const hint = areKeysFew ? `/*+ BROADCAST(${keys}) */ ` : '';
    return `SELECT ${hint}${outputsOf(join, side)}\n  FROM ${rows[side]} LEFT ANTI JOIN ${keys} ON ${this.#keysAreEqual()}`;
  }

  /** Those of `rows`, which are of `side`, that are in no pair of `pairing`, padded. */
  #unpaired(side: Side, rows: string, pairing: Pairing): string {
    const { columns, areEqual } = this.#deciding(side);
    const paired = this.#query.step(`${side}_paired`, this.#select(pairing, `DISTINCT ${columns.join(', ')}`, 'inner'));
    return `SELECT ${outputsOf(this.#routing.join, side)}\n  FROM ${rows} LEFT ANTI JOIN ${paired} ON ${areEqual}`;
  }

  #keysAreEqual(): string {
    const { left, right, spec } = this.#routing.join;
    const equals = spec.nullsEqual ? '<=>' : '=';
    return left.keys.map(({ name }, key) => `${name} ${equals} ${right.keys[key]?.name}`).join(' AND ');
  }

  #outputs(): string {
    return outputsOf(this.#routing.join, this.#routing.asksOnlyForKeys ? 'left' : undefined);
  }
}
