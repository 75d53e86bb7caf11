/** Converts text to the type that the native engine chose. Nothing depends on the session's ANSI mode or time zone. */
import type { DateOrder } from '../../../addon-types.js';
import { decimalOf, type FieldJson, kindOf } from '../../../arrow/fields.js';
import { JoinError } from '../../../errors.js';
import { quote } from '../../../plan/wording.js';
import { matchesWhole, raised, replaced } from './expressions.js';
import {
  GROUP_SEPARATORS,
  ISO_OFFSET,
  ISO_TIME,
  type Spelling,
  UNSURE,
  withYearFirst,
  YEAR_FIRST,
  YEAR_LAST,
} from './spellings.js';

export type Mark = '.' | ',';

/** A column's values, or those of one member inside it. */
export interface Values {
  /** The source, for messages. */
  path: string;
  column: string;
  spellings: readonly Spelling[];
  /** Undefined if only the other columns tell it. */
  mark: Mark | undefined;
  /** For dates whose own values do not tell it. */
  order?: DateOrder;
  isDeclared: boolean;
}

interface Conversion {
  type: string;
  /** What the values must look like, in a syntax that Java and JavaScript share. */
  pattern: string;
  /** Respells a value for Spark's cast. */
  respelled?(text: string): string;
}

const INTEGERS: Record<string, string> = { c: 'TINYINT', s: 'SMALLINT', i: 'INT', l: 'BIGINT' };
const AS_TEXT = 'make the column text in `csv.types`';

const anyCase = (word: string) => word.replace(/[a-z]/g, (letter) => `[${letter}${letter.toUpperCase()}]`);

/** `text` is a name, or as cheap as one. Throws if Spark would not give the native engine's values. */
export function converted(text: string, field: FieldJson, values: Values): string {
  if (kindOf(field) === 'text') return text;
  const { path, column, spellings } = values;
  const changed = raised(`column ${quote(column)} has a value that does not fit its type. Correct it, or ${AS_TEXT}.`);
  if (kindOf(field) === 'null') return `IF(${text} <> '', ${changed}, NULL)`;

  const examples = spellings.flatMap(({ examples }) => examples).filter(Boolean);
  const refusal = (why: string) => new JoinError('INVALID_FILE', `${path}: column ${quote(column)} ${why}`);
  const order = orderShownBy(examples) ?? values.order;
  const conversion = field.format.startsWith('t')
    ? momentConversion(field, order ?? 'dmy', examples)
    : conversionTo(field, values.mark ?? '.', examples);
  if (!conversion) {
    const what = field.format.startsWith('tsn') ? 'nanoseconds' : `values of the kind ${kindOf(field)}`;
    throw new JoinError(
      'UNSUPPORTED_TYPE',
      `${path}: column ${quote(column)} holds ${what}, which Spark does not read from text. Leave it out with \`select\`, or ${AS_TEXT}.`,
    );
  }
  const { type, pattern, respelled = (same) => same } = conversion;
  const marked = values.mark ? undefined : examples.find((example) => /[.,]/.test(example));
  if (marked && /^(int|float|decimal)$/.test(kindOf(field) ?? ''))
    throw refusal(`has ${quote(marked)}, which could have decimals or thousands. Set \`csv.decimal\`.`);
  const unordered = order ? undefined : examples.find((example) => dayAndMonthOf(example).size === 2);
  if (unordered && field.format.startsWith('t'))
    throw refusal(`has ${quote(unordered)}, which could have the day or the month first. Set \`csv.dateOrder\`.`);
  const misfit = examples.find((example) => !new RegExp(`^(?:${pattern})$`).test(example));
  if (misfit !== undefined) {
    const form = /^(DATE|TIME)/.test(type) ? ' Dates must be in digits, and times as in 13:05:09.' : '';
    throw refusal(
      `has ${quote(misfit)}, which the Spark engine does not read as ${type}.${form} Correct it, list it in \`csv.nullValues\`, or ${AS_TEXT}.`,
    );
  }
  const unsure = spellings.find(({ name, count, examples }) => name.endsWith(UNSURE) && count > 2 && examples[1]);
  if (unsure && kindOf(field) === 'float' && !values.isDeclared) {
    throw refusal(
      `has numbers such as ${unsure.examples[0]}, of which a double may not keep every digit. Make it float, decimal or text in \`csv.types\`.`,
    );
  }
  const cast = `IF(${matchesWhole(text, pattern)}, try_cast(${respelled(text)} AS ${type}), NULL)`;
  const checked = kindOf(field) === 'float' ? `IF(${isLostIn(type, respelled(text), cast)}, NULL, ${cast})` : cast;
  return `IF(${text} <> '', coalesce(${checked}, ${changed}), NULL)`;
}

