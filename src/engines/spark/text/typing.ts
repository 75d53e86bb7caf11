/** Has the native engine open samples of the sources, so that its rules settle the names, the types and the keys. */
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { FieldJson } from '../../../arrow/fields.js';
import { JoinError } from '../../../errors.js';
import { type JoinSpec, SIDES, type Side } from '../../../native/contract.js';
import { columnsRead, findKeyColumns, layOut, type SourceColumns } from '../../../plan/layout.js';
import { namesIn } from '../../../plan/matching.js';
import { matchesOf } from '../../../plan/names.js';
import { quote } from '../../../plan/wording.js';
import type { FileInput, Input, JoinTask } from '../../engine.js';
import { checkDeclaredNames, withReadWarnings } from '../../native/read-warnings.js';
import { Resources } from '../../native/resources.js';
import { openSides } from '../../native/sides.js';
import { columnsOf, listingsOf, type OpenSource, openSource } from '../../native/sources.js';
import { checkFilter, checkMatchedColumns } from '../../native/text-comparisons.js';
import type { Cluster } from '../cluster.js';
import type { SparkField } from '../connect/index.js';
import { identifier, stringLiteral } from '../sql/text.js';
import type { Folders } from './folders.js';
import { schemaOf } from './other-side.js';
import { isDeclared, type TextProfile } from './profile.js';

export type TextFormat = 'csv' | 'tsv' | 'ndjson';

export interface ProfiledText extends TextProfile {
  input: FileInput;
  format: TextFormat;
  /** The source, for messages. */
  path: string;
  folders: Folders;
}

export interface TypedText {
  /** The source's columns, then those that are only compared, then `saltjoin file` and `saltjoin row`. */
  query: string;
  columns: SourceColumns;
}

/** `keys` are the only columns that will be read. */
export function typeSource(cluster: Cluster, text: ProfiledText, keys: readonly string[]): Promise<TypedText> {
  return withSamples(cluster, async (samples) => {
    const source = await openSource(samples.resources, await samples.write(text), keys);
    checkDeclaredNames(source);
    checkFilter(source);
    const used = findKeyColumns(columnsOf(source), keys).map(({ column }) => column);
    return samples.typed(text, source, used);
  });
}

/** A side that is not text is given by its fields. */
export function typeSides(
  cluster: Cluster,
  task: JoinTask,
  sides: Record<Side, ProfiledText | readonly SparkField[]>,
): Promise<Partial<Record<Side, TypedText>>> {
  return withSamples(cluster, async (samples) => {
    const inputOf = async (side: ProfiledText | readonly SparkField[]): Promise<Input> =>
      'sample' in side
        ? samples.write(side)
        : { kind: 'batches', schema: schemaOf(side), batches: [], isComplete: true, listings: [] };
    const left = await inputOf(sides.left);
    const right = sides.right === sides.left ? left : await inputOf(sides.right);
    const opened = await openSides(samples.resources, { ...task, left, right, isPreview: false });
    checkDeclaredNames(opened.left, opened.right);
    for (const side of SIDES) checkFilter(opened[side]);
    const [own, other] = SIDES.map((side) => ({ ...columnsOf(opened[side]), only: onlyOf(task[side]) }));
    const { spec } = layOut(own as SourceColumns, other as SourceColumns, task.shape, task.skewOn);
    checkMatchedColumns(opened, spec);
    refuseRespelledMerge(spec);
    return Object.fromEntries(
      SIDES.flatMap((side) => {
        const text = sides[side];
        return 'sample' in text ? [[side, samples.typed(text, opened[side], columnsRead(spec, side))]] : [];
      }),
    );
  });
}

/** The native engine prints the right side's keys into such a column. */
function refuseRespelledMerge({ output }: JoinSpec): void {
  const key = output.find((column) => column.from === 'key' && column.spelling !== undefined);
  if (!key) return;
  throw new JoinError(
    'INCOMPATIBLE_KEYS',
    `The left key ${quote(key.name)} is spelled otherwise than the right side's type would be, and Spark cannot merge ` +
      "the two. Use `leftOn` and `rightOn` to keep each side's key, or give it that type in `csv.types`.",
  );
}

