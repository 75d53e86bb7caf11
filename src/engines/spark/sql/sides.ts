/**
 * The two sides as every query sees them. A caller's names appear only where a source is read and where the result is
 * named. In between, column 3 of the left source is `l3`, and its first key, if that had to be converted, is `l_key0`.
 */
import type { Side } from '../../../native/contract.js';
import type { SparkField } from '../connect/index.js';
import { changes } from './keys.js';
import type { Conversion } from './numbers.js';
import { identifier, type Query, stringLiteral, where } from './text.js';
import { isComparable } from './types.js';

/** The last two columns of a source that has positions: a row's file, and a number that grows within the file. */
export const FILE = 'saltjoin file';
export const ROW = 'saltjoin row';

export interface SqlSource {
  /** The statements that `query` needs. */
  setup: string[];
  query: string;
  /** What `query` is called in this run's session. */
  view: string;
  fields: SparkField[];
  /** Views, joins and some kinds of table have none. */
  hasPositions: boolean;
  /** `query` without them. */
  plainQuery?: string;
  filter?: string;
  /** The URIs of its files in their order, if a join has to know that and there are several. */
  orderedFiles?: string[];
}

export interface SqlKey {
  field: SparkField;
  /** The source's own value. */
  column: string;
  /** The value that is compared. */
  name: string;
  convert: Conversion;
}

/** Some of a source's rows. */
export interface Sample {
  /** Of the rows in `files`, or in all files. */
  share: number;
  files?: readonly string[];
  /** The most tasks that read it. */
  tasks?: number;
  seed: number;
}

export interface SideParts {
  /** A join without keys gives all rows the same one. */
  keys: [column: number, convert: Conversion][];
  /** The other columns that are read. */
  others?: number[];
  /** Further values that `keyed` works out, by the names that `own` takes. */
  derived?: Record<string, string>;
  /** Whether the join depends on the order of the rows. */
  isOrdered?: boolean;
}

const NO_KEY: SparkField = { name: '', type: { kind: 'integer' }, nullable: false, metadata: {} };

export function otherSide(side: Side): Side {
  return side === 'left' ? 'right' : 'left';
}

export function columnOf(side: Side, place: number): string {
  return `${side.charAt(0)}${place}`;
}

export class SqlSide {
  readonly keys: SqlKey[];
  /** The places of the columns that are read. */
  readonly read: number[];
  /** The columns that give the source's order of rows, if the join needs that and the source has one. */
  readonly order: string[] = [];
  readonly #derived: [name: string, value: string][];

