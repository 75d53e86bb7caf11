/** Opens inputs in the addon. */
import { DataType, Field, Null, Schema } from 'apache-arrow';
import { JoinError } from '../../errors.js';
import { type FileKey, type JoinSpec, type NativeSource, SIDES, type Side } from '../../native/contract.js';
import { type Shape, type SourceColumns, standInNames } from '../../plan/layout.js';
import { matchesOf } from '../../plan/names.js';
import { quote } from '../../plan/wording.js';
import type { Listing } from '../../storage/index.js';
import type { Input, JoinTask } from '../engine.js';
import { valueTypeOf } from '../key-values.js';
import { isText } from './column-types.js';
import type { Resources } from './resources.js';

export interface OpenSource {
  input: Input;
  native: NativeSource;
  /** Set for files. */
  listing?: Listing;
  isRereadable: boolean;
}

type KeyType = [name: string, like: NativeSource, column: number];

export function columnsOf({ input, native }: OpenSource): SourceColumns {
  return { names: namesOf(native), only: input.kind === 'files' ? input.columns : undefined };
}

export function listingsOf({ input, listing }: OpenSource): readonly Listing[] {
  return input.kind === 'batches' ? input.listings : listing ? [listing] : [];
}

export function needsSpark(table: string): JoinError {
  return new JoinError('INVALID_OPTION', `The table ${quote(table)} is in a Spark catalog, so it needs \`engine\`.`);
}

/** A source without a schema takes any name in `select`, a misspelt one too. */
export function standInWarnings({ input }: OpenSource, side: Side, spec: JoinSpec): string[] {
  const keys = spec[`${side}On`];
  const assumed = spec.output.filter((column) => column.from === side && !keys.includes(column.column));
  if (!lacksSchema(input) || assumed.length === 0) return [];
  const names = assumed.map(({ name }) => quote(name)).join(', ');
  return [`The ${side} source has no rows and no schema, so it was assumed to have ${names}, which \`select\` names.`];
}

export function isTailWithheld({ input }: OpenSource): boolean {
  return input.kind === 'batches' && !input.isComplete && !input.tail;
}

/** The `keys` are also the columns of an input that has no schema. */
export async function openSource(resources: Resources, input: Input, keys: readonly string[]): Promise<OpenSource> {
  return open(resources, input, await list(resources, input), { standIns: keys, keys: keys.map((name) => [name]) });
}

export async function spool({ job }: Resources, source: OpenSource): Promise<OpenSource> {
  return source.isRereadable ? source : { ...source, native: await job.spool(source.native), isRereadable: true };
}

/** The side that says more about itself goes first, and the other takes its cue from it. */
export async function openSides(resources: Resources, task: JoinTask): Promise<Record<Side, OpenSource>> {
  const { shape } = task;
  if (task.left === task.right && !lacksSchema(task.left)) {
    const source = await spool(resources, await openSource(resources, task.left, [...shape.leftOn, ...shape.rightOn]));
    const isSymmetric = shape.leftOn.every((name, key) => name === shape.rightOn[key]);
    if (isSymmetric || !hasKeysInText(source.listing, [...shape.leftOn, ...shape.rightOn]))
      return { left: source, right: source };
  }

  const listings = { left: await list(resources, task.left), right: await list(resources, task.right) };
  const vagueness = (side: Side) =>
    lacksSchema(task[side]) ? 2 : Number(hasKeysInText(listings[side], shape[`${side}On`]));
  const [firstSide, secondSide] = vagueness('left') > vagueness('right') ? SIDES_REVERSED : SIDES;
  const openSide = (side: Side, other?: OpenSource, types?: KeyType[]) => {
    const standIns = lacksSchema(task[side]) ? standInNames(side, shape, other ? namesOf(other.native) : []) : [];
    const keys = shape[`${side}On`].map((name): FileKey => types?.find(([own]) => own === name) ?? [name]);
    return open(resources, task[side], listings[side], { standIns, keys });
  };

  let first = await openSide(firstSide);
  const isFirstTyped = vagueness(firstSide) === 0;
  const cues = isFirstTyped && listings[secondSide] ? keyTypes(shape, secondSide, first.native) : [];
  let second = await openSide(secondSide, first, cues);
  if (!isFirstTyped && vagueness(secondSide) === 1) {
    // Where both are inferred and one reads as text, as 0042 does, the other has to be text too.
    const forFirst = textKeyTypes(shape, firstSide, first.native, second.native);
    const forSecond = textKeyTypes(shape, secondSide, second.native, first.native);
    if (forFirst.length > 0) first = demoted(firstSide, first, await openSide(firstSide, second, forFirst), forFirst);
    if (forSecond.length > 0)
      second = demoted(secondSide, second, await openSide(secondSide, first, forSecond), forSecond);
  }
  return firstSide === 'left' ? { left: first, right: second } : { left: second, right: first };
}

