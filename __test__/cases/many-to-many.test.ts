/** A key with many rows on both sides, whose batches share their columns. */
import * as arrow from 'apache-arrow';
import { expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { range, tinyBudget } from '../support/joins.js';

function side(name, rows) {
  const labels = range(rows).map((row) => (row % 7 === 0 ? null : String(row)));
  return new arrow.Table({
    k: arrow.makeVector(new Int32Array(rows)),
    [name]: arrow.makeVector(Int32Array.from(range(rows))),
    [`${name}Label`]: arrow.vectorFromArray(labels, new arrow.Utf8()),
  });
}

test.for([
  { leftRows: 701, rightRows: 503, options: {} },
  { leftRows: 17, rightRows: 15_013, options: { strategy: 'hash' } },
  { leftRows: 307, rightRows: 211, options: tinyBudget(2 ** 19) },
  { leftRows: 307, rightRows: 211, options: { ...tinyBudget(2 ** 21), threads: 5 } },
])('$leftRows x $rightRows rows stream each pair once', async ({ leftRows, rightRows, options }) => {
  const pairs = new Uint8Array(leftRows * rightRows);
  let wrongLabels = 0;
  for await (const batch of join(side('a', leftRows), side('b', rightRows), { on: 'k', ...options })) {
    const [a, b] = ['a', 'b'].map((name) => {
      const [numbers, labels] = [batch.getChild(name).toArray(), batch.getChild(`${name}Label`)];
      wrongLabels += numbers.filter((number, row) => labels.get(row) !== (number % 7 ? `${number}` : null)).length;
      return numbers;
    });
    for (let row = 0; row < batch.numRows; row++) pairs[a[row] * rightRows + b[row]]++;
  }
  expect({ wrongLabels, counts: [...new Set(pairs)] }).toEqual({ wrongLabels: 0, counts: [1] });
});

test('a whole table holds far fewer bytes than its rows would', async () => {
  const { batches, numRows } = await join(side('a', 4000), side('b', 3000), { on: 'k' }).toTable();
  const columns = batches.flatMap(({ data }) => data.children);
  const bytesOf = (all) => [...all].reduce((sum, data) => sum + data.byteLength, 0);
  expect(numRows).toBe(12_000_000);
  expect(bytesOf(new Set(columns))).toBeLessThan(bytesOf(columns) / 3);
});
