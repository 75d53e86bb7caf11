import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join as joinPath } from 'node:path';
import * as arrow from 'apache-arrow';
import {
  Field,
  makeData,
  makeVector,
  RecordBatch,
  Table,
  tableFromIPC,
  tableToIPC,
  vectorFromArray,
} from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { isRecordBatch, isTable } from '../../src/arrow/guards.js';
import { batchesToObjects } from '../../src/arrow/index.js';
import { decodeSchema } from '../../src/arrow/schema.js';
import { join } from '../../src/index.js';
import { COLUMNS, everyType, ROWS, SHOWN_ROW } from './every-type.js';
import {
  BUILD_LEFT,
  BUILD_RIGHT,
  bind,
  joinTables,
  keyTable,
  open,
  PARTITIONED,
  range,
  valuesByKey,
  valuesOf,
  withJob,
} from './support.js';

const NAMES = Object.keys(COLUMNS);
const whole = everyType();
const cuts = [0, 0, 1, 1, 9, 16, 27, ROWS];
const pieces = cuts.slice(1).map((end, index) => whole.batches[0].slice(cuts[index], end));
// The constructor would drop the empty ones.
const chunked = Object.assign(new Table(pieces), { batches: pieces });
const SHAPES = { whole, sliced: whole.slice(3, 37).slice(2, 30), chunked };

/** Each key twice, and some that match nothing. */
const probes = [...range(ROWS + 4, -2), ...range(ROWS + 4, -2)].sort((first, second) => first - second);

function expectPayload(result, payload, keys = probes) {
  for (const { name } of payload.schema.fields.slice(1)) {
    const values = new Map(valuesByKey(payload, name));
    expect(valuesByKey(result, name), name).toEqual(keys.map((key) => [key, values.get(key) ?? null]));
  }
}

describe.each(Object.entries(SHAPES))('every type, %s', (_, payload) => {
  test.each([
    ['on the build side', { plan: BUILD_RIGHT }],
    ['on the probe side', { plan: BUILD_LEFT }],
    ['partitioned', { plan: PARTITIONED }],
    ['spilled', { plan: PARTITIONED, settings: { memoryLimit: 4096 } }],
  ])('is matched and padded %s', async (name, options) => {
    const { table, outcome } = await joinTables(keyTable(probes), payload, options);
    expectPayload(table, payload);
    expect(outcome.spilledBytes > 0).toBe(name === 'spilled');
  });

  test('is passed on when each row matches once, and can be joined again', async () => {
    const first = await joinTables(payload, keyTable(range(ROWS)));
    expectPayload(first.table, payload, valuesOf(payload, 'key'));
    expectPayload((await joinTables(keyTable(probes), first.table)).table, payload);
  });

  test('streams in and out', async () => {
    const batches = await withJob(async (job) => {
      const tail = (async function* () {
        yield* payload.batches;
      })();
      const bound = bind(job, await open(job, keyTable(probes)), await job.openBatches(payload.schema, [], tail));
      const found = [];
      for await (const batch of job.stream(bound, BUILD_LEFT)) found.push(batch);
      return found;
    });
    expectPayload(new Table(batches), payload);
  });
});

test('the result keeps every type and field metadata', async () => {
  const { table } = await joinTables(keyTable(probes), whole);
  for (const field of whole.schema.fields.slice(1)) {
    const found = table.schema.fields.find(({ name }) => name === field.name);
    const withoutIds = (type) =>
      JSON.stringify(type, (key, value) => (key === 'id' ? undefined : (value ?? undefined)));
    expect(withoutIds(found.type)).toBe(withoutIds(field.type));
    expect(found.metadata).toEqual(field.metadata);
  }
});

test("the result survives Arrow JS's own IPC", async () => {
  const { table } = await joinTables(keyTable(probes), SHAPES.sliced);
  expectPayload(tableFromIPC(tableToIPC(table)), SHAPES.sliced);
});

