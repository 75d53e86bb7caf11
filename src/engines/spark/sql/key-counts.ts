/**
 * Counts the rows of every key, in the sources or in samples of them. Unless they are few, each task first adds up its
 * own rows, so a hot key costs no more than any other. A query answers several questions from one shuffle, in rows of
 * `topic`, `figures`, and for a key its `id` and values.
 */
import { type JoinSpec, SIDES, type Side } from '../../../native/contract.js';
import { OFFSET_BYTES } from '../../../plan/output.js';
import type { Axis } from './axis.js';
import { changes } from './keys.js';
import { hasNull, idOf, type Sample, type SqlSide } from './sides.js';
import { Query, where } from './text.js';
import { widthOf } from './types.js';

/** The rows whose text and lists are measured. */
const MEASURED_ROWS = 1000;
/** A key with fewer sampled rows has nowhere to be cut. */
const MIN_TIMELINE_ROWS = 8;

/** What a sampled row is on a timeline. The last two are of any key, and come without an id. */
export const MARKS = { left: 0, right: 1, reversed: 2, unbounded: 3 };

/** Which keys to list. `l` and `r` are a key's rows on each side, and `output` its rows in the result. */
export interface Ranking {
  topic: string;
  /** By default, whole keys. */
  keys?: readonly number[];
  having?: string;
  /** Only the keys with these ids. */
  ids?: readonly string[];
  by: string;
  limit: number;
}

const OUTPUT_ROWS: Record<JoinSpec['how'], string> = {
  inner: '0',
  left: 'left_rows',
  right: 'right_rows',
  full: 'left_rows + right_rows',
  semi: '0',
  anti: 'left_rows',
};

/** All that follows then runs as one stage, which for a sample saves more than several tasks would. */
function inOneTask(rows: string): string {
  return `SELECT /*+ REPARTITION(1) */ * FROM (${rows})`;
}

export class KeyCountQuery {
  readonly #query = new Query();
  readonly #selects: string[] = [];
  readonly #sides: readonly SqlSide[];
  /** For each key, the columns that may hold its value: the key itself or, if that is converted, each side's own. */
  readonly valueColumns: string[][];
  readonly #keys: string[];