const SIDES_REVERSED = ['right', 'left'] as const;

async function list(resources: Resources, input: Input): Promise<Listing | undefined> {
  if (input.kind === 'table') throw needsSpark(input.name);
  if (input.kind === 'batches') {
    for (const listing of input.listings) resources.inputs.add(listing);
    return undefined;
  }
  const listing = await (await resources.storage()).list(input.paths, { format: input.format, csv: input.csv });
  resources.inputs.add(listing);
  return listing;
}

async function open(
  { job }: Resources,
  input: Input,
  listing: Listing | undefined,
  { standIns, keys }: { standIns: readonly string[]; keys: FileKey[] },
): Promise<OpenSource> {
  if (input.kind !== 'batches') {
    return { input, listing, native: await job.openFiles((listing as Listing).fileSet, keys), isRereadable: true };
  }
  const schema = input.schema ?? new Schema(standIns.map((name) => new Field(name, new Null(), true)));
  return { input, native: await job.openBatches(schema, input.batches, input.tail), isRereadable: !input.tail };
}

/** For each key of `side`, the column of `other` that it is compared with. The layout reports unknown names. */
function keyTypes(shape: Shape, side: Side, other: NativeSource): KeyType[] {
  const [own, others] = side === 'left' ? [shape.leftOn, shape.rightOn] : [shape.rightOn, shape.leftOn];
  return own.flatMap((name, key): KeyType[] => {
    const [column] = matchesOf(namesOf(other), others[key] ?? '');
    return column === undefined || DataType.isNull(typeAt(other, column)) ? [] : [[name, other, column]];
  });
}

function textKeyTypes(shape: Shape, side: Side, own: NativeSource, other: NativeSource): KeyType[] {
  return keyTypes(shape, side, other).filter(([name, , column]) => {
    const [ownColumn] = matchesOf(namesOf(own), name);
    return ownColumn !== undefined && isText(typeAt(other, column)) && !isText(typeAt(own, ownColumn));
  });
}

/** Warns of the keys that had another type `before`. The listing takes the warning to the report of any outer join too. */
function demoted(side: Side, before: OpenSource, after: OpenSource, keys: KeyType[]): OpenSource {
  const hadType = (name: string) =>
    matchesOf(namesOf(before.native), name).some((column) => !DataType.isNull(typeAt(before.native, column)));
  const warnings = keys
    .filter(([name]) => hadType(name))
    .map(
      ([name, other, column]) =>
        `The ${side} key ${quote(name)} was read as text, because the other side's ${quote(namesOf(other)[column] ?? '')} ` +
        'holds text. Only keys that are spelled alike match, so 1.0 does not match 1. If a word such as n/a stands for ' +
        'a missing key there, list it in `csv.nullValues`.',
    );
  const { listing } = after;
  return listing ? { ...after, listing: { ...listing, warnings: [...listing.warnings, ...warnings] } } : after;
}

function typeAt({ schema }: NativeSource, column: number): DataType {
  return valueTypeOf(schema.fields[column]?.type);
}

function namesOf({ schema }: NativeSource): string[] {
  return schema.fields.map(({ name }) => name);
}

function lacksSchema(input: Input): boolean {
  return input.kind === 'batches' && input.schema === null;
}

/** Whether a key's type has to be inferred, from a text file or from a `column=value` folder. */
function hasKeysInText(listing: Listing | undefined, keys: readonly string[]): boolean {
  if (!listing) return false;
  const { format, files } = listing.fileSet;
  const folders = files[0]?.partition.map(([column]) => column) ?? [];
  return (format !== 'parquet' && format !== 'arrow') || keys.some((key) => matchesOf(folders, key).length > 0);
}
