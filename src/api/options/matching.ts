/** The options that decide a match besides the keys, checked against each other. */
import type { Tolerance } from '../../native/contract.js';
import type { Matching, ParsedMatching } from '../../plan/matching.js';
import { condition } from '../sql.js';
import { type Checked, fields, flag, invalid, listOf, oneOf, type Rule, refuse, required, text } from './rules.js';

const SECOND = 1_000_000_000n;
const NANOS_PER_UNIT: Record<string, bigint> = {
  ns: 1n,
  us: 1000n,
  ms: 1_000_000n,
  s: SECOND,
  m: 60n * SECOND,
  h: 3600n * SECOND,
  d: 86_400n * SECOND,
  w: 604_800n * SECOND,
};
const DURATION_PART = /(\d{1,30})(?:\.(\d{1,30}))? ?(ns|us|ms|[smhdw]) ?/g;

const tolerance: Rule<{ given: number | string; parsed: Tolerance }> = (value, name) => {
  if (
    (typeof value === 'number' && Number.isFinite(value) && value >= 0) ||
    (typeof value === 'bigint' && value >= 0)
  ) {
    return { given: typeof value === 'number' ? value + 0 : String(value), parsed: { number: String(value) } };
  }
  if (typeof value !== 'string' || value === '' || value.replace(DURATION_PART, '') !== '') {
    const expected = "a number of at least 0, or a length of time such as '500ms', '5m' or '1h30m'";
    return refuse(name, expected, value, ` The units are ${Object.keys(NANOS_PER_UNIT).join(', ')}.`);
  }
  let nanos = 0n;
  for (const [, whole, fraction = '', unit = ''] of value.matchAll(DURATION_PART)) {
    nanos += (BigInt(whole + fraction) * (NANOS_PER_UNIT[unit] as bigint)) / 10n ** BigInt(fraction.length);
  }
  return { given: value, parsed: { nanos: String(nanos) } };
};

const interval: Rule<[string, string]> = (value, name) =>
  Array.isArray(value) && value.length === 2
    ? (listOf(text)(value, name) as [string, string])
    : refuse(name, 'an array of two column names, a start and an end', value);

const RANGE_RULES = { bounds: oneOf(['[]', '[)', '(]', '()']), openEnded: flag };
const DIRECTIONS = ['backward', 'forward', 'nearest'] as const;

export const MATCHING_RULES = {
  asOf: fields(
    { on: text, leftOn: text, rightOn: text, direction: oneOf(DIRECTIONS), tolerance, strict: flag },
    'asOf.',
  ),
  between: fields({ value: text, from: text, to: text, ...RANGE_RULES }, 'between.'),
  overlaps: fields({ left: interval, right: interval, ...RANGE_RULES }, 'overlaps.'),
  condition,
  pick: oneOf(['all', 'first', 'last', 'any']),
};

type Options = Checked<typeof MATCHING_RULES> & { how?: string; skewOn?: unknown };

/** Undefined when the keys alone decide. */
export function matchingOf(checked: Options): ParsedMatching | undefined {
  const { asOf, between, overlaps, pick = 'all' } = checked;
  const options: Matching = {
    ...(asOf && { asOf: asOfOf(asOf) }),
    ...(between && {
      between: {
        value: required(between.value, 'between.value', 'it names the left column'),
        from: required(between.from, 'between.from', 'it names the right column where an interval starts'),
        to: required(between.to, 'between.to', 'it names the right column where an interval ends'),
        ...rangeOf(between),
      },
    }),
    ...(overlaps && {
      overlaps: {
        left: required(overlaps.left, 'overlaps.left', "it names the left interval's start and end"),
        right: required(overlaps.right, 'overlaps.right', "it names the right interval's start and end"),
        ...rangeOf(overlaps),
      },
    }),
    ...(checked.condition && { condition: checked.condition.text }),
    ...(pick !== 'all' && { pick }),
  };
  if (Object.keys(options).length === 0) return undefined;
  refuseContradictions(options, checked);
  return { options, tolerance: asOf?.tolerance?.parsed, tree: checked.condition?.tree };
}

function asOfOf(asOf: NonNullable<Options['asOf']>): Matching['asOf'] {
  const { on, leftOn = on, rightOn = on, direction = 'backward', strict = false } = asOf;
  if (
    leftOn === undefined ||
    rightOn === undefined ||
    (on !== undefined && (asOf.leftOn ?? asOf.rightOn) !== undefined)
  ) {
    throw invalid('Name the ordering column either with `asOf.on`, or with both `asOf.leftOn` and `asOf.rightOn`.');
  }
  return { leftOn, rightOn, direction, ...(asOf.tolerance && { tolerance: asOf.tolerance.given }), strict };
}

function rangeOf({ bounds = '[]', openEnded = false }: Checked<typeof RANGE_RULES>) {
  return { bounds, openEnded };
}

function refuseContradictions(options: Matching, { how, skewOn }: Options): void {
  const [order, other] = (['asOf', 'between', 'overlaps'] as const).filter((name) => options[name]);
  if (other) throw invalid(`\`${order}\` and \`${other}\` cannot be combined. Write one of them as a \`condition\`.`);
  if (how === 'cross') {
    throw invalid(
      `\`how: 'cross'\` gives every pair, so it takes no \`${Object.keys(options)[0]}\`. Use \`how: 'inner'\`.`,
    );
  }
  if (options.asOf && options.pick) throw invalid('`asOf` chooses one match itself, so it takes no `pick`.');
  const chooser = options.asOf ? 'asOf' : options.pick && 'pick';
  if (chooser && (how === 'right' || how === 'full')) {
    throw invalid(
      `\`${chooser}\` chooses a match for each left row, so it works with inner, left, semi and anti joins, not with ` +
        `\`how: '${how}'\`.`,
    );
  }
  if (order && skewOn) throw invalid(`\`skewOn\` does not apply with \`${order}\`, which cuts whole keys by time.`);
}