  constructor(
    sides: readonly SqlSide[],
    { how, nullsEqual, pick }: Pick<JoinSpec, 'how' | 'nullsEqual' | 'pick'>,
    samples?: Record<Side, Sample>,
    areFew = false,
  ) {
    this.#sides = sides;
    this.#keys = (sides[0]?.keys ?? []).map((_, key) => `key${key}`);
    this.valueColumns = this.#keys.map((name, key) =>
      sides.some(({ keys }) => keys[key] && changes(keys[key].convert))
        ? sides.map((side) => side.own(`value${key}`))
        : [name],
    );
    const selects = sides.map((own) => {
      const columns = own.keys.flatMap(({ name, column }, key) => [
        `${name} AS key${key}`,
        ...this.#ownValues([key]).map((value) => `${value === own.own(`value${key}`) ? column : 'NULL'} AS ${value}`),
      ]);
      const rows = own.keyed(this.#query, samples?.[own.side]);
      return `SELECT ${columns.join(', ')}, ${own.side === 'left' ? 1 : 0} AS is_left FROM ${rows}`;
    });
    const united = selects.join(' UNION ALL ');
    const rows = this.#query.step('key_rows', areFew ? inOneTask(united) : united);
    const sums = 'CAST(sum(is_left) AS DOUBLE) AS left_rows, CAST(sum(1 - is_left) AS DOUBLE) AS right_rows';
    const counts = this.#query.step('counts', this.#grouped([...this.#keys.keys()], sums, rows));
    // A filter on the keys alone would move below the shuffle, which the questions could then not share.
    const live = (side: Side) => (nullsEqual ? `${side}_rows` : `IF(${hasNull(this.#keys)}, 0D, ${side}_rows)`);
    const matchable = this.#query.step(
      'matchable',
      `SELECT *, ${live('left')} AS l, ${live('right')} AS r FROM ${counts}`,
    );
    const matched = how === 'anti' ? '0' : how === 'semi' || pick ? 'l' : 'l * r';
    this.#query.step(
      'key_counts',
      `SELECT *, IF(l > 0 AND r > 0, ${matched}, ${OUTPUT_ROWS[how]}) AS output FROM ${matchable}`,
    );
  }

  /** Figures that are worked out from the rows of `key_counts`, one for each key. */
  figures(topic: string, figures: readonly string[], rest = 'FROM key_counts'): this {
    this.#selects.push(`SELECT ${this.#head(topic, figures)}, NULL AS id, ${this.#noValues()} ${rest}`);
    return this;
  }

  /** The mean bytes of a row's columns of varying width, in the side's first rows. */
  varyingBytes(side: Side): this {
    const own = this.#sides[SIDES.indexOf(side)] as SqlSide;
    const lengths = own.read.flatMap((place) => {
      const { type } = own.field(place);
      if (widthOf(type) !== null) return [];
      const value = type.kind === 'binary' ? own.column(place) : `CAST(${own.column(place)} AS STRING)`;
      return `coalesce(octet_length(${value}), 0) + ${OFFSET_BYTES}D`;
    });
    if (lengths.length === 0) return this;
    const sample = `(SELECT ${lengths.join(' + ')} AS bytes FROM ${own.view} LIMIT ${MEASURED_ROWS})`;
    return this.figures(`${side} bytes`, ['avg(bytes)'], `FROM ${sample}`);
  }

  /** Their figures are `l` and `r`. */
  ranking({ topic, keys = [...this.#keys.keys()], having = 'l + r > 0', ids, by, limit }: Ranking): this {
    const isWhole = keys.length === this.#keys.length;
    const rows = isWhole
      ? 'key_counts'
      : this.#query.step('partial', this.#grouped(keys, 'sum(l) AS l, sum(r) AS r', 'key_counts'));
    const id = idOf(keys.map((key) => `key${key}`));
    const values = this.valueColumns.flatMap((columns, key) =>
      columns.map((column) => (keys.includes(key) ? column : `NULL AS ${column}`)),
    );
    const filter = where(having, ids && `IF(l + r > 0, ${id}, NULL) IN (${ids.map((each) => `${each}L`).join(', ')})`);
    this.#selects.push(
      `(SELECT ${this.#head(topic, ['l', 'r'])}, ${id} AS id, ${values.join(', ')} FROM ${rows} ${filter} ` +
        `ORDER BY ${by} DESC, id LIMIT ${limit})`,
    );
    return this;
  }

  /**
   * Where the sampled rows of the `limit` most frequent keys lie in a time join. A key's figures are, again and again,
   * a mark, a start, an end and the number of such rows.
   */
  timelines(axis: Axis, { order }: JoinSpec, samples: Record<Side, Sample>, limit: number): this {
    const selects = this.#sides.map((side) => {
      const { own } = side;
      const bounds = order?.[side.side].map((place) => side.column(place)) ?? [];
      const isInterval = bounds.length === 2;
      const at = (bound: string, open: string) =>
        `IF(${own('valid')}, coalesce(${axis.position(own(bound))}, CAST('${open}Infinity' AS DOUBLE)), 0D)`;
      const faults = `WHEN ${own('from')} > ${own('to')} THEN ${MARKS.reversed} WHEN ${hasNull(bounds)} THEN ${MARKS.unbounded}`;
      const mark = `CASE WHEN ${own('valid')} THEN ${MARKS[side.side]} ${isInterval ? faults : ''} END`;
      const rows = side.keyed(this.#query, samples[side.side], 'timed');
      const id = `IF(${own('valid')}, ${idOf(side.keyNames())}, NULL)`;
      return `SELECT ${id} AS id, ${mark} AS mark, ${at('from', '-')} AS low, ${at(isInterval ? 'to' : 'from', '')} AS high FROM ${rows}`;
    });
    const points = this.#query.step(
      'points',
      `SELECT id, mark, low, high, count(*) AS n FROM (${inOneTask(selects.join(' UNION ALL '))})`,
      'WHERE mark IS NOT NULL GROUP BY id, mark, low, high',
    );
    const lines = this.#query.step(
      'timelines',
      `SELECT id, flatten(collect_list(array(mark, low, high, n))) AS figures, sum(n) AS total FROM ${points} GROUP BY id`,
    );
    this.#selects.push(
      `(SELECT 'timeline' AS topic, figures, id, ${this.#noValues()} FROM ${lines} ` +
        `WHERE total >= ${MIN_TIMELINE_ROWS} OR id IS NULL ORDER BY id IS NULL DESC, total DESC, id LIMIT ${limit})`,
    );
    return this;
  }

  text(): string {
    return this.#query.text(...this.#selects);
  }

  #head(topic: string, figures: readonly string[]): string {
    return `'${topic}' AS topic, array(${figures.map((figure) => `CAST(coalesce(${figure}, 0) AS DOUBLE)`).join(', ')}) AS figures`;
  }

  #noValues(): string {
    return this.valueColumns
      .flat()
      .map((column) => `NULL AS ${column}`)
      .join(', ');
  }

  #ownValues(keys: readonly number[]): string[] {
    return keys.flatMap((key) => this.valueColumns[key]?.filter((column) => column !== `key${key}`) ?? []);
  }

  #grouped(keys: readonly number[], sums: string, rows: string): string {
    const names = keys.map((key) => `key${key}`);
    const values = this.#ownValues(keys).map((value) => `first(${value}, TRUE) AS ${value}`);
    return `SELECT ${[...names, ...values, sums].join(', ')} FROM ${rows} GROUP BY ${names.join(', ')}`;
  }
}
