/** What 0.2.0 adds to a report, by example. The programs hold values to it, and types.ts the declarations. */
import assert from 'node:assert/strict';

const skipped = { filteredRows: 0, unmatchedRows: 0, files: 0, rowGroups: 0, bytes: 0 };

export const report = {
  skipped: { left: skipped, right: skipped },
  copiedRowGroups: 0,
  workers: [{ rows: 0, outputRows: 0, busyMilliseconds: 0, spans: [{ phase: '', start: 0, end: 0, busy: 0 }] }],
};

/** Fields that the example lacks are let through. */
export function assertShape<Shape>(value: unknown, example: Shape, path = ''): asserts value is Shape {
  assert.equal(typeof value, typeof example, path);
  if (Array.isArray(example)) {
    for (const item of value as unknown[]) assertShape(item, example[0], `${path}[]`);
  } else if (typeof example === 'object') {
    for (const name in example) assertShape((value as Shape)[name], example[name], `${path}.${name}`);
  }
}
