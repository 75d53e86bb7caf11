/** One field job, as a user's small script would run it: node saltjoin.js TASK OUTPUT [no-sync] [keep-order] */
import { type Join, join, type Source } from 'saltjoin';
import type { Step, Task } from './jobs.js';

const [json = '', output = '', ...flags] = process.argv.slice(2);
const { left, steps, select }: Task = JSON.parse(json);

function joinTo(rows: Source, { right, on: [leftOn, rightOn], how, where, keep = select }: Step): Join {
  const keys = leftOn === rightOn ? { on: leftOn } : { leftOn, rightOn };
  const source = { path: right, ...(where && { where }) };
  const options = { ...keys, how, select: keep, ...(flags.includes('keep-order') && { keepOrder: true }) };
  return join(rows, source, options);
}

const [first, ...later] = steps;
await later
  .reduce(joinTo, joinTo(left, first))
  .writeTo(output, flags.includes('no-sync') ? ({ sync: false } as object) : {});