test('every type can come from another copy of apache-arrow', async () => {
  const other = createRequire(import.meta.url)('apache-arrow');
  const foreign = other.tableFromIPC(tableToIPC(whole));
  expect([other.Table === Table, isTable(foreign), isRecordBatch(foreign.batches[0])]).toEqual([false, true, true]);
  expectPayload((await joinTables(keyTable(probes), foreign)).table, whole);
});

test('result batches look like those that the constructor makes', async () => {
  const [batch] = (await joinTables(whole, keyTable([1]))).table.batches;
  expect(Object.keys(batch)).toEqual(Object.keys(new RecordBatch(batch.schema, batch.data)));
  expect([isRecordBatch(batch), isTable(batch), isTable(whole), isRecordBatch(whole)]).toEqual([
    true,
    false,
    true,
    false,
  ]);
});

test.each([
  ['Parquet', ['utf8', 'int64', 'struct', 'dictionary', 'map']],
  ['Arrow IPC', NAMES],
])('batches are persisted as %s, and removed', async (_, names) => {
  const tempPath = mkdtempSync(joinPath(tmpdir(), 'saltjoin-bridge-'));
  try {
    const options = { on: 'key', how: 'left', strategy: 'batched', hotKeys: [{ key: 1 }, { key: 3 }], batchSize: 1 };
    const job = join(keyTable(probes), everyType(names), { ...options, tempPath });
    expectPayload(await job.toTable(), everyType(names));
    expect(job.report.batches.total).toBe(2);
    expect(readdirSync(tempPath, { recursive: true })).toEqual([]);
  } finally {
    rmSync(tempPath, { recursive: true });
  }
});

test('every type has its plain value, sliced or not', () => {
  const expected = { key: SHOWN_ROW, ...Object.fromEntries(NAMES.map((name) => [name, COLUMNS[name][1]])) };
  const objects = batchesToObjects(whole.batches);
  expect(objects[SHOWN_ROW]).toStrictEqual(expected);
  expect(objects[3]).toStrictEqual({ key: 3, ...Object.fromEntries(NAMES.map((name) => [name, null])) });
  expect(batchesToObjects(chunked.batches)).toStrictEqual(objects);
});

test('trailing nulls need no buffers', async () => {
  // Arrow JS pads a short column with nulls, and leaves its buffers as they were.
  const names = NAMES.filter((name) => !/^(dense|sparse)Union$/.test(name));
  const short = everyType(names).batches[0].slice(0, ROWS);
  const children = [makeVector(range(600)).data[0], ...short.data.children.slice(1)];
  const padded = new Table(new RecordBatch(short.schema, makeData({ type: short.data.type, length: 600, children })));
  expectPayload((await joinTables(padded, keyTable([1]))).table, new Table(short), [...range(600)]);
  const absent = makeData({ type: short.data.type, length: 600, children: children.slice(0, 1) });
  const { table } = await joinTables(new Table(new RecordBatch(short.schema, absent)), keyTable([1]));
  for (const name of names) expect(valuesOf(table, name), name).toEqual(Array(600).fill(null));
});

test('a dictionary that grows from batch to batch is read rightly, and leaves as one', async () => {
  const builder = arrow.makeBuilder({ type: new arrow.Dictionary(new arrow.Utf8(), new arrow.Int32()) });
  const batches = [['a', 'b'], ['c', 'a'], ['d']].map((words, index) => {
    for (const word of words) builder.append(word);
    return new RecordBatch({ key: makeVector(range(words.length, 2 * index)).data[0], word: builder.flush() });
  });
  const { table } = await joinTables(new Table(batches), keyTable([1]));
  expect(valuesByKey(table, 'word').map(([, word]) => word)).toEqual(['a', 'b', 'c', 'a', 'd']);
  expect(table.batches.length).toBe(3);
  expect(new Set(table.getChild('word').data.map((data) => data.dictionary)).size).toBe(1);
});

