import { runInNewContext } from 'node:vm';
import * as arrow from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { batchesToObjects, ObjectConverter, objectsToBatches } from '../../src/arrow/index.js';
import { decimalText, instant } from '../../src/arrow/objects/scalars.js';
import { joinTables, keyTable } from './support.js';

/** Through the addon, which checks every buffer that the conversion made. */
async function roundTrip(objects) {
  const keyed = objects.map((object, key) => ({ key, ...object }));
  const { table } = await joinTables(objectsToBatches(keyed), keyTable([0]));
  const rows = batchesToObjects(table.batches).sort((first, second) => first.key - second.key);
  return rows.map(({ key: _, ...row }) => row);
}

const typesOf = (objects) => objectsToBatches(objects).schema.fields.map(String);

function failure(objects, convert = objectsToBatches) {
  try {
    convert(objects);
  } catch (error) {
    return `${error.code}: ${error.message}`;
  }
}

describe('objects come back as they went in', () => {
  test.each([
    ['numbers', [0, -0, 1.5, Number.NaN, Number.NEGATIVE_INFINITY, Number.MAX_VALUE]],
    ['booleans', [true, false, true]],
    ['text', ['', 'plain', 'é'.repeat(100), '😀', '\0', '\ufeffmarked', 'x'.repeat(100), 'end']],
    ['signed bigints', [-(2n ** 63n), 2n ** 63n - 1n]],
    ['unsigned bigints', [0n, 2n ** 64n - 1n]],
    ['dates', [new Date(-1), new Date(8.64e15), new Date(-8.64e15)]],
    ['bytes', [new Uint8Array(0), Uint8Array.of(0, 255)]],
    ['arrays', [[], [[1, null], null, []]]],
    ['arrays that are all empty', [[], []]],
    [
      'objects',
      [
        { a: { b: ['x'] }, c: 1n },
        { a: null, c: null },
      ],
    ],
    ['empty objects', [{}, {}]],
    [
      'maps',
      [
        new Map(),
        new Map([
          [1, { a: 'x' }],
          [2, null],
        ]),
      ],
    ],
    ['maps that are all empty', [new Map()]],
    ['nulls alone', [null]],
  ])('%s', async (_, values) => {
    const objects = [null, ...values, null].map((value) => ({ value }));
    expect(await roundTrip(objects)).toStrictEqual(objects);
  });

  test('with null for what is undefined or missing', async () => {
    const objects = [
      { a: undefined, n: { x: 1 } },
      { b: 'x', n: { y: [undefined] } },
      { b: undefined, a: 2 },
    ];
    expect(await roundTrip(objects)).toStrictEqual([
      { a: null, b: null, n: { x: 1, y: null } },
      { a: null, b: 'x', n: { x: null, y: [null] } },
      { a: 2, b: null, n: null },
    ]);
  });

  test('with names that every object inherits', async () => {
    const odd = '{"__proto__": {"__proto__": 1}, "constructor": "c", "toString": 2}';
    const [first, second] = await roundTrip([JSON.parse(odd), {}]);
    expect(JSON.stringify(first)).toBe(JSON.stringify(JSON.parse(odd)));
    expect(Object.getPrototypeOf(first)).toBe(Object.prototype);
    expect(Object.values(second)).toEqual([null, null, null]);
  });
});

test('types come from all the objects, not the first batch', () => {
  const objects = [...Array(70_000).fill({ id: 1n, late: null }), { id: 2n ** 63n, late: 'x', last: true }];
  expect(typesOf(objects)).toEqual(['id: Uint64', 'late: Utf8', 'last: Bool']);
  const { schema, batches } = objectsToBatches(objects);
  expect(batches.length).toBe(2);
  expect(new arrow.Table(schema, batches).at(-1).toJSON()).toEqual(objects.at(-1));
});

test('instances, typed arrays, Arrow rows and objects of another realm are taken', () => {
  class Point {
    x = 1;
  }
  const foreign = runInNewContext('({ at: new Date(0), empty: {}, list: [1] })');
  expect(typesOf([new Point()])).toEqual(['x: Float64']);
  expect(typesOf([{ b: Buffer.from('a'), f: Float32Array.of(1) }])).toEqual(['b: Binary', 'f: List<Float64>']);
  expect(typesOf(keyTable([1]).toArray())).toEqual(['key: Float64']);
  expect(typesOf([foreign])).toEqual(['at: Timestamp<MILLISECOND, UTC>', 'empty: Struct<{}>', 'list: List<Float64>']);
});

const cycle = [];
cycle.push(cycle, cycle);

