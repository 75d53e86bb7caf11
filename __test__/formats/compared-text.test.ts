/** Columns of text files that decide a match, other than keys. */
import { expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { copyOf, expectFailure, range } from '../support/joins.js';
import { save, written } from '../support/text.js';

test('amounts that were read as text are not ordered letter by letter', async () => {
  const [left, right] = [save('a.csv', 'k,amount,low\na,9.50,1.10\na,100,7\n'), save('b.csv', 'k,cap\na,10.50\nb,7\n')];
  const options = { on: 'k', condition: 'NOT amount <= cap', select: ['amount'] };
  await expectFailure(() => join(left, right, options).toRows(), 'INVALID_OPTION', '"amount"', 'csv.types');
  await expectFailure(() => copyOf({ path: left, where: 'amount > low' }, 'k').toRows(), 'INVALID_OPTION', 'csv.types');
  const csv = { types: { amount: 'float', cap: 'float' } };
  expect(await join({ path: left, csv }, { path: right, csv }, options).toRows()).toEqual([{ amount: 100 }]);
});

test.for([{ condition: "d > '2024-06-01'" }, { asOf: { on: 'd' } }])(
  'an ambiguous date is refused in %j',
  (options) => {
    const job = join(save('a.csv', 'k,d\na,01/02/2025\n'), save('b.csv', 'k,D\na,2024-01-01\n'), {
      on: 'k',
      ...options,
    });
    return expectFailure(() => job.toRows(), 'INVALID_FILE', 'csv.dateOrder');
  },
);

test.for([
  { condition: 'x >= y AND x < z' },
  { asOf: { leftOn: 'x', rightOn: 'y' } },
  { between: { value: 'x', from: 'y', to: 'z', bounds: '[)' } },
])('0.3 is 0.30 in %j', async (options) => {
  const job = join(save('a.csv', 'x\n0.3\n'), save('b.csv', 'y,z\n0.10,0.30\n0.30,0.60\n'), options);
  expect(await job.toRows()).toEqual([{ x: 0.3, y: '0.30', z: '0.60' }]);
  expect(await written(job)).toEqual({ text: 'x,y,z\n0.3,0.30,0.60\n', warnings: [] });
});

test('a side without rows has its ordering column, under its suffix', async () => {
  const job = join([{ k: 'a', t: 1 }], [], { on: 'k', how: 'left', asOf: { on: 't' }, select: ['t_right'] });
  expect(await job.toRows()).toEqual([{ t_right: null }]);
  expect(job.report.warnings.join()).not.toContain('assumed');
});

test('near misses are told where cells are copied, and beside a long stream', async () => {
  const copied = await written(join(save('a.csv', 'k,v\nacme,1\n'), save('b.csv', 'k,z\nACME,1\n'), { on: 'k' }));
  expect(copied.warnings.join()).toContain('ignoreCase');
  const keys = (start: string, count: number) => range(count).map((row) => ({ k: start + row }));
  const streamed = await written(join(keys('k', 2000), keys('K', 300_000).values(), { on: 'k' }));
  expect(streamed.warnings.join()).toMatch(/at least.*ignoreCase/);
});