function onlyOf(input: Input): readonly string[] | undefined {
  return 'columns' in input ? input.columns : undefined;
}

async function withSamples<Result>(cluster: Cluster, work: (samples: Samples) => Promise<Result>): Promise<Result> {
  const folder = await mkdtemp(join(tmpdir(), 'saltjoin-samples-'));
  let samples: Samples | undefined;
  try {
    samples = new Samples(cluster, folder);
    return await work(samples);
  } catch (error) {
    if (!samples || !(error instanceof JoinError)) throw error;
    throw new JoinError(error.code, samples.reworded(error.message), { cause: error.cause });
  } finally {
    await samples?.resources.close();
    await rm(folder, { recursive: true, force: true });
  }
}

class Samples {
  readonly resources: Resources;
  readonly #cluster: Cluster;
  readonly #folder: string;
  readonly #paths: string[] = [];

  constructor(cluster: Cluster, folder: string) {
    this.resources = new Resources({ threads: 1, signal: cluster.settings.signal });
    this.#cluster = cluster;
    this.#folder = folder;
  }

  async write({ input, format, path, folders, sample, sampleOptions }: ProfiledText): Promise<FileInput> {
    const root = join(this.#folder, String(this.#paths.push(path) - 1));
    const [first = '', ...others] = folders.samples;
    for (const below of [first, ...others]) {
      await mkdir(join(root, below), { recursive: true });
      await writeFile(join(root, below, 'sample'), below === first ? sample || '\n' : '\n');
    }
    return { ...input, paths: [root], format, csv: sampleOptions };
  }

  /** A sample's path and lines mean nothing to the caller. */
  reworded(message: string): string {
    const name = this.#folder.slice(-'saltjoin-samples-XXXXXX'.length);
    const place = /[/\\](\d+)(?:[/\\](?:[^/\\]*=[^/\\]*[/\\])*(?:sample(?:, line \d+)?)?)?/y;
    const [start = '', ...pieces] = message.replaceAll(this.#folder, name).split(name);
    return start + pieces.map((piece) => piece.replace(place, (_, index) => this.#paths[index] ?? '')).join('');
  }

  /** Throws if Spark cannot give the values of a column that is `read` or filtered by. Reading any other such column fails the query. */
  typed(text: ProfiledText, source: OpenSource, read: readonly number[]): TypedText {
    const { fields, warnings = [] } = source.native;
    const { names, compared = new Map<number, number>() } = columnsOf(source);
    const filtered = text.input.where ? namesIn({ options: {}, tree: text.input.where }, 'left') : [];
    const used = [...read, ...filtered.flatMap((name) => matchesOf(names, name))];
    const originals = new Map([...compared].map(([original, further]) => [further, original]));
    const expressionOf = (field: FieldJson, place: number) => {
      const original = originals.get(place) ?? place;
      const column = names[original] ?? '';
      if (!text.stores(column, original)) return text.folders.expressionOf(column, field);
      return text.expressionOf(column, original, field, isDeclared(text.sampleOptions, names, original));
    };
    const selected = fields.map((field, place) => {
      const name = identifier(originals.has(place) ? `saltjoin compared ${place}` : field.name);
      try {
        return `${expressionOf(field, place)} AS ${name}`;
      } catch (error) {
        if (!(error instanceof JoinError) || used.includes(place)) throw error;
        return `CAST(raise_error(${stringLiteral(this.reworded(error.message))}) AS STRING) AS ${name}`;
      }
    });

    // What a sample says of its first and last rows is not true of the files.
    const native = { ...source.native, warnings: warnings.filter(({ kind }) => kind !== 'source') };
    for (const warning of listingsOf(withReadWarnings({ ...source, native }, read)).flatMap((own) => own.warnings)) {
      const words = this.reworded(warning);
      if (!this.#cluster.warnings.includes(words)) this.#cluster.warnings.push(words);
    }
    const columns = [...selected, 'file AS `saltjoin file`', 'row AS `saltjoin row`'];
    return { query: `SELECT\n  ${columns.join(',\n  ')}\nFROM ${identifier(text.view)}`, columns: columnsOf(source) };
  }
}
