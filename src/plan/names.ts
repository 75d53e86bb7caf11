/** Finds columns by the names that callers give. */
import { JoinError } from '../errors.js';
import { quote } from './wording.js';

const MAX_LISTED = 20;

/** The places of the exact matches or, failing any, of those that ignore case. */
export function matchesOf(names: readonly string[], wanted: string): number[] {
  return matcherOf(names)(wanted);
}

/** `matchesOf`, for looking up many names among many. */
export function matcherOf(names: readonly string[]): (wanted: string) => number[] {
  const byLowerCase = new Map<string, number[]>();
  for (const [place, name] of names.entries()) {
    const places = byLowerCase.get(name.toLowerCase());
    if (places) places.push(place);
    else byLowerCase.set(name.toLowerCase(), [place]);
  }
  return (wanted) => {
    const alike = byLowerCase.get(wanted.toLowerCase()) ?? [];
    const exact = alike.filter((place) => names[place] === wanted);
    return exact.length > 0 ? exact : alike;
  };
}

/** The place of the one column that each of `wanted` means. `owner` starts messages, as in "The left source". */
export function findColumns(names: readonly string[], wanted: readonly string[], owner: string): number[] {
  const matches = matcherOf(names);
  return wanted.map((name) => onlyMatch(matches(name), names, name, owner));
}

function onlyMatch([place, ...others]: number[], names: readonly string[], wanted: string, owner: string): number {
  if (place === undefined) {
    throw new JoinError('UNKNOWN_COLUMN', `${owner} has no column ${quote(wanted)}.${hintFor(wanted, names)}`);
  }
  if (others.length === 0) return place;
  if (names[place] === wanted) {
    const message = `${owner} has ${others.length + 1} columns named ${quote(wanted)}. Rename all but one.`;
    throw new JoinError('COLUMN_COLLISION', message);
  }
  const spellings = [place, ...others].map((match) => quote(names[match] ?? '')).join(' or ');
  throw new JoinError('UNKNOWN_COLUMN', `${owner} has no column ${quote(wanted)}. Spell it exactly: ${spellings}.`);
}

/** A question that starts with a space, or nothing when no name is close enough to be a slip. */
export function suggestion(wanted: string, names: readonly string[]): string {
  let nearest: string | undefined;
  let fewestEdits = Math.max(2, Math.floor(wanted.length / 2)) + 1;
  for (const name of names) {
    const edits = distance(wanted.toLowerCase(), name.toLowerCase());
    if (edits < fewestEdits && edits < Math.max(wanted.length, name.length)) [nearest, fewestEdits] = [name, edits];
  }
  return nearest === undefined ? '' : ` Did you mean ${quote(nearest)}?`;
}

function hintFor(wanted: string, names: readonly string[]): string {
  if (names.length === 0) return ' It has no columns at all.';
  const unlisted = names.length > MAX_LISTED ? ` and ${names.length - MAX_LISTED} more` : '';
  return `${suggestion(wanted, names)} Its columns are ${names.slice(0, MAX_LISTED).map(quote).join(', ')}${unlisted}.`;
}

/** The fewest insertions, deletions and replacements of a character that make one text of the other. */
function distance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, place) => place);
  for (let done = 0; done < from.length; done++) {
    const above = row;
    let cost = done;
    row = above.map((deleted, place) => {
      const replaced = (above[place - 1] ?? done + 1) + Number(from[done] !== to[place - 1]);
      cost = Math.min(cost + 1, deleted + 1, replaced);
      return cost;
    });
  }
  return row[to.length] as number;
}
