/** A key in text is compared in the other side's type, and comes out as it was written. */
import { expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { copyOf, ROUTES, scratch, sorted } from '../support/joins.js';
import { save, written } from '../support/text.js';

async function linesOf(job) {
  return (await written(job)).text.trimEnd().split('\n').slice(1).sort();
}

const ZIPS = [{ zip: 1001n }, { zip: 77n }];
const EXPECTED = {
  inner: ['01001'],
  left: ['00501', '01001'],
  right: ['01001', '77'],
  full: ['00501', '01001', '77'],
  semi: ['01001'],
  anti: ['00501'],
};

test.for(Object.keys(ROUTES))('a zip code keeps its zeros in every join, under %s', async (route) => {
  const folders = scratch();
  for (const zip of ['01001', '00501']) await copyOf([{ n: 1 }], 'n').writeTo(`${folders}/zip=${zip}/part.parquet`);
  const sources = [
    save('zips.csv', 'zip\n01001\n00501\n'),
    save('zips.ndjson', '{"zip":"01001"}\n{"zip":"00501"}\n'),
    folders,
  ];
  for (const source of sources) {
    for (const [how, expected] of Object.entries(EXPECTED)) {
      const rows = await join(source, ZIPS, { on: 'zip', how, select: ['zip'], ...ROUTES[route] }).toRows();
      expect(sorted(rows), `${how} of ${source}`).toEqual(expected.map((zip) => ({ zip })));
    }
    const rows = await join(ZIPS, source, {
      leftOn: 'zip',
      rightOn: 'zip',
      select: ['zip', 'zip_right'],
      ...ROUTES[route],
    }).toRows();
    expect(rows).toEqual([{ zip: 1001n, zip_right: '01001' }]);
  }
});

test.for([
  ['7', 7],
  ['+7', 7n],
  ['7.0', 7n],
  ['1', true],
  ['7.50', 7.5],
  ['2024-03-04', new Date('2024-03-04')],
  ['2024-03-04T10:00:00', new Date('2024-03-04T10:00:00Z')],
])('%s matches %s and is written back the same', async ([text, k]) => {
  expect(await linesOf(join(save('keys.csv', `k\n${text}\n`), [{ k }], { on: 'k' }))).toEqual([text]);
});

test("a key whose spelling is safe takes the other side's type", async () => {
  const job = join(save('keys.csv', 'k\n7\n'), [{ k: 7 }], { on: 'k' });
  expect(await job.toRows()).toEqual([{ k: 7 }]);
  expect([...(await job.toTable()).schema.fields[0].metadata]).toEqual([]);
});
