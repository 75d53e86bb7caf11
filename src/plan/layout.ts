/** Works out which columns a join compares and which it outputs. */
import { JoinError } from '../errors.js';
import type { How, JoinSpec, OutputColumn, Side } from '../native/contract.js';
import { columnsMatched, type Matching, matchingSpecOf, namesIn, type ParsedMatching } from './matching.js';
import { findColumns, matcherOf, matchesOf } from './names.js';
import { quote } from './wording.js';

/** The options that decide a join's result. */
export interface Shape {
  how: How;
  leftOn: readonly string[];
  rightOn: readonly string[];
  /** True for `on`, which outputs each key once. */
  mergesKeys: boolean;
  matching?: ParsedMatching;
  nullsEqual: boolean;
  keepOrder?: boolean;
  ignoreCase?: boolean;
  trimKeys?: boolean;
  select?: readonly string[];
  suffix: string;
  indicator?: string;
}

export interface SourceColumns {
  names: readonly string[];
  /** The only ones to use. */
  only?: readonly string[];
  /** For a key that is not compared as it is output, the column to compare. It has no place in `names`. */
  compared?: ReadonlyMap<number, number>;
}

export interface Layout {
  spec: JoinSpec;
  /** The keys' names as their sources spell them. */
  leftOn: string[];
  rightOn: string[];
  matching?: Matching;
}

export interface Column {
  name: string;
  /** Its place in the source's schema. */
  column: number;
}

export function layOut(left: SourceColumns, right: SourceColumns, shape: Shape, skewOn?: readonly string[]): Layout {
  const [leftColumns, rightColumns] = [usedColumns(left, 'The left source'), usedColumns(right, 'The right source')];
  const leftKeys = pickColumns(leftColumns, shape.leftOn, 'The left source');
  const rightKeys = pickColumns(rightColumns, shape.rightOn, 'The right source');
  if (shape.mergesKeys) refuseRepeats(leftKeys, 'on');

  const [leftOn, rightOn] = [leftKeys.map(({ name }) => name), rightKeys.map(({ name }) => name)];
  const keys = { left: leftKeys.map(({ column }) => column), right: rightKeys.map(({ column }) => column) };
  const output = selected(everyOutput(leftColumns, rightColumns, keys, shape, left.compared), shape);
  refuseCollisions(output);

  const skewKeys = skewOn?.flatMap((name) => findKeys({ leftOn, rightOn }, name, 'skewOn')) ?? leftOn.keys();
  const spec: JoinSpec = {
    how: shape.how,
    leftOn: keys.left.map((column) => left.compared?.get(column) ?? column),
    rightOn: keys.right.map((column) => right.compared?.get(column) ?? column),
    skewOn: [...new Set(skewKeys)].sort((a, b) => a - b),
    nullsEqual: shape.nullsEqual,
    // Absent unless set, as in the fingerprints of stored batches.
    ...(shape.keepOrder && { keepOrder: true }),
    ...(shape.ignoreCase && { ignoreCase: true }),
    ...(shape.trimKeys && { trimKeys: true }),
    ...(shape.matching &&
      matchingSpecOf(shape.matching, {
        left: matched(leftColumns, left, keys.left),
        right: matched(rightColumns, right, keys.right),
      })),
    output,
  };
  return { spec, leftOn, rightOn, ...(shape.matching && { matching: shape.matching.options }) };
}

/** A column other than a key is compared in its further form, if it was given one. */
function matched(columns: Column[], { compared }: SourceColumns, keys: readonly number[]): Column[] {
  return columns.map(({ name, column }) => ({
    name,
    column: (!keys.includes(column) && compared?.get(column)) || column,
  }));
}

export function columnsRead(spec: JoinSpec, side: Side): number[] {
  const output = spec.output.flatMap((column) => (column.from === side ? [column.column] : []));
  return [...new Set([...spec[`${side}On`], ...columnsMatched(spec, side), ...output])];
}

/** The key columns of an operation on one source. */
export function findKeyColumns(source: SourceColumns, on: readonly string[]): Column[] {
  const keys = pickColumns(usedColumns(source, 'The source'), on, 'The source');
  refuseRepeats(keys, 'on');
  return keys;
}

/** The places among the keys of those that either side calls `name`. One column can be in several keys. */
function findKeys({ leftOn, rightOn }: Omit<Layout, 'spec'>, name: string, option: string): number[] {
  const ofLeft = matchesOf(leftOn, name);
  const places = ofLeft.length > 0 ? ofLeft : matchesOf(rightOn, name);
  if (places.length > 0) return places;
  const message = `\`${option}\` names ${quote(name)}, which is not a key. The keys are ${leftOn.map(quote).join(', ')}.`;
  throw new JoinError('UNKNOWN_COLUMN', message);
}

/** A name for each key that no other key has, for showing the keys' values. */
export function keyNamesOf({ leftOn, rightOn }: Omit<Layout, 'spec'>): string[] {
  const taken = new Set(leftOn);
  return leftOn.map((left, place) => {
    if (leftOn.indexOf(left) === place) return left;
    let name = rightOn[place] ?? left;
    for (let copy = 2; taken.has(name); copy++) name = `${left} (${copy})`;
    taken.add(name);
    return name;
  });
}

