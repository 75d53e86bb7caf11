/**
 * Sorts values into classes of spelling. The least and the greatest value of each class say as much about a column's
 * type as all its values do, so the native engine can judge by them. Only their sameness is decided here.
 */
import type { DateOrder } from '../../../addon-types.js';
import { bound, extracted, matches, matchesWhole, replaced } from './expressions.js';

/** One class of one column's values. */
export interface Spelling {
  name: string;
  /** The least and the greatest. */
  examples: string[];
  count: number;
}

/** The class of whatever is surely no number, date or boolean. */
export const PLAIN_TEXT = 'text';
/** Ends the class of numbers that a double may or may not keep. */
export const UNSURE = ' unsure';

/** This and the patterns made from it are JavaScript's too. */
export const GROUP_SEPARATORS = " '\\u00a0\\u202f\\u2019";
export const YEAR_FIRST = String.raw`\d{4}[-/]\d\d?[-/]\d\d?`;
export const YEAR_LAST = String.raw`(\d\d?)[-/.](\d\d?)[-/.](\d{4})`;
export const ISO_TIME = String.raw`[T ](?:[01]?\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d{1,9})?)?`;
export const ISO_OFFSET = String.raw` ?(?:Z|UTC|[+-](?:0\d|1[0-7])(?::?[0-5]\d)?)`;

const NUMBER = String.raw`[-+\u2212]?(?:\d{1,3}(?:[.,${GROUP_SEPARATORS}]\d{3})+|\d*)(?:[.,]\d+)?(?<=\d)(?:[eE][-+]?\d+)?`;
const MONTH = '(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*';
const ANY_DATE = String.raw`(?is)(?:\d{1,4}[-/. ](?:\d\d?|${MONTH})[-/. ]\d{1,4}|${MONTH} \d\d?,? \d{4})(?:[T ]\d\d?:.*)?`;

/** A double keeps any decimal of this many digits, unless it is extremely large or small. */
const SAFE_DIGITS = 15;

/** `value` is a name. */
export function spellingOf(value: string): string {
  // Zeros matter where a run of digits starts or ends.
  const shape = `translate(${replaced(value, String.raw`(?<=\d)0(?=0*[1-9])`, '9')}, '12345678', '99999999')`;
  const mayBeLost = `(length(${value}) > ${SAFE_DIGITS} OR ${matches(value, String.raw`[eE][-+]?\d{3}`)})`;
  return `CASE
    WHEN ${value} = '' THEN 'empty'
    WHEN ${matchesWhole(value, NUMBER)}
      THEN concat(${shape}, IF(${mayBeLost} AND ${matches(value, '[.,eE]')}, ${fateInDouble(value)}, ''))
    WHEN ${matchesWhole(value, ANY_DATE)} THEN ${dateSpellingOf(value)}
    WHEN ${matchesWhole(value, '(?i)true|false|[-+]?(?:nan|inf|infinity)')} THEN lower(${value})
    ELSE '${PLAIN_TEXT}' END`;
}

/** Rewrites a date in digits as Spark's cast takes it, and leaves what follows it. */
export function withYearFirst(text: string, order: DateOrder): string {
  return `translate(${replaced(text, `^${YEAR_LAST}`, order === 'dmy' ? '$3-$2-$1' : '$3-$1-$2')}, '/', '-')`;
}

