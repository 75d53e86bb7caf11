/** Opens a join's two sources, so that a key in text gets a type that compares with the other side's. */
import { type FieldJson, kindOf } from '../../arrow/fields.js';
import { type FileKey, SIDES, type Side } from '../../native/contract.js';
import { type Shape, standInNames } from '../../plan/layout.js';
import { namesIn } from '../../plan/matching.js';
import { matchesOf } from '../../plan/names.js';
import { quote } from '../../plan/wording.js';
import type { Listing } from '../../storage/index.js';
import type { JoinTask } from '../engine.js';
import { warned } from './read-warnings.js';
import type { Resources } from './resources.js';
import { columnsOf, lacksSchema, list, materialize, namesOf, type OpenSource, open, openSource } from './sources.js';

export type Sides = Record<Side, OpenSource>;

/** How little a side says of its keys' types. */
const VAGUENESS = { typed: 0, folders: 1, text: 2, nothing: 3 };

interface KeyColumn {
  name: string;
  column: number;
  kind: string;
  hasType: boolean;
  isText: boolean;
  isInferred: boolean;
  /** Whether it is compared in another form than it is output. */
  isRespelled: boolean;
}

/** The side that says more about itself goes first, and the other takes its cue from it. */
export async function openSides(resources: Resources, task: JoinTask): Promise<Sides> {
  const { shape } = task;
  if (task.left === task.right && !lacksSchema(task.left)) {
    const names = [...shape.leftOn, ...shape.rightOn];
    const opened = await openSource(resources, task.left, names, task.isPreview);
    const source = opened.input.kind === 'result' ? opened : await materialize(resources, opened);
    const isSymmetric = shape.leftOn.every((name, key) => name === shape.rightOn[key]);
    if (isSymmetric || !names.some((name) => keyColumn(source, name)?.isInferred))
      return { left: source, right: source };
  }

  // Together, since one writer may feed two pipes. The left side's fault is the one reported.
  const listed = { left: list(resources, task.left), right: list(resources, task.right) };
  listed.right.catch(() => {});
  const listings = { left: await listed.left, right: await listed.right };
  const on = (side: Side) => shape[`${side}On`];
  const vagueness = (side: Side) =>
    lacksSchema(task[side]) ? VAGUENESS.nothing : vaguenessOf(listings[side], on(side));
  const [first, second] = vagueness('left') > vagueness('right') ? [SIDES[1], SIDES[0]] : SIDES;
  const sides: Partial<Sides> = {};
  const cues: Record<Side, FileKey[]> = {
    left: on('left').map((name) => ({ name })),
    right: on('right').map((name) => ({ name })),
  };
  const keyOf = (side: Side, key: number) => sides[side] && keyColumn(sides[side], on(side)[key] ?? '');
  const cue = (side: Side, key: number, { column }: KeyColumn, isGuess = false) => {
    const { native } = sides[otherOf(side)] as OpenSource;
    cues[side][key] = { name: on(side)[key] ?? '', like: [native, column], isGuess };
  };
  const openSide = async (side: Side) => {
    const other = sides[otherOf(side)];
    const standIns = lacksSchema(task[side]) ? standInNames(side, shape, other ? namesOf(other.native) : []) : [];
    // Where one column is in several keys, the first that has a cue decides.
    const keys = [...cues[side].filter(({ like }) => like), ...cues[side].filter(({ like }) => !like)];
    sides[side] = await open(resources, task[side], listings[side], { standIns, keys, isPreview: task.isPreview });
  };

  await openSide(first);
  for (const key of on(first).keys()) {
    const known = keyOf(first, key);
    // A folder's name is typed with more care than a text file's column is.
    const isCue = known && (!known.isInferred || vagueness(first) < vagueness(second));
    if (isCue && known.hasType) cue(second, key, known, known.isInferred);
  }
  await openSide(second);

  const warnings: Record<Side, string[]> = { left: [], right: [] };
  const stale = new Set<Side>();
  for (const side of SIDES) {
    for (const key of on(side).keys()) {
      const [own, other] = [keyOf(side, key), keyOf(otherOf(side), key)];
      if (!own?.isInferred || !other?.hasType) continue;
      if (own.isRespelled && other.isInferred) warnings[side].push(readAsNumbers(side, own, other));
      const isCued = cues[side][key]?.like && !cues[side][key].isGuess;
      if (isCued || own.isRespelled || other.isRespelled) continue;
      // Where both are inferred and one reads as text, as 0042 does, the other has to be text too.
      if (other.isInferred && (own.isText || !other.isText)) continue;
      if (other.isInferred && own.hasType) warnings[side].push(readAsText(side, own, other));
      cue(side, key, other);
      stale.add(side);
    }
  }
  for (const [side, floats] of floatsBesideDecimals(sides as Sides, shape)) {
    cues[side].push(...floats);
    stale.add(side);
  }
  for (const side of stale) await openSide(side);
  const { left, right } = sides as Sides;
  return { left: warned(left, warnings.left), right: warned(right, warnings.right) };
}