test("a stream's batches may change dictionaries, and change back", async () => {
  const type = new arrow.Dictionary(new arrow.Utf8(), new arrow.Int8());
  const dictionaries = [...'abcdef'].map((word) => vectorFromArray([word, 'other'], new arrow.Utf8()));
  const order = [0, 0, 1, 0, 2, 3, 4, 5, 5, 0, 1];
  const batches = order.map((which, key) => {
    const word = makeData({ type, data: Int8Array.of(0), dictionary: dictionaries[which] });
    return new RecordBatch({ key: makeVector(Int32Array.of(key)).data[0], word });
  });
  const result = await withJob(async (job) => {
    const tail = (async function* () {
      yield* batches.slice(1);
    })();
    const left = await job.openBatches(batches[0].schema, batches.slice(0, 1), tail);
    return job.collect(bind(job, left, await open(job, keyTable([1]))), BUILD_RIGHT, 1 << 20);
  });
  expect(valuesByKey(new Table(result.batches), 'word')).toEqual(order.map((which, key) => [key, 'abcdef'[which]]));
});

test("a dictionary may have 64-bit codes, which Arrow JS's own getters cannot follow", async () => {
  const dictionary = vectorFromArray(['a', null, 'c'], new arrow.Utf8());
  const type = new arrow.Dictionary(dictionary.type, new arrow.Int64());
  const word = makeVector(makeData({ type, dictionary, data: BigInt64Array.of(2n, 1n) }));
  const { table } = await joinTables(keyTable([0, 1]), new Table({ key: makeVector(range(2)), word }));
  expect(batchesToObjects(table.batches).map((row) => row.word)).toEqual(['c', null]);
});

test('names keep NULs and other odd characters', async () => {
  const name = 'a\0"\\ud800\n😀';
  const { table } = await joinTables(
    new Table({ key: makeVector(range(1)), [name]: makeVector(range(1)) }),
    keyTable([0]),
  );
  expect(table.schema.names).toEqual(['key', name]);
});

describe('schemas that are refused', () => {
  const opening = (...fields) => withJob((job) => job.openBatches(new arrow.Schema(fields), []));
  const nested = (depth) => (depth ? new arrow.List(new Field('item', nested(depth - 1))) : new arrow.Int8());

  test('two columns of one name', async () => {
    const twice = opening(new Field('v', new arrow.Int8()), new Field('v', new arrow.Utf8()));
    await expect(twice).rejects.toMatchObject({ code: 'COLUMN_COLLISION', message: expect.stringContaining('"v"') });
  });

  test.each([
    ['a time whose width belies its unit', new arrow.Time(arrow.TimeUnit.SECOND, 64), 'UNSUPPORTED_TYPE'],
    ['a negative width', new arrow.FixedSizeBinary(-1), 'UNSUPPORTED_TYPE'],
    ['codes that are not integers', new arrow.Dictionary(new arrow.Utf8(), new arrow.Float32()), 'UNSUPPORTED_TYPE'],
    ['too deep a list', nested(61), 'UNSUPPORTED_TYPE'],
    ['an unknown decimal', new arrow.Decimal(2, 9, 96), 'INVALID_ARROW'],
    ['a map without entries', new arrow.Map_(new Field('entries', new arrow.Int8())), 'INVALID_ARROW'],
    ['a union with too few ids', new arrow.DenseUnion([1], [...whole.schema.fields.slice(0, 2)]), 'INVALID_ARROW'],
  ])('%s', async (_, type, code) => {
    await expect(opening(new Field('odd', type))).rejects.toMatchObject({
      code,
      message: expect.stringContaining('"odd"'),
    });
  });

  test('but not the deepest list allowed', async () => {
    await expect(opening(new Field('deep', nested(60)))).resolves.toBeDefined();
  });

  test('a type that Arrow JS cannot hold', () => {
    const field = (name, format, children = []) => ({ name, format, children, metadata: [] });
    const { refusal } = decodeSchema([field('runs', '+l', [field('item', '?:RunEndEncoded')])]);
    expect(refusal).toMatch(/Column "runs" has the type RunEndEncoded/);
  });
});
