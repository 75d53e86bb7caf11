/** Tells what reading text guessed or lost, for the columns that are used. */
import { JoinError } from '../../errors.js';
import { matchesOf, suggestion } from '../../plan/names.js';
import { quote } from '../../plan/wording.js';
import { namesOf, type OpenSource } from './sources.js';

const MAX_NAMED = 5;

/** The listing takes a warning to the report of any outer join too. */
export function warned(source: OpenSource, warnings: string[]): OpenSource {
  const { listing } = source;
  if (!listing || warnings.length === 0) return source;
  return { ...source, listing: { ...listing, warnings: [...listing.warnings, ...warnings] } };
}

/** `columns` are those that are used, by default all. */
export function withReadWarnings(source: OpenSource, columns?: readonly number[]): OpenSource {
  const { fields, warnings = [] } = source.native;
  if (warnings.length === 0) return source;
  const used = new Set(
    (columns?.map((column) => fields[column]) ?? fields).map((field) => field?.name.replace(/\0$/, '')),
  );
  const [texts, spaces, offsets]: [string[], string[], string[]] = [[], [], []];
  for (const warning of warnings) {
    if (warning.kind !== 'source' && !used.has(warning.column)) continue;
    if (warning.kind === 'droppedSpaces') spaces.push(warning.column);
    else if (warning.kind === 'droppedOffsets') offsets.push(warning.column);
    else texts.push(warning.kind === 'ambiguous' ? `${warning.text} Until then it is carried as text.` : warning.text);
  }
  const losses = [
    ...(spaces.length > 0 ? [`the spaces around values of ${listed(spaces)} were dropped`] : []),
    ...(offsets.length > 0 ? [`the times of ${listed(offsets)} were moved to UTC and lost their offsets`] : []),
  ];
  const remedy =
    source.listing?.fileSet.format === 'ndjson' ? 'Make such a column text in `csv.types`' : 'Set `csv.verbatim`';
  const path = source.listing?.scopes[0]?.path;
  if (losses.length > 0)
    texts.push(`In ${path}, ${losses.join(', and ')}. ${remedy} to keep values as they are written.`);
  return warned(source, texts);
}

function listed(names: readonly string[]): string {
  const others = names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : '';
  return names.slice(0, MAX_NAMED).map(quote).join(', ') + others;
}

/** One of the `sources` is enough, since a flag gives the same types to both sides. */
export function checkDeclaredNames(...sources: OpenSource[]): void {
  const declared = sources.flatMap(({ listing }) => Object.keys(listing?.fileSet.csv?.types ?? {}));
  if (declared.length === 0) return;
  const names = sources.flatMap(({ native, listing }) => (listing?.fileSet.csv?.types ? namesOf(native) : []));
  const unknown = declared.find((name) => matchesOf(names, name).length === 0);
  if (unknown === undefined) return;
  throw new JoinError(
    'UNKNOWN_COLUMN',
    `\`csv.types\` names ${quote(unknown)}, which is no column.${suggestion(unknown, names)}`,
  );
}
