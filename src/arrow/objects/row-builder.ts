/** Makes objects of one shape. It needs no Arrow JS. */
import { compile, literal, MAX_COMPILED_FIELDS } from './compile.js';

/** What V8 takes at least for an object with its place in an array, and for each value in it. */
export const OBJECT_BYTES = 32;
export const VALUE_BYTES = 8;

export type Row = Record<string, unknown>;
export type Read<Value = unknown> = (index: number) => Value;

/** Within `for...in`, V8 answers this one at no cost, which it does not do for `Object.hasOwn`. */
export const hasOwn = Object.prototype.hasOwnProperty;

/** A property that every object of `owner` has as its own. Where there is no object, the value is null. */
export interface Borrowed {
  owner: Read<Row | undefined>;
  property: string;
}

export type Cell = Read | Borrowed;

export function rowBuilder(names: readonly string[], cells: readonly Cell[]): Read<Row> {
  return (names.length <= MAX_COMPILED_FIELDS && literalBuilder(names, cells)) || templateBuilder(names, cells);
}

function templateBuilder(names: readonly string[], cells: readonly Cell[]): Read<Row> {
  const readers = cells.map((cell): Read => {
    if (typeof cell === 'function') return cell;
    const { owner, property } = cell;
    return (index) => owner(index)?.[property] ?? null;
  });
  // Copies of one template share a shape, and a property named `__proto__` is already their own.
  const template = Object.fromEntries(names.map((name) => [name, null]));
  return (index) => {
    const row: Row = { ...template };
    for (let field = 0; field < names.length; field++) row[names[field] as string] = (readers[field] as Read)(index);
    return row;
  };
}

function literalBuilder(names: readonly string[], cells: readonly Cell[]): Read<Row> | undefined {
  const inputOf = (cell: Cell) => (typeof cell === 'function' ? cell : cell.owner);
  const inputs = [...new Set(cells.map(inputOf))];
  const fields = cells.map((cell, place) => {
    const name = names[place] as string;
    const input = `value${inputs.indexOf(inputOf(cell))}`;
    // Unless it is computed, this one would set the prototype.
    const key = name === '__proto__' ? `[${literal(name)}]` : literal(name);
    return `${key}: ${typeof cell === 'function' ? input : `${input}?.[${literal(cell.property)}] ?? null`}`;
  });
  const builder = compile<
    (...inputs: Read[]) => Read<Row>
  >(`(${inputs.map((_, place) => `read${place}`)}) => (index) => {
    ${inputs.map((_, place) => `const value${place} = read${place}(index);`).join('')}
    return { ${fields} };
  }`);
  return builder?.(...inputs);
}
