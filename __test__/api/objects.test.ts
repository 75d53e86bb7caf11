import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import * as arrow from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { demandOnSources, finalDemand, readsOnlyKeys } from '../../src/api/demand.js';
import { joinSettingsOf } from '../../src/api/options/join.js';
import { diagnoseSkew, join } from '../../src/index.js';
import { copyOf, expectFailure, range, scratch } from '../support/joins.js';

/** More than a stream's head. */
const LONG = 270_000;

function* streamOf(rowOf: (row: number) => object, length = LONG) {
  for (let row = 0; row < length; row++) yield rowOf(row);
}

async function textOf(source, format: string, options = {}) {
  const path = `${scratch()}/out.${format}`;
  await copyOf(source, 'id', options).writeTo(path);
  return readFileSync(path, 'utf8');
}

describe('from arrays to rows', () => {
  test('only keys and row numbers are read, as the plan says', async () => {
    const job = join([{ k: 1, text: 'x'.repeat(1e6) }], [{ k: 1, list: Array(1e5).fill(0) }], { on: 'k' });
    const [row] = await job.toRows();
    expect([row.text.length, row.list.length]).toEqual([1e6, 1e5]);
    expect(job.report.plan.left.bytes + job.report.plan.right.bytes).toBeLessThan(1000);
  });

  test('an option that may read other columns gets them all', () => {
    expect(readsOnlyKeys({ on: 'k', how: 'left', unheardOf: undefined })).toBe(true);
    expect(readsOnlyKeys({ on: 'k', unheardOf: 'v' })).toBe(false);
    const demand = demandOnSources(finalDemand('rows'), joinSettingsOf({ on: 'k', select: 'k' }), false);
    expect([demand.compared, demand.carried]).toEqual([undefined, undefined]);
  });

  test('no row shares a value with a source or another row', async () => {
    const right = [{ k: 1, at: new Date(0), nested: { list: [1] }, bytes: Uint8Array.of(1) }];
    const rows = await join([{ k: 1 }, { k: 1 }], right, { on: 'k' }).toRows();
    expect(rows).toEqual([...right, ...right]);
    const parts = [...right, ...rows].flatMap((row) => [row, row.at, row.nested, row.nested.list, row.bytes]);
    expect(new Set(parts).size).toBe(15);
  });

  test('what an object inherits or hides is not its value', async () => {
    const heir = Object.assign(Object.create({ v: 'inherited' }), { k: 2 });
    const hiding = Object.defineProperty({ k: 3 }, 'v', { value: 'hidden' });
    const objects = [...Array(300).fill({ k: 1, v: 'own' }), heir, hiding];
    const rows = await copyOf(objects, 'k', { keepOrder: true }).toRows();
    expect(rows.slice(299).map(({ v }) => v)).toEqual(['own', null, null]);
  });

  test('a carried column still has one type', async () => {
    const objects = [...Array(300).fill({ k: 1, v: 1 }), { k: 1, v: '1' }];
    await expectFailure(() => copyOf(objects, 'k').toRows(), 'SCHEMA_MISMATCH', '"v" of the object at index 300');
  });

  test('copies of large values count against the memory limit', async () => {
    const right = [{ k: 0, bytes: new Uint8Array(2 ** 20) }];
    const job = join(Array(5000).fill({ k: 0 }), right, { on: 'k', memoryLimit: '64MiB' });
    await expectFailure(() => job.toRows(), 'RESULT_TOO_LARGE', 'memory limit');
  });

  test.for([[[]], [['--disallow-code-generation-from-strings']]])('any name stays a name, with flags %j', ([flags]) => {
    const names = [
      '__proto__',
      '0',
      '',
      "'",
      '"',
      '\\',
      '"]; process.exit(3); //',
      '\u2028',
      '\n',
      '`',
      'value0',
      '*/',
    ];
    const row = Object.fromEntries(names.map((name, place) => [name, place]));
    const script = `
      import { join } from 'saltjoin';
      const row = JSON.parse(process.argv[1]);
      const [flat, nested] = [Array(300).fill({ k: 1, ...row }), [{ k: 1, nested: row }]];
      const tables = [await join(flat, nested, { on: 'k' }).toTable(), []];
      const results = [await join(flat, nested, { on: 'k' }).toRows(), await join(...tables, { on: 'k', how: 'anti' }).toRows()];
      console.log(JSON.stringify(results.map((rows) => [rows.length, rows[299], Object.getPrototypeOf(rows[0]) === Object.prototype])));`;
    const args = [...flags, '--input-type=module', '-e', script, JSON.stringify(row)];
    const output = execFileSync(process.execPath, args, { cwd: `${import.meta.dirname}/../..`, encoding: 'utf8' });
    const expected = [300, { k: 1, ...row, nested: row }, true];
    expect(output.trim()).toBe(JSON.stringify([expected, expected]));
  });
});

