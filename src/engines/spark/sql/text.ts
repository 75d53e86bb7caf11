/** The only ways in which a caller's text gets into SQL. */
import { JoinError } from '../../../errors.js';
import { quote } from '../../../plan/wording.js';

const NAME_PART = /`(?:[^`]|``)+`|[^.`]+/g;

export function identifier(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}

export function stringLiteral(text: string): string {
  return `'${text.replace(/[\\']/g, '\\$&')}'`;
}

export function binaryLiteral(bytes: Uint8Array): string {
  return `X'${Buffer.from(bytes).toString('hex')}'`;
}

/** Splits `lake.loans` at its dots, but not at those between backticks. */
export function tableNameParts(name: string): string[] {
  const parts: string[] = name.match(NAME_PART) ?? [];
  if (parts.join('.') !== name || parts.length === 0) {
    const advice = 'Write it as in SQL, such as lake.loans, with backticks around a part that holds a dot.';
    throw new JoinError('INVALID_OPTION', `${quote(name)} is not the name of a table. ${advice}`);
  }
  return parts.map((part) => (part.startsWith('`') ? part.slice(1, -1).replaceAll('``', '`') : part));
}

export function tableIdentifier(parts: readonly string[]): string {
  return parts.map(identifier).join('.');
}

/** Parquet files as a table. `glob` is in Hadoop's syntax. */
export function parquetAt(glob: string, options: Readonly<Record<string, string>> = {}): string {
  const pairs = Object.entries(options).map(([name, value]) => `${stringLiteral(name)} = ${stringLiteral(value)}`);
  return `parquet.${identifier(glob)}${pairs.length > 0 ? ` WITH (${pairs.join(', ')})` : ''}`;
}

/** Spark's column with each row's file and place in it, which steps aside for a column of the data's. */
export function metadataColumnBeside(columns: readonly string[]): string {
  let name = '_metadata';
  while (columns.includes(name)) name = `_${name}`;
  return name;
}

/** A query under construction. Its lines are never indented afterwards, since a name may hold a line break. */
export class Query {
  readonly #steps = new Map<string, string>();

  /** A query that `standsAlone` reads the sources itself, not their views, and is right for any rows in them. */
  constructor(readonly standsAlone = false) {}

  /** Defines a named step, unless it is there already, and returns its name. */
  step(name: string, ...lines: string[]): string {
    if (!this.#steps.has(name)) this.#steps.set(name, `${name} AS (\n  ${lines.filter(Boolean).join('\n  ')}\n)`);
    return name;
  }

  /** The rows of all the `selects` together. */
  text(...selects: string[]): string {
    const steps = this.#steps.size > 0 ? `WITH ${[...this.#steps.values()].join(',\n')}\n` : '';
    return steps + selects.join('\nUNION ALL\n');
  }
}

/** Spark takes seconds over thousands of literals, and no time over one text. */
export function arrayLiteral(numbers: readonly number[], type: 'INT' | 'DOUBLE'): string {
  return `CAST(split('${numbers.join(',')}', ',') AS ARRAY<${type}>)`;
}

export function where(...conditions: (string | false | undefined)[]): string {
  const given = conditions.filter(Boolean);
  return given.length > 0 ? `WHERE ${given.join(' AND ')}` : '';
}