/** Spellings that are not converted share a class, since they need only show whether the column is text. */
function dateSpellingOf(value: string): string {
  const flag = (name: string, test: string) => `IF(${test}, ' ${name}', '')`;
  const exists = (date: string) => `try_cast(${extracted(date, String.raw`^(\d+-\d+-\d+)`)} AS DATE) IS NOT NULL`;
  const isConverted = matchesWhole(value, `(?:${YEAR_FIRST}|${YEAR_LAST})(?:${ISO_TIME}(?:${ISO_OFFSET})?)?`);
  const orderFlags = [
    flag('dmy', exists(withYearFirst(value, 'dmy'))),
    flag('mdy', exists(withYearFirst(value, 'mdy'))),
    flag('same', matches(value, String.raw`^0?(\d+)\D0?\1\D`)),
    flag('padded', matches(value, String.raw`^(?:\d+\.)?0`)),
    flag('recent', matches(value, String.raw`^.{6}(?:19\d\d|20\d\d|9999)$`)),
  ];
  return `concat(
      IF(${isConverted}, translate(${value}, '012345678', '999999999'), 'date'),
      IF(${matches(value, `^${YEAR_LAST}`)}, concat(${orderFlags.join(', ')}), ${flag('real', exists(`translate(${value}, '/', '-')`))}),
      ${flag('ns', matches(value, String.raw`:.*\.\d{6}0*[1-9]`))},
      ${flag('local', matches(value, ':.*[+-][0:]*[1-9]'))})`;
}

/**
 * Whether the nearest double, rounded to as many digits, gives a number back. Java's printing cannot tell, so this is
 * exact arithmetic: `digits / 10^places` is compared with `mantissa * 2^power`, both times `10^places * 2^shift`.
 */
function fateInDouble(value: string): string {
  const decimal = (integer: string) => `CAST(${integer} AS DECIMAL(38, 0))`;
  // In two halves, each of which a double holds exactly.
  const raisedTo = (base: number, power: string) =>
    `(${[`${power} DIV 2`, `${power} - ${power} DIV 2`].map((half) => decimal(`CAST(pow(${base}, ${half}) AS BIGINT)`)).join(' * ')})`;
  const exponent = `coalesce(try_cast(${extracted('plain', '[eE](.+)')} AS SMALLINT), 0)`;
  const gap = `try_multiply(2, abs(try_subtract(
    try_multiply(${decimal('mantissa')}, ${raisedTo(5, 'places')}),
    try_multiply(try_cast(digits AS DECIMAL(38, 0)), ${raisedTo(2, 'shift')}))))`;
  // A tie is rounded to even. Below a power of two, and before final zeros, a shorter spelling may still be right.
  const verdict = `CASE
    WHEN excess < 0 OR excess = 0 AND ${matches('digits', '[02468]$')} THEN ''
    WHEN excess > 0 AND NOT endswith(digits, '0') AND bit_count(mantissa) > 1 THEN ' lost'
    ELSE '${UNSURE}' END`;
  const compared = bound('excess', `try_subtract(${gap}, ${raisedTo(2, 'shift')})`, verdict);
  const steps: [string, string][] = [
    ['places', `length(${extracted('plain', String.raw`\.(\d+)`)}) - ${exponent}`],
    ['power', 'floor(log2(magnitude)) - 53'],
    ['mantissa', 'CAST(magnitude / pow(2, power) AS BIGINT)'],
    ['shift', '-power - places'],
  ];
  const exact = within(steps, `IF(places BETWEEN 0 AND 30 AND shift BETWEEN 0 AND 100, ${compared}, '${UNSURE}')`);
  return within(
    [
      ['plain', `translate(${value}, ',', '.')`],
      ['digits', replaced('plain', String.raw`^[-+]?[0.]*|\.|[eE].*`)],
      ['magnitude', 'abs(try_cast(plain AS DOUBLE))'],
    ],
    `CASE
      WHEN magnitude IS NULL THEN IF(length(digits) <= ${SAFE_DIGITS} AND NOT contains(lower(plain), 'e'), '', '${UNSURE}')
      WHEN magnitude NOT BETWEEN 1e-290D AND 1e290D THEN IF(digits = '', '', '${UNSURE}')
      WHEN length(${replaced('digits', '0+$')}) <= ${SAFE_DIGITS} THEN ''
      ELSE ${exact} END`,
  );
}

function within(steps: readonly [name: string, value: string][], body: string): string {
  return steps.reduceRight((inner, [name, value]) => bound(name, value, inner), body);
}