  constructor(
    readonly side: Side,
    readonly source: SqlSource,
    { keys, others = [], derived = {}, isOrdered }: SideParts,
  ) {
    this.keys = keys.map(([place, convert], key) => {
      const column = this.column(place);
      return { field: this.field(place), column, name: changes(convert) ? this.own(`key${key}`) : column, convert };
    });
    if (keys.length === 0) this.keys.push({ field: NO_KEY, column: '0', name: this.own('key0'), convert: () => '0' });
    this.read = [...new Set([...keys.map(([place]) => place), ...others])].sort((a, b) => a - b);
    if (isOrdered && source.hasPositions) this.order = (source.orderedFiles ? ['file', 'row'] : ['row']).map(this.own);
    this.#derived = [
      ...this.keys.flatMap(({ name, column, convert }): [string, string][] =>
        name === column ? [] : [[name, convert(column)]],
      ),
      ...Object.entries({ ...derived, found: 'TRUE' }).map(([name, value]): [string, string] => [
        this.own(name),
        value,
      ]),
    ];
  }

  field(place: number): SparkField {
    return this.source.fields[place] as SparkField;
  }

  column(place: number): string {
    return columnOf(this.side, place);
  }

  /** This side's column for something that both sides have. */
  readonly own = (name: string): string => `${this.side.charAt(0)}_${name}`;

  /** The columns of `keyed`, but for `place`. */
  get columns(): string[] {
    return [...this.read.map((place) => this.column(place)), ...this.order, ...this.#derived.map(([name]) => name)];
  }

  /** The rows that pass the source's filter, as what follows FROM. */
  get view(): string {
    return `(${this.#lines(this.source.view).join('\n')})`;
  }

  /** Those rows, with the values that are compared. */
  keyed(query: Query, sample?: Sample, name = 'rows'): string {
    const { side, source } = this;
    const from = query.standsAlone ? query.step(`${side}_source`, source.query) : source.view;
    const read = query.step(`${side}_${name}_read`, ...this.#lines(from, sample?.files));
    const added = this.#derived.map(([column, value]) => `${value} AS ${column}`).join(', ');
    const isSampled = sample && sample.share < 1;
    const taken = isSampled && `TABLESAMPLE (${(sample.share * 100).toFixed(6)} PERCENT) REPEATABLE (${sample.seed})`;
    const hint = sample?.tasks ? `/*+ COALESCE(${sample.tasks}) */ ` : '';
    return query.step(`${side}_${name}`, `SELECT ${hint}*, ${added} FROM ${read}`, taken || '');
  }

  keyNames(places: Iterable<number> = this.keys.keys()): string[] {
    return [...places].map((place) => (this.keys[place] as SqlKey).name);
  }

  hasNullKey(): string {
    return hasNull(this.keyNames());
  }

  #lines(from: string, files?: readonly string[]): string[] {
    const { filter, orderedFiles } = this.source;
    const columns = this.read.map((place) => `${plainValue(this.field(place))} AS ${this.column(place)}`);
    columns.push(`${this.#place()} AS ${this.own('place')}`);
    if (this.order.length > 0) columns.push(`${identifier(ROW)} AS ${this.own('row')}`);
    const ranked = this.order.length > 0 && orderedFiles;
    if (ranked) columns.push(`coalesce(\`saltjoin rank\`, raise_error('${UNLISTED_FILE}')) AS ${this.own('file')}`);
    const chosen = files && `${identifier(FILE)} IN (${files.flatMap(spellingsOf).map(stringLiteral).join(', ')})`;
    return [`SELECT ${columns.join(', ')}`, `FROM ${from}`, ranked ? rankJoin(ranked) : '', where(filter, chosen)];
  }

  /** The same for a row each time that a task is tried, which a salt must be. */
  #place(): string {
    const { hasPositions, fields } = this.source;
    if (hasPositions) return `xxhash64(${identifier(FILE)}, ${identifier(ROW)})`;
    const values = fields.filter(({ type }) => isComparable(type)).map(({ name }) => identifier(name));
    return `xxhash64(${values.join(', ') || 0})`;
  }
}

/** What a query raises for a file that has no place in the source's order. */
export const UNLISTED_FILE = 'saltjoin: unlisted file';

/** Spark would pad a CHAR to compare it with a longer one. */
export function plainValue({ name, metadata }: SparkField): string {
  const isPadded = String(metadata.__CHAR_VARCHAR_TYPE_STRING).startsWith('char(');
  return isPadded ? `CAST(${identifier(name)} AS STRING)` : identifier(name);
}

/** A URI without a host is listed with three slashes, and a row may have it with one. */
function spellingsOf(uri: string): string[] {
  return [...new Set([uri, uri.replace(/^([^/]+:)\/\/\//, '$1/')])];
}

/** Spark takes seconds over thousands of literals, and no time over one text. A URI holds no space. */
function rankJoin(uris: readonly string[]): string {
  const listed = `posexplode(split(${stringLiteral(uris.flatMap(spellingsOf).join(' '))}, ' '))`;
  const ranks = `(SELECT /*+ BROADCAST */ ${listed} AS (\`saltjoin rank\`, \`saltjoin uri\`))`;
  return `LEFT JOIN ${ranks} ON ${identifier(FILE)} = \`saltjoin uri\``;
}

export function hasNull(columns: readonly string[]): string {
  return `(${columns.map((column) => `${column} IS NULL`).join(' OR ')})`;
}

/** Names a hot key in SQL. Two keys that collide are salted together, which is still correct. */
export function idOf(columns: readonly string[]): string {
  return `xxhash64(${columns.join(', ')})`;
}
