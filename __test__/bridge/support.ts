import { tmpdir } from 'node:os';
import { MapRow, makeTable, StructRow, Table, Vector } from 'apache-arrow';
import { openJob } from '../../src/native/index.js';

const planOf = (strategy) => ({ strategy, partitions: 4, seed: 42, hotKeys: [] });
export const BUILD_RIGHT = planOf({ kind: 'broadcast', build: 'right' });
export const BUILD_LEFT = planOf({ kind: 'broadcast', build: 'left' });
export const PARTITIONED = planOf({ kind: 'partitioned' });

export const range = (count, from = 0) => Int32Array.from({ length: count }, (_, index) => from + index);
export const keyTable = (keys) => makeTable({ key: Int32Array.from(keys) });

export async function withJob(work, settings = {}) {
  const job = openJob({ threads: 2, spillFolder: tmpdir(), ...settings });
  try {
    return await work(job);
  } finally {
    await job.close();
  }
}

/** Joins on each side's first column. The result has the left's columns, then the right's others. */
export function bind(job, left, right, how = 'left') {
  const columns = (from, { fields }) => fields.map(({ name }, column) => ({ name, from, column }));
  const output = [...columns('left', left), ...columns('right', right).slice(1)];
  return job.bind(left, right, { how, leftOn: [0], rightOn: [0], skewOn: [0], nullsEqual: false, output });
}

export const open = (job, table) => job.openBatches(table.schema, table.batches);

export async function bindTables(job, left, right, how?) {
  return bind(job, await open(job, left), await open(job, right), how);
}

export function joinTables(left, right, { plan = BUILD_RIGHT, how = 'left', settings = {} } = {}) {
  return withJob(async (job) => {
    const join = await bindTables(job, left, right, how);
    const { batches, outcome } = await job.collect(join, plan, Number.POSITIVE_INFINITY);
    return { table: new Table(await job.schemaOf(join), batches), outcome };
  }, settings);
}

/** A value from Arrow JS's own getters, in a form that can be compared. */
function comparable(value) {
  if (value instanceof Vector) return Array.from(value, comparable);
  if (value instanceof MapRow || value instanceof StructRow) return Array.from(value, (entry) => entry.map(comparable));
  return ArrayBuffer.isView(value) ? Array.from(value as Uint8Array) : value;
}

export function valuesOf(table, name) {
  const column = table.getChild(name);
  return Array.from(range(table.numRows), (row) => comparable(column.get(row)));
}

/** Each row's value in the column `name`, ordered by the column `key`. */
export function valuesByKey(table, name) {
  const keys = valuesOf(table, 'key');
  return valuesOf(table, name)
    .map((value, row) => [keys[row], value])
    .sort(([first], [second]) => first - second);
}
