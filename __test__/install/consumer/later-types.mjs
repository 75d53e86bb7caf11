// For the oldest apache-arrow. later-types.arrows has one row, with a column of each type that came later.
import assert from 'node:assert/strict';
import { join } from 'saltjoin';

const selecting = (column) => join('later-types.arrows', [{ k: 1 }], { on: 'k', select: [column] });

for (const type of ['Utf8View', 'BinaryView', 'LargeList', 'IntervalMonthDayNano']) {
  const message = new RegExp(`"${type}" has the type ${type}, which needs apache-arrow`);
  await assert.rejects(selecting(type).toTable(), { code: 'UNSUPPORTED_TYPE', message });
  assert.equal((await selecting(type).writeTo(`${type}.arrow`)).rows.output, 1);
}
assert.deepEqual(await selecting('k').toRows(), [{ k: 1 }]);
console.log('refused');
