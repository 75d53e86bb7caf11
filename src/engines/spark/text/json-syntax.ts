/** Takes JSON apart by patterns, one level at a time. Spark's own parser would respell numbers, and pass over faults. */
import { allExtracted, matchesWhole } from './expressions.js';

/** A pattern cannot count brackets, so it spells out this many levels. */
export const MAX_DEPTH = 8;

const SPACE = String.raw`[ \t]*+`;
const ESCAPE = String.raw`\\(?:["\\/bfnrt]|u(?![dD][89a-fA-F])\p{XDigit}{4}|u[dD][89abAB]\p{XDigit}{2}\\u[dD][c-fC-F]\p{XDigit}{2})`;
const STRING = String.raw`"(?:[^"\\\x00-\x1f]++|${ESCAPE})*+"`;
const SCALAR = String.raw`${STRING}|-?(?:0|[1-9]\d*+)(?:\.\d++)?(?:[eE][-+]?\d++)?|true|false|null`;

/** For text that is known to be in order, or that will be checked one level down. */
const ANY_STRING = String.raw`"(?:[^"\\]++|\\.)*+"`;

function bracketed(depth: number): string {
  const inner = depth > 1 ? `|${bracketed(depth - 1)}` : '';
  return String.raw`[\[{](?:[^"\[\]{}]++|${ANY_STRING}${inner})*+[\]}]`;
}

export class JsonSyntax {
  readonly #value: string;

  /** Values may have up to `depth` levels of brackets. */
  constructor(depth: number) {
    this.#value = depth > 0 ? `(?:${SCALAR}|${bracketed(depth)})` : `(?:${SCALAR})`;
  }

  /** It checks what is directly inside, and that the brackets below pair up. */
  isObject(json: string): string {
    const member = `${STRING}${SPACE}:${SPACE}${this.#value}${SPACE}`;
    return matchesWhole(json, String.raw`\{${SPACE}(?:${member}(?:,${SPACE}(?=")|(?=\})))*+\}`);
  }

  isArray(json: string): string {
    return matchesWhole(json, String.raw`\[${SPACE}(?:${this.#value}${SPACE}(?:,${SPACE}(?!\])|(?=\])))*+\]`);
  }

  /** An object's names and values by turns, or an array's items, as JSON. */
  partsOf(json: string): string {
    return allExtracted(json, String.raw`\G[\[{,:]${SPACE}(${this.#value})${SPACE}`);
  }
}

/** A string's contents, or any other value's JSON. */
export function textOf(json: string): string {
  return `CASE WHEN NOT startswith(${json}, '"') THEN nullif(${json}, 'null')
    WHEN contains(${json}, '\\\\') THEN from_json(concat('[', ${json}, ']'), 'ARRAY<STRING>')[0]
    ELSE substr(${json}, 2, length(${json}) - 2) END`;
}
