/** Checks what callers pass, who may not have had a compiler's help. */
import { JoinError } from '../../errors.js';
import { suggestion } from '../../plan/names.js';
import { quote, showBytes, showCount } from '../../plan/wording.js';

/** Returns the value in the form that the rest of the package uses, or throws. */
export type Rule<Value> = (value: unknown, name: string) => Value;

export type Checked<Rules extends Record<string, Rule<unknown>>> = { [Name in keyof Rules]?: ReturnType<Rules[Name]> };

const BYTES_PER_UNIT = new Map([
  ['', 1],
  ['b', 1],
  ...['k', 'm', 'g', 't'].flatMap((prefix, place): [string, number][] => [
    [`${prefix}b`, 1000 ** (place + 1)],
    [`${prefix}ib`, 1024 ** (place + 1)],
  ]),
]);

export function isObject(value: unknown): value is Record<PropertyKey, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Says what a value is. An object's content stays out, because it may hold secrets. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return quote(value.length > 60 ? `${value.slice(0, 60)}…` : value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'a function';
  if (Array.isArray(value)) return value.length === 0 ? 'an empty array' : 'an array';
  return isObject(value) ? 'an object' : String(value);
}

export const invalid = (message: string) => new JoinError('INVALID_OPTION', message);

export function refuse(name: string, expected: string, value: unknown, hint = ''): never {
  throw new JoinError('INVALID_OPTION', `\`${name}\` must be ${expected}, not ${describe(value)}.${hint}`);
}

/** An object with only the given options. One that is `undefined` counts as left out. */
export function fields<Rules extends Record<string, Rule<unknown>>>(rules: Rules, prefix = ''): Rule<Checked<Rules>> {
  return (options, name) => {
    if (!isObject(options)) return refuse(name, 'an object', options);
    const checked: Record<string, unknown> = {};
    for (const [option, value] of Object.entries(options)) {
      if (value === undefined) continue;
      const rule = Object.hasOwn(rules, option) ? rules[option] : undefined;
      if (!rule) {
        const hint = suggestion(option, Object.keys(rules)) || ` The options are ${Object.keys(rules).join(', ')}.`;
        throw new JoinError('INVALID_OPTION', `There is no option ${quote(prefix + option)}.${hint}`);
      }
      checked[option] = rule(value, prefix + option);
    }
    return checked as Checked<Rules>;
  };
}

export function required<Value>(value: Value | undefined, name: string, purpose: string): Value {
  if (value === undefined) throw new JoinError('INVALID_OPTION', `\`${name}\` is required: ${purpose}.`);
  return value;
}

export const flag: Rule<boolean> = (value, name) =>
  typeof value === 'boolean' ? value : refuse(name, 'true or false', value);

export const text: Rule<string> = (value, name) => (typeof value === 'string' ? value : refuse(name, 'text', value));

export const nonEmptyText: Rule<string> = (value, name) =>
  typeof value === 'string' && value !== '' ? value : refuse(name, 'text that is not empty', value);

export const path: Rule<string> = (value, name) =>
  typeof value === 'string' && value !== '' && !value.includes('\0') ? value : refuse(name, 'a path', value);

export const object: Rule<Record<string, unknown>> = (value, name) =>
  isObject(value) ? value : refuse(name, 'an object', value);

/** Text that was passed by mistake may be a secret, so the message does not repeat it. */
export const secretObject: Rule<Record<string, unknown>> = (value, name) =>
  object(typeof value === 'string' ? 'text' : value, name);

export function oneOf<const Choice extends string>(choices: readonly Choice[]): Rule<Choice> {
  return (value, name) => {
    if (choices.includes(value as Choice)) return value as Choice;
    const hint = typeof value === 'string' ? suggestion(value, choices) : '';
    return refuse(name, `one of ${choices.map(quote).join(', ')}`, value, hint);
  };
}

export function wholeNumber(min: number, max?: number): Rule<number> {
  return (value, name) => {
    if (Number.isSafeInteger(value) && Number(value) >= min && Number(value) <= (max ?? Infinity)) return Number(value);
    const range = max === undefined ? `of at least ${min}` : `from ${min} to ${showCount(max)}`;
    return refuse(name, `a whole number ${range}`, value);
  };
}

export function byteSize(min: number): Rule<number> {
  return (value, name) => {
    const [, amount, unit] = (typeof value === 'string' && /^(\d+(?:\.\d+)?) ?([a-z]*)$/i.exec(value.trim())) || [];
    const spelled = Number(amount) * (BYTES_PER_UNIT.get(unit?.toLowerCase() ?? '') ?? Number.NaN);
    const bytes = Math.floor(typeof value === 'number' ? value : spelled);
    if (!Number.isSafeInteger(bytes))
      return refuse(name, "a number of bytes, or a size such as '512MB' or '2GiB'", value);
    return bytes >= min ? bytes : refuse(name, `at least ${showBytes(min)}`, value);
  };
}

export function listOf<Item>(item: Rule<Item>, max = Infinity): Rule<Item[]> {
  return (value, name) => {
    if (!Array.isArray(value)) return refuse(name, 'an array', value);
    if (value.length > max) {
      throw new JoinError('INVALID_OPTION', `\`${name}\` can have at most ${showCount(max)} entries.`);
    }
    return Array.from(value, (entry, place) => item(entry, `${name}[${place}]`));
  };
}

/** One item, or an array of at least one. */
export function oneOrMore(item: Rule<string>, noun: string): Rule<string[]> {
  return (value, name) => {
    if (typeof value === 'string') return [item(value, name)];
    if (Array.isArray(value) && value.length > 0) return listOf(item)(value, name);
    return refuse(name, `${noun} or an array of them`, value);
  };
}

export const columnNames = oneOrMore(text, 'a column name');
