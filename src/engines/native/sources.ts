/** Opens inputs in the addon. */
import { metadataOf } from '../../arrow/fields.js';
import type { Held } from '../../arrow/held.js';
import { loadArrow } from '../../arrow/load.js';
import { JoinError } from '../../errors.js';
import type { FileKey, JoinSpec, NativeSource, Side } from '../../native/contract.js';
import type { SourceColumns } from '../../plan/layout.js';
import { columnsMatched } from '../../plan/matching.js';
import type { Plan } from '../../plan/types.js';
import { quote } from '../../plan/wording.js';
import type { Listing } from '../../storage/index.js';
import type { Input } from '../engine.js';
import type { Resources } from './resources.js';

export interface OpenSource {
  input: Input;
  native: NativeSource;
  /** Set for files. */
  listing?: Listing;
  isRereadable: boolean;
  /** Set for another join's result, once that has started. */
  producer?: { plan: Plan; isSized: boolean };
}

/** Marks a further column that holds a key's values for comparing, and names the key. */
const COMPARES = 'saltjoin:compares';

export function columnsOf({ input, native }: OpenSource): SourceColumns {
  const names = namesOf(native);
  const further = native.fields.slice(names.length);
  const compared = further.map(
    (field, place) => [names.indexOf(metadataOf(field, COMPARES) ?? ''), names.length + place] as const,
  );
  const shown = names.slice(0, heldOf(input)?.length);
  return { names: shown, only: input.kind === 'files' ? input.columns : undefined, compared: new Map(compared) };
}

export function heldOf(input: Input): Held | undefined {
  return input.kind === 'result' ? input.join.held : input.kind === 'batches' ? input.held : undefined;
}

export function listingsOf({ input, listing }: Pick<OpenSource, 'input' | 'listing'>): readonly Listing[] {
  if (input.kind === 'result') return input.join.listings;
  return input.kind === 'batches' ? input.listings : listing ? [listing] : [];
}

export function needsSpark(table: string): JoinError {
  return new JoinError('INVALID_OPTION', `The table ${quote(table)} is in a Spark catalog, so it needs \`engine\`.`);
}

/** A source without a schema takes any name in `select`, a misspelt one too. */
export function standInWarnings({ input }: OpenSource, side: Side, spec: JoinSpec): string[] {
  const keys = [...spec[`${side}On`], ...columnsMatched(spec, side)];
  const declared = (input.kind === 'batches' && input.declared?.fields.length) || 0;
  const assumed = spec.output.filter(
    (column) => column.from === side && column.column >= declared && !keys.includes(column.column),
  );
  if (!lacksSchema(input) || assumed.length === 0) return [];
  const names = assumed.map(({ name }) => quote(name)).join(', ');
  return [`The ${side} source has no rows and no schema, so it was assumed to have ${names}, which \`select\` names.`];
}

export function isTailWithheld({ input }: OpenSource): boolean {
  if (input.kind === 'result') return input.join.isPartial;
  return input.kind === 'batches' && !input.isComplete && !input.tail;
}

/** The `keys` are also the columns of an input that has no schema. */
export async function openSource(
  resources: Resources,
  input: Input,
  keys: readonly string[],
  isPreview?: boolean,
): Promise<OpenSource> {
  const hints = { standIns: keys, keys: keys.map((name) => ({ name })), isPreview };
  return open(resources, input, await list(resources, input), hints);
}

export async function materialize({ job }: Resources, source: OpenSource): Promise<OpenSource> {
  return source.isRereadable ? source : { ...source, native: await job.materialize(source.native), isRereadable: true };
}

export async function list(resources: Resources, input: Input): Promise<Listing | undefined> {
  if (input.kind === 'table') throw needsSpark(input.name);
  if (input.kind !== 'files') {
    for (const listing of listingsOf({ input })) resources.inputs.add(listing);
    return undefined;
  }
  const listing = await resources.storage().list(input.paths, input);
  resources.inputs.add(listing);
  return listing;
}

export async function open(
  { job }: Resources,
  input: Input,
  listing: Listing | undefined,
  { standIns, keys, isPreview }: { standIns: readonly string[]; keys: FileKey[]; isPreview?: boolean },
): Promise<OpenSource> {
  if (input.kind === 'result') return { input, native: input.join.connect?.(job) as NativeSource, isRereadable: false };
  if (input.kind !== 'batches') {
    const native = await job.openFiles({ ...(listing as Listing).fileSet, isPreview }, keys, input.where);
    return { input, listing, native, isRereadable: true };
  }
  const schema = input.schema ?? (await loadArrow()).nullSchema(standIns, input.declared);
  return { input, native: await job.openBatches(schema, input.batches, input.tail), isRereadable: !input.tail };
}

/** Starts the join whose result `source` is, if it is one. Only `columns` will be read. */
export async function startProducer(
  { job }: Resources,
  source: OpenSource,
  columns?: ReadonlySet<number>,
): Promise<OpenSource> {
  const { input } = source;
  if (input.kind !== 'result') return source;
  const connected = input.join.connect?.(job, columns) as NativeSource;
  const { plan, ending } = await input.start();
  const producer = { plan, isSized: plan.left.isComplete && plan.right.isComplete };
  const noted = ending.then((ran) => Object.assign(producer, { plan: ran }));
  const { source: native, isComplete } = await job.openResult(
    connected,
    noted,
    producer.isSized ? plan.output.rows : undefined,
  );
  return { input, native, producer, isRereadable: isComplete };
}

export function namesOf({ fields }: NativeSource): string[] {
  return fields.filter((field) => metadataOf(field, COMPARES) === undefined).map(({ name }) => name);
}

export function lacksSchema(input: Input): boolean {
  return input.kind === 'batches' && input.schema === null;
}