/** For each entry of the `hotKeys` option, its value for each of `skewOn`. */
export function knownKeyValues(keys: readonly Readonly<Record<string, unknown>>[], layout: Layout): unknown[][] {
  const keyNames = keyNamesOf(layout);
  return keys.map((key, place) => {
    const values = new Map<number, unknown>();
    for (const [name, value] of Object.entries(key)) {
      if (keyNames.includes(name) && !layout.leftOn.includes(name)) continue;
      for (const column of findKeys(layout, name, 'hotKeys')) values.set(column, value);
    }
    for (const [column, name] of keyNames.entries()) if (Object.hasOwn(key, name)) values.set(column, key[name]);
    return layout.spec.skewOn.map((column) => {
      if (values.has(column)) return values.get(column);
      throw new JoinError(
        'INVALID_OPTION',
        `\`hotKeys[${place}]\` has no value for ${quote(keyNames[column] ?? '')}. ` +
          'Give one, or list only the columns that it has in `skewOn`.',
      );
    });
  });
}

/**
 * Names for a side that has neither rows nor a schema, such as an empty array: what it compares, and the selected
 * columns that nothing else supplies. So a join that works with rows also works without.
 */
export function standInNames(side: Side, shape: Shape, otherNames: readonly string[]): string[] {
  const keys = [...shape[`${side}On`], ...(shape.matching ? namesIn(shape.matching, side, otherNames) : [])];
  const otherIsOutput = side === 'right' || keepsRight(shape.how);
  const suffixed =
    side === 'right' ? keys.filter((name) => otherNames.includes(name)).map((name) => name + shape.suffix) : [];
  const supplied = [
    ...keys,
    ...suffixed,
    ...(otherIsOutput ? otherNames : []),
    ...(shape.indicator ? [shape.indicator] : []),
  ];
  const suppliers = matcherOf(supplied);
  const missing = (shape.select ?? []).filter((name) => suppliers(name).length === 0);
  // A suffixed name is the right side's column, renamed because the left side has one too.
  const unsuffixed = (name: string) => otherNames.find((other) => other + shape.suffix === name) ?? name;
  if (side === 'right') return [...new Set([...keys, ...missing])];
  return [...new Set([...keys, ...missing.map(unsuffixed)])];
}

function keepsRight(how: How): boolean {
  return how !== 'semi' && how !== 'anti';
}

function usedColumns({ names, only }: SourceColumns, owner: string): Column[] {
  const all = names.map((name, column) => ({ name, column }));
  return only ? [...new Set(pickColumns(all, only, owner))] : all;
}

function pickColumns<Named extends { name: string }>(from: Named[], wanted: readonly string[], owner: string): Named[] {
  const names = from.map(({ name }) => name);
  return findColumns(names, wanted, owner).map((place) => from[place] as Named);
}

function refuseRepeats(columns: { name: string }[], option: string): void {
  const repeated = columns.find((column, place) => columns.indexOf(column) !== place);
  if (repeated) throw new JoinError('INVALID_OPTION', `\`${option}\` names ${quote(repeated.name)} twice.`);
}

function everyOutput(
  left: Column[],
  right: Column[],
  keys: Record<Side, number[]>,
  shape: Shape,
  compared: SourceColumns['compared'],
): OutputColumn[] {
  const fillsFromBoth = shape.mergesKeys && (shape.how === 'right' || shape.how === 'full');
  const output = left.map(({ name, column }): OutputColumn => {
    const key = keys.left.indexOf(column);
    if (!fillsFromBoth || key < 0) return { name, from: 'left', column };
    return compared?.has(column) ? { name, from: 'key', key, spelling: column } : { name, from: 'key', key };
  });
  if (keepsRight(shape.how)) {
    const taken = new Set(left.map(({ name }) => name));
    for (const { name, column } of right) {
      if (shape.mergesKeys && keys.right.includes(column)) continue;
      output.push({ name: taken.has(name) ? name + shape.suffix : name, from: 'right', column });
    }
  }
  if (shape.indicator !== undefined) output.push({ name: shape.indicator, from: 'indicator' });
  return output;
}

function selected(output: OutputColumn[], { select }: Shape): OutputColumn[] {
  if (!select) return output;
  const chosen = pickColumns(output, select, 'The result');
  refuseRepeats(chosen, 'select');
  return [...chosen, ...output.filter((column) => column.from === 'indicator' && !chosen.includes(column))];
}

function refuseCollisions(output: OutputColumn[]): void {
  const seen = new Set<string>();
  for (const { name, from } of output) {
    if (seen.has(name)) {
      const remedy = {
        indicator: 'Choose another `indicator`.',
        right: 'Choose another `suffix`, or leave it out with `select`.',
        left: 'Rename one in the left source, or leave it out with `select`.',
      }[from === 'right' || from === 'indicator' ? from : 'left'];
      throw new JoinError('COLUMN_COLLISION', `The result would have two columns named ${quote(name)}. ${remedy}`);
    }
    seen.add(name);
  }
}