test.each([
  [
    [{ v: 1 }, { v: null }, { v: '1' }],
    /^SCHEMA_MISMATCH: Column "v" of the object at index 2 holds a string.*a number/,
  ],
  [[{ v: 1 }, { v: 1n }], /^SCHEMA_MISMATCH: Column "v" of the object at index 1 holds a bigint/],
  [[{ v: [{ w: 1 }] }, { v: [{ w: true }] }], /^SCHEMA_MISMATCH: Column "v.item.w" of the object at index 1/],
  [[{ v: ['a', 'b'] }, { v: [] }, { v: ['\ud800'] }], /^VALUE_OUT_OF_RANGE: Column "v.item" .* index 2 .*surrogate/],
  [[{ v: 2n ** 64n }], /^VALUE_OUT_OF_RANGE: Column "v" .*18446744073709551616/],
  [[{ v: -1n }, { v: 2n ** 63n }], /^VALUE_OUT_OF_RANGE: Column "v" of the object at index 0/],
  [[{ v: new Date(Number.NaN) }], /^VALUE_OUT_OF_RANGE: Column "v" .*invalid Date/],
  [[{ v: new Map([[null, 1]]) }], /^VALUE_OUT_OF_RANGE: Column "v" .*key null/],
  [[{ v: new Set([1]) }], /^UNSUPPORTED_TYPE: Column "v" .*a Set/],
  [[{ v: [new (class Point {})()] }], /^UNSUPPORTED_TYPE: Column "v.item" .*a Point, which has neither `toJSON`/],
  [[{ v: () => 1 }], /^UNSUPPORTED_TYPE: Column "v" .*a function/],
  [[{ v: cycle }], /^UNSUPPORTED_TYPE: Column "v" .*contains itself/],
  [[{ v: 1 }, null], /^INVALID_SOURCE: The row at index 1 is null/],
  [[{ v: 1 }, undefined], /^INVALID_SOURCE: The row at index 1 is undefined/],
  [[new Set([1])], /^INVALID_SOURCE: The row at index 0 is a Set/],
  [[[1, 2]], /^INVALID_SOURCE: The row at index 0 is an array/],
])('what cannot be converted is named (%#)', (objects, message) => {
  expect(failure(objects)).toMatch(message);
});

describe("a stream's later objects", () => {
  function afterHead(objects) {
    const converter = new ObjectConverter(undefined, undefined, true);
    Array.from(converter.convertHead(Array(500).fill({ a: 1, none: null, n: { x: 1 } })));
    const steps = converter.convertMore(objects);
    for (;;) {
      const { done, value } = steps.next();
      if (done) return value;
    }
  }

  test('take the first schema', () => {
    const batches = afterHead([{ n: {}, other: null }]);
    expect(batchesToObjects(batches)).toStrictEqual([{ a: null, none: null, n: { x: null } }]);
  });

  test.each([
    [{ a: 'x' }, /"a" of the object at index 501 holds a string/],
    [{ none: 1 }, /"none" of the object at index 501 .*first objects/],
    [{ b: 1 }, /"b" of the object at index 501 is new/],
    [{ n: { y: 1 } }, /"n.y" of the object at index 501 is new/],
  ])('or fail rather than lose %j', (object, message) => {
    expect(failure([{}, object], afterHead)).toMatch(message);
  });
});

test('rows never share an object from a dictionary', () => {
  const dictionary = objectsToBatches([{ v: [1] }]).batches[0].getChild('v');
  const type = new arrow.Dictionary(dictionary.type, new arrow.Int8());
  const batch = new arrow.RecordBatch({ v: arrow.makeData({ type, dictionary, data: new Int8Array(2) }) });
  const [first, second] = batchesToObjects([batch]);
  first.v.push(2);
  expect(second.v).toEqual([1]);
});

test.each([
  [1_000_000n, 10n ** 9n, new Date(1)],
  [-1n, 10n ** 9n, '1969-12-31T23:59:59.999999999Z'],
  [2n ** 63n - 1n, 10n ** 9n, '2262-04-11T23:47:16.854775807Z'],
  [8_640_000_000_000_001n, 1000n, '+275760-09-13T00:00:00.001Z'],
  [-8_640_000_000_000_001n, 1000n, '-271821-04-19T23:59:59.999Z'],
  [2n ** 63n - 1n, 1n, '+292277026596-12-04T15:30:07Z'],
])('the instant %d / %d keeps every digit', (ticks, perSecond, expected) => {
  expect(instant(ticks, perSecond)).toEqual(expected);
});

test.each([
  [[5, 0], 3, '0.005'],
  [[-5, -1], 3, '-0.005'],
  [[0, 0], 2, '0.00'],
  [[12], -2, '1200'],
  [[-1, -1, -1, 2 ** 31 - 1], 1, '17014118346046923173168730371588410572.7'],
])('the decimal %j with scale %d is exact', (words, scale, expected) => {
  expect(decimalText(Uint32Array.from(words), scale)).toBe(expected);
});
