/** Refuses a join, before it outputs anything, for its cardinality. */
import { JoinError } from '../errors.js';
import { type How, SIDES, type Side } from '../native/contract.js';
import type { JoinCardinality } from './facts.js';
import type { Layout } from './layout.js';
import { orderingNames } from './matching.js';
import { largestKeysOf } from './output.js';
import type { KeyOutput } from './types.js';
import { showCount, showCounted, showKey } from './wording.js';

export const CARDINALITIES = ['1:1', '1:m', 'm:1'] as const;

export interface Checks {
  validate?: (typeof CARDINALITIES)[number];
  maxOutputRows?: number;
}

export function needsCardinality({ validate, maxOutputRows }: Checks): boolean {
  return validate !== undefined || maxOutputRows !== undefined;
}

export function enforce({ validate, maxOutputRows }: Checks, cardinality: JoinCardinality, how: How): void {
  for (const side of SIDES) {
    const [repeated] = cardinality[`${side}Repeat`];
    const mustBeUnique = side === 'left' ? validate?.startsWith('1') : validate?.endsWith('1');
    if (!mustBeUnique || !repeated) continue;
    throw new JoinError(
      'VALIDATION_FAILED',
      `\`validate: '${validate}'\` needs unique ${side} keys, but the ${side} source has ` +
        `${showCounted(repeated[`${side}Rows`], 'row')} with the key ${showKey(repeated.value())}. ` +
        'Remove the duplicates, or add a key column that tells them apart.',
    );
  }
  if (maxOutputRows !== undefined && cardinality.outputRows > maxOutputRows) {
    const keys = largestKeysOf(cardinality.largest, how).map(showOutput).join('; ');
    throw new JoinError(
      'TOO_MANY_ROWS',
      `The result would have ${showCounted(cardinality.outputRows, 'row')}, over the \`maxOutputRows\` of ` +
        `${showCount(maxOutputRows)}. ${keys && `The largest keys: ${keys}. `}` +
        'Filter the sources, add a key column, or raise the limit.',
    );
  }
}

function showOutput({ key, leftRows, rightRows, outputRows }: KeyOutput): string {
  return `${showKey(key)} makes ${showCount(outputRows)} (${showCount(leftRows)} left, ${showCount(rightRows)} right)`;
}

/** An as-of join repeats its keys by nature. What `validate` refuses there is a tie. */
export function withOrderAsKey({ spec, matching = {}, ...names }: Layout): Layout {
  const { order, condition: _, ...keyed } = spec;
  const columns = (side: Side) => [...spec[`${side}On`], ...(order?.[side] ?? [])];
  const named = (side: Side) => [...names[`${side}On`], ...orderingNames(matching, side)];
  return {
    spec: { ...keyed, leftOn: columns('left'), rightOn: columns('right'), skewOn: [0] },
    leftOn: named('left'),
    rightOn: named('right'),
  };
}