/** An overflow, or an integer that a double would round. */
function isLostIn(type: string, text: string, cast: string): string {
  const isWord = matchesWhole(text, String.raw`\D+`);
  const limit =
    type === 'DOUBLE' ? `IF(${matchesWhole(text, String.raw`[-+]?\d+`)}, ${2 ** 53}D, DOUBLE('inf'))` : "DOUBLE('inf')";
  return `(length(${text}) > 15 OR contains(lower(${text}), 'e')) AND NOT ${isWord} AND abs(${cast}) >= ${limit}`;
}

function conversionTo(field: FieldJson, mark: Mark, examples: readonly string[]): Conversion | undefined {
  const separators = `[${mark === '.' ? ',' : '.'}${GROUP_SEPARATORS}]`;
  const isGrouped = examples.some((example) => new RegExp(separators).test(example));
  const whole = isGrouped ? String.raw`(?:[1-9]\d{0,2}(?:${separators}\d{3})+|\d*)` : String.raw`\d*`;
  const number = (fraction: string) => String.raw`[-+]?(?=[${mark}]?\d)${whole}(?:[${mark}](?=\d)${fraction})?`;
  const standard = (text: string) => {
    const bare = isGrouped ? replaced(text, separators) : text;
    return mark === '.' ? bare : `replace(${bare}, ',', '.')`;
  };
  const integer = INTEGERS[field.format];
  if (integer) {
    const respelled = (text: string) => `substring_index(${standard(text)}, '.', 1)`;
    return { type: integer, pattern: `(?=[-+]?\\d)${number('0+')}`, respelled };
  }
  switch (field.format.replace(/:.*/s, '')) {
    case 'b':
      return { type: 'BOOLEAN', pattern: anyCase('true|false|0|1') };
    case 'f':
    case 'g':
      return {
        type: field.format === 'g' ? 'DOUBLE' : 'FLOAT',
        pattern: `${number('\\d+')}(?:[eE][-+]?\\d{1,4})?|${anyCase('[-+]?(?:inf|infinity)|nan')}`,
        respelled: standard,
      };
    case 'd': {
      const { precision, scale } = decimalOf(field);
      return { type: `DECIMAL(${precision}, ${scale})`, pattern: number(`\\d{0,${scale}}0*`), respelled: standard };
    }
    default:
      return undefined;
  }
}

function momentConversion(
  { format }: FieldJson,
  order: DateOrder,
  examples: readonly string[],
): Conversion | undefined {
  const isIso = examples.every((example) => /^\d{4}-/.test(example));
  const date = isIso ? String.raw`\d{4}-\d\d?-\d\d?` : `(?:${YEAR_FIRST}|${YEAR_LAST})`;
  const standard = (text: string) => (isIso ? text : withYearFirst(text, order));
  const time = String.raw`(?!.*\.\d{6}0*[1-9])${ISO_TIME}`;
  if (format === 'tdD') return { type: 'DATE', pattern: date, respelled: standard };
  if (format === 'tsu:') return { type: 'TIMESTAMP_NTZ', pattern: `${date}(?:${time})?`, respelled: standard };
  if (!format.startsWith('tsu:')) return undefined;
  // Spark takes an offset only after seconds, and would read a time without one in the session's zone.
  const withTime = (text: string) => replaced(text, '^[^:]+$', '$0 00:00');
  const withSeconds = (text: string) => replaced(text, String.raw`^[^:]+:\d\d(?!:)`, '$0:00');
  const withOffset = (text: string) => replaced(text, String.raw`^[^:]+:\d\d:[.\d]+$`, '$0Z');
  return {
    type: 'TIMESTAMP_LTZ',
    pattern: `${date}(?:${time}(?:${ISO_OFFSET})?)?`,
    respelled: (text) => withOffset(withSeconds(withTime(standard(text)))),
  };
}

/** In the order in which they are written. Empty unless the year comes last. */
function dayAndMonthOf(date: string): Set<number> {
  return new Set(new RegExp(`^${YEAR_LAST}`).exec(date)?.slice(1, 3).map(Number));
}

function orderShownBy(examples: readonly string[]): DateOrder | undefined {
  for (const [first = 0, second = 0] of examples.map(dayAndMonthOf)) {
    if (Math.max(first, second) > 12) return first > 12 ? 'dmy' : 'mdy';
  }
  return undefined;
}
