/** `asOf`, `between` and `overlaps` are objects in the library, and several flags each here. */
import type { Command } from 'commander';
import type { AsOfOptions, JoinOptions, RangeOptions } from '../api/types.js';
import { JoinError } from '../errors.js';
import { flagNameOf } from '../report/flag-name.js';
import { type Flags, MATCHING_FLAGS, pick } from './flags.js';
import { parseTolerance } from './values.js';

type AsOfDetails = Pick<AsOfOptions, 'direction' | 'tolerance' | 'strict'>;

const AS_OF_FLAGS: Flags<AsOfDetails> = {
  direction: { value: 'way', help: 'backward (default), forward or nearest' },
  tolerance: { value: 'gap', help: 'the farthest match: a number, or a time such as 5m', parse: parseTolerance },
  strict: { help: 'an equal value is no match' },
};

const RANGE_FLAGS: Flags<RangeOptions> = {
  bounds: { value: 'ends', help: "which ends an interval includes: '[]' (default), '[)', '(]' or '()'" },
  openEnded: { help: 'a null bound means no bound' },
};

const { asOf, between, overlaps, ...others } = MATCHING_FLAGS;

export const TIME_JOIN_FLAGS = { asOf, ...AS_OF_FLAGS, between, overlaps, ...RANGE_FLAGS, ...others };

export function matchingOptionsOf(command: Command): JoinOptions {
  const typed = pick<Partial<Record<'asOf' | 'between' | 'overlaps', string[]>>>(command, { asOf, between, overlaps });
  const [details, range] = [pick<AsOfDetails>(command, AS_OF_FLAGS), pick<RangeOptions>(command, RANGE_FLAGS)];
  if (!typed.asOf) refuseAlone(details, '--as-of');
  if (!typed.between && !typed.overlaps) refuseAlone(range, '--between or --overlaps');

  const options = pick<JoinOptions>(command, others);
  if (typed.asOf) {
    const [leftOn, rightOn = leftOn] = counted(typed.asOf, [1, 2], '--as-of takes one column, or LEFT,RIGHT');
    options.asOf = { leftOn, rightOn, ...details };
  }
  if (typed.between) {
    const [value = '', from = '', to = ''] = counted(typed.between, [3], '--between takes VALUE,FROM,TO');
    options.between = { value, from, to, ...range };
  }
  if (typed.overlaps) {
    const usage = '--overlaps takes the left start and end, and then the right start and end';
    const [start = '', end = '', from = '', to = ''] = counted(typed.overlaps, [4], usage);
    options.overlaps = { left: [start, end], right: [from, to], ...range };
  }
  return options;
}

function refuseAlone(typed: object, owner: string): void {
  const [name] = Object.keys(typed);
  if (name) throw new JoinError('INVALID_OPTION', `${flagNameOf(name)} needs ${owner}.`);
}

function counted(columns: string[], counts: number[], usage: string): string[] {
  if (!counts.includes(columns.length)) throw new JoinError('INVALID_OPTION', `${usage}.`);
  return columns;
}
