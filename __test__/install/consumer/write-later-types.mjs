// For the newest apache-arrow.
import { writeFileSync } from 'node:fs';
import * as arrow from 'apache-arrow';

const interval = { type: new arrow.IntervalMonthDayNano(), length: 1, data: Int32Array.of(1, 2, 3, 0) };
const table = new arrow.Table({
  k: arrow.vectorFromArray([1], new arrow.Int32()),
  Utf8View: arrow.vectorFromArray(['a'], new arrow.Utf8View()),
  BinaryView: arrow.vectorFromArray([Uint8Array.of(1)], new arrow.BinaryView()),
  LargeList: arrow.vectorFromArray([[1]], new arrow.LargeList(new arrow.Field('item', new arrow.Int32()))),
  IntervalMonthDayNano: arrow.makeVector(arrow.makeData(interval)),
});
writeFileSync('later-types.arrows', arrow.tableToIPC(table));