test.for(['array', 'stream'])('timers run, and can abort, while an %s is read', async (kind) => {
  const controller = new AbortController();
  let read = 0;
  const slow = {
    get k() {
      if (read++ === 0) setImmediate(() => controller.abort());
      return 1;
    },
  };
  const rows = 5_000_000;
  const source = kind === 'array' ? Array(rows).fill(slow) : streamOf(() => slow, rows);
  await expectFailure(() => copyOf(source, 'k', { signal: controller.signal }).toRows(), 'ABORTED');
  expect(read).toBeLessThan(rows);
});

describe('class instances', () => {
  class Id {
    bytes: number[];
    constructor(number: number) {
      this.bytes = [number];
    }
    toJSON() {
      return `id-${this.bytes[0]}`;
    }
  }
  class Money {
    cents = 150;
    toString() {
      return '1.50';
    }
  }
  class Secret {
    hidden = 1;
  }
  const order = { id: new Id(1), total: new Money(), deep: { list: [new Secret()] }, tags: new Set(['a']) };
  const customer = { id: new Id(1), since: new Money() };

  function expectInstances([row, ...others], source = order) {
    expect(others).toEqual([]);
    for (const name of ['id', 'total', 'tags']) expect(row[name]).toBe(source[name]);
    expect(row.deep.list[0]).toBe(source.deep.list[0]);
  }

  test.for(['inner', 'left', 'right', 'full'])('come out of a %s join as they went in', async (how) => {
    const rows = await join([order], [customer], { on: 'id', how }).toRows();
    expectInstances(rows);
    expect(rows[0].since).toBe(customer.since);
  });

  test('fill a merged key from the side that has the row', async () => {
    const other = { id: new Id(2) };
    for (const left of [[order], []]) {
      const rows = await join(left, [other], { on: 'id', how: 'full', keepOrder: true }).toRows();
      expect(rows.at(-1).id).toBe(other.id);
    }
  });

  test('survive a join with a table, a chain, and a plan', async () => {
    const table = arrow.tableFromJSON([{ id: 'id-1', city: 'Oslo' }]);
    const job = join(join([order], table, { on: 'id' }), [{ city: 'Oslo' }], { on: 'city' });
    await job.explain();
    expectInstances(await job.toRows());
  });

  test('survive persisted batches', async () => {
    const options = { on: 'id', strategy: 'batched', skewThreshold: 0, tempPath: scratch() };
    const [row] = await join([{ id: order.id, total: order.total }], [customer], options).toRows();
    expect([row.id === order.id, row.total === order.total, row.since === customer.since]).toEqual([true, true, true]);
  });

  test('survive a stream, even when they come after its head', async () => {
    const rowOf = (row: number) => (row === LONG - 1 ? order : { id: `x${row}`, total: '0', deep: null, tags: null });
    const right = [{ id: 'x5' }, { id: 'id-1' }];
    const [plain, ...rest] = await join(streamOf(rowOf), right, { on: 'id', keepOrder: true }).toRows();
    expect(plain).toEqual(rowOf(5));
    expectInstances(rest);
  });

  test('are written as their toJSON, or else their own toString', async () => {
    // Libraries older than `class` replace the prototype.
    const old = Object.assign(Object.create({ toString: () => 'old' }), { digits: [1] });
    const wrapper = new (class {
      toJSON = () => ({ inner: new Id(2) });
    })();
    const row = { id: new Id(1), total: new Money(), url: new URL('file:///a'), old, wrapper, list: [new Id(3)] };
    expect(JSON.parse(await textOf([row], 'ndjson'))).toEqual({
      id: 'id-1',
      total: '1.50',
      url: 'file:///a',
      old: 'old',
      wrapper: { inner: 'id-2' },
      list: ['id-3'],
    });
  });

  test('with neither are refused in a file or a key, unless they are left out', async () => {
    const wording = ['"deep.list.item"', 'a Secret', '`toJSON`', '`select`'];
    await expectFailure(() => textOf([order], 'csv'), 'UNSUPPORTED_TYPE', ...wording);
    await expectFailure(() => copyOf([order], 'tags').toRows(), 'UNSUPPORTED_TYPE', 'a Set');
    expect(await textOf([order], 'csv', { select: ['id', 'total'] })).toBe('id,total\nid-1,1.50\n');
    expect(await diagnoseSkew([order], { on: 'id' })).toMatchObject({ topKeys: [{ key: { id: 'id-1' } }] });
  });

  test('whose toJSON throws, or never ends, fail clearly', async () => {
    class Endless {
      toJSON = () => new Endless();
    }
    class Broken {
      toJSON = () => JSON.parse('{');
    }
    await expectFailure(() => textOf([{ id: new Endless() }], 'csv'), 'UNSUPPORTED_TYPE', 'Endless');
    await expectFailure(() => textOf([{ id: new Broken() }], 'csv'), 'INVALID_SOURCE', 'left source failed');
  });
});

