import type { RecordBatch } from 'apache-arrow';
import { encodeField } from './schema.js';
import { type Dictionaries, rowReader } from './to-objects.js';

/** Converts every row to a plain object, whose values are as `PlainValue` describes. The batches have one schema. */
export function batchesToObjects(batches: readonly RecordBatch[]): Record<string, unknown>[] {
  const fields = batches[0]?.schema.fields.map((field) => encodeField(field)) ?? [];
  const rows: Record<string, unknown>[] = [];
  const dictionaries: Dictionaries = new Map();
  for (const batch of batches) {
    const read = rowReader(fields, batch.data.children, dictionaries);
    for (let index = 0, count = batch.numRows; index < count; index++) rows.push(read(index));
  }
  return rows;
}
