/** Pieces of SQL for taking text apart. Patterns are in Java's syntax. */
import { stringLiteral } from '../sql/text.js';

export function matches(text: string, pattern: string): string {
  return `${text} RLIKE ${stringLiteral(pattern)}`;
}

/** `$` would also match before a last line break. */
export function matchesWhole(text: string, pattern: string): string {
  return matches(text, `^(?:${pattern})\\z`);
}

export function extracted(text: string, pattern: string): string {
  return `regexp_extract(${text}, ${stringLiteral(pattern)}, 1)`;
}

export function allExtracted(text: string, pattern: string, group = 1): string {
  return `regexp_extract_all(${text}, ${stringLiteral(pattern)}, ${group})`;
}

export function replaced(text: string, pattern: string, replacement = ''): string {
  return `regexp_replace(${text}, ${stringLiteral(pattern)}, ${stringLiteral(replacement)})`;
}

/** A pattern for one ASCII character, within brackets too. */
export function character(letter: string): string {
  return /[,;"]/.test(letter) ? letter : `\\x${letter.charCodeAt(0).toString(16).padStart(2, '0')}`;
}

/** Works `value` out once, and gives it a name within `body`. */
export function bound(name: string, value: string, body: string): string {
  return `transform(array(${value}), ${name} -> ${body})[0]`;
}

/** Java puts U+FFFD for bytes that are not UTF-8, which a true U+FFFD survives. */
export function isNotUtf8(text: string): string {
  return `(${matches(text, '\\uFFFD')} AND ${replaced(text, '\\uFFFD', '\uFFFD')} <> ${text})`;
}

/** The path of the row's file, as in a `Place`. `url_decode` would take a plus for a space. */
export const FILE_PATH = `url_decode(replace(${replaced('file', '^[^/]*(?://[^/]*)?')}, '+', '%2B'))`;

/** Fails the query with a message about the row's file. */
export function raised(what: string): string {
  return `raise_error(concat(file, ${stringLiteral(`: ${what}`)}))`;
}
