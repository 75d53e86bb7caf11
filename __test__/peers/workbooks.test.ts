import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { copyOf, expectFailure, useFolder } from '../support/joins.js';
import { read, save } from '../support/text.js';
import { describePeers, python } from './support/python.js';

const ROWS = [
  {
    id: 1n,
    zip: '00501',
    price: 2,
    paid: true,
    day: new Date('2024-02-29'),
    at: new Date('2024-03-04T13:05:09.250Z'),
    clock: '09:30:00',
    took: '30:00:00',
    note: null,
  },
  {
    id: 2n,
    zip: '42',
    price: 0.1 + 0.7,
    paid: false,
    day: new Date('1904-01-02'),
    at: new Date('2024-03-05'),
    clock: null,
    took: null,
    note: ' a,"b"\nŁ ',
  },
];

describePeers('a workbook', () => {
  const folder = useFolder();
  const path = `${folder}/shared.xlsx`;
  beforeAll(() => python('workbooks.py', [folder]));

  test.for(['shared', 'inline', 'mac', 'openpyxl'])(
    '%s.xlsx gives the table of its first visible sheet',
    async (name) => {
      expect(await read(`${folder}/${name}.xlsx`)).toEqual({ rows: ROWS, warnings: [] });
    },
  );

  test('gives another sheet, with the values of its formulas', async () => {
    const source = { path, sheet: 'other DATA' };
    expect((await read(source)).warnings).toEqual([expect.stringMatching(/"Other data".*line 3.*skipFooter/)]);
    expect((await read({ ...source, csv: { skipFooter: 1 } })).rows).toEqual([{ id: 7n, sum: 14n }]);
  });

  test('skips rows, not lines', async () => {
    const source = { path, sheet: 'Notes', csv: { skipRows: 1, comment: '#', skipFooter: 1 } };
    expect(await read(source)).toEqual({ rows: [{ id: 5n, n: '#' }], warnings: [] });
  });

  test("has its text keys compared in the other side's type", async () => {
    expect(await join(path, [{ zip: 501 }], { on: 'zip', select: ['zip'] }).toRows()).toEqual([{ zip: '00501' }]);
  });

  test('is refused for its real cause', async () => {
    await expectFailure(() => read({ path, sheet: 'Nope' }), 'INVALID_SOURCE', '"Orders", "Other data"');
    await expectFailure(() => read({ path: save('a.csv', 'id\n'), sheet: 'A' }), 'INVALID_OPTION', 'workbooks');
    await expectFailure(
      () => read(save('a.xlsx', readFileSync(path).subarray(0, 900))),
      'INVALID_FILE',
      'not a valid xlsx',
    );
    await expectFailure(() => read(save('a.xlsx', Buffer.from('d0cf11e0a1b11ae1', 'hex'))), 'INVALID_FILE', 'password');
    await expectFailure(() => read(save('a.csv', readFileSync(path))), 'INVALID_FILE', 'format to xlsx');
    await expectFailure(() => read(save('a.xls', '')), 'INVALID_SOURCE', 'Save it as .xlsx');
    await expectFailure(() => read(`${folder}/bomb.xlsx`), 'INVALID_FILE', '200 times');
    const limited = copyOf(`${folder}/bomb.xlsx`, 'id', { memoryLimit: '64MiB' });
    await expectFailure(() => limited.toRows(), 'INVALID_FILE', 'memoryLimit');
  });
});