describe('declared types', () => {
  const late = { id: -1, note: 'x', at: new Date(5), count: 3, tags: ['a'], place: { zip: '01' } };
  const cursor = () => streamOf((id) => (id === LONG - 1 ? late : { id, note: null }));
  const types = { note: 'text', at: 'timestamp', count: 'integer', tags: ['text'], place: { zip: 'text' } } as const;
  const lastOf = (source) => join(source, [{ id: -1 }], { on: 'id' }).toRows();

  test('admit values that come after the head of a stream', async () => {
    await expectFailure(() => lastOf(cursor()), 'SCHEMA_MISMATCH', `index ${LONG - 1}`, '{ rows, types }');
    expect(await lastOf({ rows: cursor(), types })).toEqual([{ ...late, count: 3n }]);
    expect(await lastOf({ rows: [late], types })).toEqual([{ ...late, count: 3n }]);
  });

  test('give an empty source its columns, beside its keys', async () => {
    const job = join([{ id: 1 }], { rows: [], types: { note: 'text' } }, { on: 'id', how: 'left', select: 'note' });
    expect((await job.toTable()).schema.fields.map(String)).toEqual(['note: Utf8']);
    expect(job.report.warnings).toEqual([]);
  });

  test.for([
    [{ rows: [{ id: 1, n: 0.5 }], types: { n: 'integer' } }, 'SCHEMA_MISMATCH', '`types` calls for a bigint or a safe'],
    [{ rows: [{ id: 1, n: 1 }], types: { n: 'text' } }, 'SCHEMA_MISMATCH', 'holds a number, but `types`'],
    [{ rows: [], types: { n: { m: ['txt'] } } }, 'INVALID_OPTION', '`types.n.m[0]` must be one of'],
    [{ rows: [], types: { n: [] } }, 'INVALID_OPTION', 'a list of one type'],
    [{ rows: 7 }, 'INVALID_OPTION', '`rows` must be'],
    [{ rows: arrow.tableFromJSON([{ id: 1 }]), types: {} }, 'INVALID_SOURCE', '`types` is for objects'],
  ])('are checked (%#)', async ([source, code, wording]) => {
    await expectFailure(() => lastOf(source), code, wording);
  });
});

test('a stream of objects that fails after its head fails the join, and can still be explained', async () => {
  const broken = streamOf((k) => (k < LONG + 20_000 ? { k } : JSON.parse('{')), 2 * LONG);
  const job = copyOf(broken, 'k');
  await expectFailure(() => job.toRows(), 'INVALID_SOURCE', 'left source failed');
  expect((await job.explain()).left.isComplete).toBe(false);
});

describe('whole numbers', () => {
  const objects = [{ id: 1, qty: 3, nested: { list: [2, 0.5] } }];

  test('of objects gain no .0 in text', async () => {
    expect(await textOf(objects, 'csv', { select: ['id', 'qty'] })).toBe('id,qty\n1,3\n');
    expect(await textOf(objects, 'ndjson')).toBe('{"id":1,"qty":3,"nested":{"list":[2,0.5]}}\n');
  });

  test('of a table or a typed file keep theirs', async () => {
    const path = `${scratch()}/typed.parquet`;
    await copyOf(objects, 'id', { select: 'id' }).writeTo(path);
    const table = await copyOf(objects, 'id', { select: 'id' }).toTable();
    for (const source of [path, table]) expect(await textOf(source, 'csv')).toBe('id\n1.0\n');
  });

  test('leave no mark on a result', async () => {
    const marksOf = ({ metadata, type }) => [...metadata.keys(), ...(type.children ?? []).flatMap(marksOf)];
    const job = join(copyOf(objects, 'id'), objects, { on: ['id', 'nested'], how: 'full' });
    const schemas = [(await job.toTable()).schema];
    for await (const batch of job) schemas.push(batch.schema);
    expect(schemas.map(({ fields }) => fields.flatMap(marksOf))).toEqual(range(2).map(() => []));
  });

  test("in a nested key match a table's", async () => {
    const table = await copyOf(objects, 'id').toTable();
    const rows = await join(objects, table, { on: 'nested', how: 'full', select: ['nested', 'qty_right'] }).toRows();
    expect(rows).toEqual([{ nested: objects[0].nested, qty_right: 3 }]);
  });
});
