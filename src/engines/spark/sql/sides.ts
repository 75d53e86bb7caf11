/**
 * The two sides as every query sees them. A caller's names appear only where a source is read and where the result is
 * named. In between, column 3 of the left source is `l3`, and its first key, if that had to be converted, is `l_key0`.
 */
import { JoinError } from '../../../errors.js';
import type { JoinSpec, Side } from '../../../native/contract.js';
import { quote } from '../../../plan/wording.js';
import type { SparkField } from '../connect/index.js';
import { changes, convertKeys } from './keys.js';
import type { Conversion, Conversions } from './numbers.js';
import { identifier, type Query } from './text.js';
import { isComparable, typeName } from './types.js';

export interface SqlSource {
  /** What follows FROM. */
  relation: string;
  fields: SparkField[];
  /** Spark's column with each row's file and place in it. Views and some kinds of table have none. */
  metadata: string | null;
}

export interface SqlKey {
  field: SparkField;
  /** The source's own value. */
  column: string;
  /** The value that is compared. */
  name: string;
  convert: Conversion;
}

export function otherSide(side: Side): Side {
  return side === 'left' ? 'right' : 'left';
}

export class SqlSide {
  readonly prefix: string;
  readonly view: string;
  readonly keys: SqlKey[];
  /** The places of the columns that are read. */
  readonly read: number[];

  constructor(
    readonly side: Side,
    readonly source: SqlSource,
    keys: [column: number, convert: Conversion][],
    others: number[] = [],
  ) {
    this.prefix = side.charAt(0);
    this.view = `saltjoin_${side}`;
    this.keys = keys.map(([place, convert], key) => {
      const column = this.column(place);
      return { field: this.field(place), column, name: changes(convert) ? this.own(`key${key}`) : column, convert };
    });
    this.read = [...new Set([...keys.map(([place]) => place), ...others])].sort((a, b) => a - b);
  }

  field(place: number): SparkField {
    return this.source.fields[place] as SparkField;
  }

  column(place: number): string {
    return `${this.prefix}${place}`;
  }

  /** This side's column for something that both sides have. */
  own(name: string): string {
    return `${this.prefix}_${name}`;
  }

  /** The lines of the query that `view` stands for. */
  viewLines(): string[] {
    const columns = this.read.map((place) => {
      const { name, metadata } = this.field(place);
      // Spark would pad a CHAR to compare it with a longer one.
      const isPadded = String(metadata.__CHAR_VARCHAR_TYPE_STRING).startsWith('char(');
      return `${isPadded ? `CAST(${identifier(name)} AS STRING)` : identifier(name)} AS ${this.column(place)}`;
    });
    return [
      `SELECT ${columns.join(', ')},`,
      `  ${this.#place()} AS ${this.own('place')}`,
      `FROM ${this.source.relation}`,
    ];
  }

  /** The view, with the keys as they are compared. */
  keyed(query: Query): string {
    const converted = this.keys.filter(({ convert }) => changes(convert));
    const added = converted.map(({ column, name, convert }) => `, ${convert(column)} AS ${name}`).join('');
    return query.step(`${this.side}_rows`, `SELECT *${added}, TRUE AS ${this.own('found')} FROM ${this.view}`);
  }

  keyNames(places: Iterable<number> = this.keys.keys()): string[] {
    return [...places].map((place) => (this.keys[place] as SqlKey).name);
  }

  hasNullKey(): string {
    return hasNull(this.keyNames());
  }

  /** The same for a row each time that a task is tried, which a salt must be. */
  #place(): string {
    const { metadata, fields } = this.source;
    if (metadata) return `xxhash64(${metadata}.file_path, ${metadata}.row_index)`;
    const values = fields.filter(({ type }) => isComparable(type)).map(({ name }) => identifier(name));
    return `xxhash64(${values.join(', ')})`;
  }
}

export interface SqlJoin extends Record<Side, SqlSide> {
  spec: JoinSpec;
  /** By key, for those that both sides fill. */
  merges: Map<number, Conversions>;
}

export function hasNull(columns: readonly string[]): string {
  return `(${columns.map((column) => `${column} IS NULL`).join(' OR ')})`;
}

/** Names a hot key in SQL. Two keys that collide are salted together, which is still correct. */
export function idOf(columns: readonly string[]): string {
  return `xxhash64(${columns.join(', ')})`;
}

export function bindSides(left: SqlSource, right: SqlSource, spec: JoinSpec): SqlJoin {
  const merges = new Map<number, Conversions>();
  const comparisons = spec.leftOn.map((place, key) => {
    const [a, b] = [left.fields[place], right.fields[spec.rightOn[key] as number]] as [SparkField, SparkField];
    const pair = `The left key ${quote(a.name)} is ${typeName(a.type)} and the right key ${quote(b.name)} is ${typeName(b.type)}`;
    const comparison = convertKeys(a.type, b.type, 'compare');
    if (!comparison)
      throw new JoinError('INCOMPATIBLE_KEYS', `${pair}, which cannot be compared. Convert one side's key.`);
    if (!spec.output.some((column) => column.from === 'key' && column.key === key)) return comparison;
    const merge = convertKeys(a.type, b.type, 'merge');
    if (!merge) {
      const advice = "Use `leftOn` and `rightOn` to keep each side's key in its own type.";
      throw new JoinError('UNSUPPORTED_TYPE', `${pair}, and no decimal of Spark's holds both. ${advice}`);
    }
    merges.set(key, merge);
    return comparison;
  });
  const sideOf = (side: Side, source: SqlSource, which: 0 | 1) =>
    new SqlSide(
      side,
      source,
      comparisons.map((comparison, key) => [spec[`${side}On`][key] as number, comparison[which]]),
      spec.output.flatMap((column) => (column.from === side ? column.column : [])),
    );
  return { left: sideOf('left', left, 0), right: sideOf('right', right, 1), spec, merges };
}

/** For an operation on one source. */
export function bindSource(source: SqlSource, keys: readonly number[]): SqlSide {
  return new SqlSide(
    'left',
    source,
    keys.map((place) => {
      const { name, type } = source.fields[place] as SparkField;
      const [convert] = convertKeys(type, type, 'compare') ?? [];
      if (convert) return [place, convert];
      throw new JoinError('UNSUPPORTED_TYPE', `${quote(name)} is ${typeName(type)}, which cannot be a key.`);
    }),
  );
}
