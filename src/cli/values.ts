/** Turns the text of a flag into an option's value. Ranges and choices are the library's to check. */
import { InvalidArgumentError } from 'commander';

export type SaltFactor = number | 'auto';

/** `a,b` is two items, and `a\,b` is one. A repeated flag adds to its list. */
export function parseList(text: string, earlier: string[] = []): string[] {
  const items = [''];
  for (const [token, escaped] of text.matchAll(/\\([\\,])|./gsu)) {
    if (token === ',') items.push('');
    else items[items.length - 1] += escaped ?? token;
  }
  return [...earlier, ...items];
}

export function parseInteger(text: string): number {
  const value = /^-?\d+(_\d+)*(\.\d+)?(e\d+)?$/i.test(text) ? Number(text.replaceAll('_', '')) : Number.NaN;
  if (!Number.isSafeInteger(value)) throw new InvalidArgumentError('Give a whole number, such as 5000 or 5e6.');
  return value;
}

export function parseCount(text: string): number {
  const value = parseInteger(text);
  if (value < 1) throw new InvalidArgumentError('Give 1 or more.');
  return value;
}

export function parseSize(text: string): number | string {
  return /^\d+$/.test(text) ? Number(text) : text;
}

/** Without a unit it is a number. */
export function parseTolerance(text: string): number | string {
  if (!/^-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text)) return text;
  if (/^\d+$/.test(text) && !Number.isSafeInteger(Number(text)))
    throw new InvalidArgumentError('Give at most 15 digits.');
  return Number(text);
}

export function parseSaltFactor(text: string): SaltFactor {
  if (text === 'auto') return text;
  try {
    return parseCount(text);
  } catch {
    throw new InvalidArgumentError('A salt factor is auto, or a whole number from 1 up.');
  }
}

export function parseSaltFactors(text: string, earlier: SaltFactor[] = []): SaltFactor[] {
  return [...new Set([...earlier, ...parseList(text).map(parseSaltFactor)])];
}

export function parseHotKeys(text: string, earlier: unknown[] = []): unknown[] {
  const keys = [parseJson(text)].flat();
  if (!keys.every((key) => typeof key === 'object' && key !== null && !Array.isArray(key))) {
    throw new InvalidArgumentError(`Give JSON objects of key column to value, such as '[{"id": 7}, {"id": 9}]'.`);
  }
  return [...earlier, ...keys];
}

export function parseSetting(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError('Give name=value, such as spark.sql.adaptive.enabled=false.');
  return { ...earlier, [name]: value };
}

/** A shell makes a tab hard to type. */
export function parseDelimiter(text: string): string {
  return text === '\\t' || text === 'tab' ? '\t' : text;
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