/** Text that reads as floats is compared with decimals by its digits, or 0.3 would be less than 0.30. */
function floatsBesideDecimals(sides: Sides, { matching }: Shape): [Side, FileKey[]][] {
  if (!matching) return [];
  const compared = (side: Side, kind: string) =>
    namesIn(matching, side, namesOf(sides[otherOf(side)].native)).flatMap((name) => {
      const found = keyColumn(sides[side], name);
      return found?.kind === kind ? [{ ...found, source: sides[side].native }] : [];
    });
  const [decimal] = SIDES.flatMap((side) => compared(side, 'decimal'));
  if (!decimal) return [];
  return SIDES.flatMap((side): [Side, FileKey[]][] => {
    const floats = compared(side, 'float').filter(({ isInferred }) => isInferred);
    return floats.length > 0
      ? [[side, floats.map(({ name }) => ({ name, like: [decimal.source, decimal.column] }))]]
      : [];
  });
}

const otherOf = (side: Side) => (side === 'left' ? 'right' : 'left');

/** The layout reports a name that no column has. */
function keyColumn(source: OpenSource, wanted: string): KeyColumn | undefined {
  const { names, compared } = columnsOf(source);
  const [column] = matchesOf(names, wanted);
  if (column === undefined) return undefined;
  const { fields, inferred = [] } = source.native;
  const kind = kindOf(fields[column] as FieldJson) ?? 'null';
  const type = { kind, hasType: kind !== 'null', isText: kind === 'text' };
  const isRespelled = compared?.has(column) ?? false;
  return { name: names[column] ?? '', column, ...type, isInferred: inferred.includes(column), isRespelled };
}

function vaguenessOf(listing: Listing | undefined, keys: readonly string[]): number {
  if (!listing) return VAGUENESS.typed;
  const { format, files } = listing.fileSet;
  if (format !== 'parquet' && format !== 'arrow') return VAGUENESS.text;
  const folders = files[0]?.partition.map(([column]) => column) ?? [];
  return keys.some((key) => matchesOf(folders, key).length > 0) ? VAGUENESS.folders : VAGUENESS.typed;
}

function readAsText(side: Side, own: KeyColumn, other: KeyColumn): string {
  return (
    `The ${side} key ${quote(own.name)} was read as text, because the other side's ${quote(other.name)} ` +
    'holds text. Only keys that are spelled alike match, so 1.0 does not match 1. If a word such as n/a stands for ' +
    'a missing key there, list it in `csv.nullValues`.'
  );
}

function readAsNumbers(side: Side, own: KeyColumn, other: KeyColumn): string {
  return (
    `The ${side} key ${quote(own.name)} was compared as numbers, so 007 matches 7, because the other side's ` +
    `${quote(other.name)} comes from folders whose names are all whole numbers. If they are text, store that column in the files too.`
  );
}
