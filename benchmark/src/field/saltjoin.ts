/** One field job, as a user's small script would run it: node saltjoin.js TASK OUTPUT [no-sync] [keep-order] [128MiB] */
import { type Join, join, type Source } from 'saltjoin';
import type { Step, Task } from './jobs.js';

const [json = '', output = '', ...flags] = process.argv.slice(2);
const { left, steps, select, isVerbatim }: Task = JSON.parse(json);
const csv = isVerbatim && { verbatim: true };

function joinTo(rows: Source, step: Step): Join {
  const {
    right,
    on: [leftOn, rightOn],
    how,
    where,
    asOf,
    between,
  } = step;
  const keys = leftOn === rightOn ? { on: leftOn } : { leftOn, rightOn };
  const selected = step === steps.at(-1) ? select : undefined;
  const matching = {
    asOf: asOf ? { on: asOf } : undefined,
    between: between && ({ value: between[0], from: between[1], to: between[2], bounds: '[)' } as const),
  };
  const memoryLimit = flags.find((flag) => flag.endsWith('MiB'));
  return join(
    rows,
    { path: right, csv, where },
    { ...keys, ...matching, how, memoryLimit, select: selected, keepOrder: flags.includes('keep-order') },
  );
}

const [first, ...later] = steps;
await later.reduce(joinTo, joinTo({ path: left, csv }, first)).writeTo(output, { sync: !flags.includes('no-sync') });
