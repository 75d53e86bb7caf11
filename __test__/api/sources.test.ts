import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import * as arrow from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { copyOf, countRows, expectFailure, range, scratch, sorted } from '../support/joins.js';

const NAMES = [
  { k: 0, name: 'zero' },
  { k: 1, name: 'one' },
];
const batch = (k: number) => arrow.makeTable({ k: Int32Array.of(k % 2) }).batches[0];

/** A generator of one-row batches that records how far it got. 100 are more than a join holds to plan from. */
function tracked(length: number, failAt = -1) {
  const state = { read: 0, isClosed: false };
  async function* batches() {
    try {
      for (; state.read < length; state.read++) {
        if (state.read === failAt) throw new Error('the wire broke');
        yield batch(state.read);
      }
    } finally {
      state.isClosed = true;
    }
  }
  return { state, stream: batches() };
}

describe('a stream', () => {
  test('is not read until rows are asked for, and loses none to a plan', async () => {
    const { state, stream } = tracked(100);
    const job = join(stream, NAMES, { on: 'k' });
    expect(state.read).toBe(0);
    await job.explain();
    expect(await job.explain()).toMatchObject({ left: { isComplete: false }, shared: 'right' });
    expect(state.read).toBeLessThan(20);
    expect(await countRows(job)).toBe(100);
  });

  test('loses no rows to the plan of a join further out', async () => {
    const job = join(join(tracked(100).stream, NAMES, { on: 'k' }), NAMES, { on: 'k' });
    expect((await job.explain()).estimated).toContain('left.rows');
    expect(await countRows(job)).toBe(100);
  });

  test('cannot be read twice, by the same join or another', async () => {
    for (const stream of [tracked(100).stream, Readable.from(tracked(100).stream)]) {
      const job = join(stream, NAMES, { on: 'k' });
      const [first, second] = await Promise.allSettled([countRows(job), countRows(job)]);
      expect([first.value, second.reason?.code]).toEqual([100, 'INVALID_SOURCE']);
      await expectFailure(() => job.toRows(), 'INVALID_SOURCE', 'already been read');
      await expectFailure(() => join(stream, NAMES, { on: 'k' }).toRows(), 'INVALID_SOURCE', 'already been read');
    }
  });

  test('that the caller has drained does not pass for an empty one', async () => {
    const drained = Readable.from(NAMES);
    await drained.toArray();
    await expectFailure(() => join(drained, NAMES, { on: 'k' }).toRows(), 'INVALID_SOURCE', 'already been read');
  });

  test('that is short is as good as a table', async () => {
    const job = join(tracked(5).stream, NAMES, { on: 'k' });
    expect([await countRows(job), await countRows(job)]).toEqual([5, 5]);
    expect(job.report.plan.left).toMatchObject({ rows: 5, isComplete: true });
  });

  test('can be joined with itself', async () => {
    const { stream } = tracked(100);
    expect(await countRows(join(stream, stream, { on: 'k' }))).toBe(5000);
  });

  test('is closed when the join fails, or the loop is left', async () => {
    const failing = tracked(100);
    await expectFailure(() => join(failing.stream, NAMES, { on: 'none' }).toRows(), 'UNKNOWN_COLUMN');
    expect(failing.state.isClosed).toBe(true);

    const unopened = Readable.from(tracked(100).stream);
    await expectFailure(() => join([{ k: Symbol() }], unopened, { on: 'k' }).toRows(), 'UNSUPPORTED_TYPE');
    expect(unopened.destroyed).toBe(true);

    const endless = tracked(Infinity);
    for await (const _ of join(endless.stream, NAMES, { on: 'k' })) break;
    await expect.poll(() => endless.state.isClosed).toBe(true);
  });

  test.for([3, 60])('that fails at batch %i fails the join', async (failAt) => {
    const job = join(tracked(100, failAt).stream, NAMES, { on: 'k' });
    const error = await expectFailure(() => job.toRows(), 'INVALID_SOURCE', /left source.*the wire broke/);
    expect(error.cause).toBeInstanceOf(Error);
    expect(job.report).toBeUndefined();
  });

  test('of objects goes on past its head', async () => {
    function* rows() {
      for (let k = 0; k < 300_000; k++) yield { k };
    }
    const job = join(rows(), [{ k: 0 }, { k: 299_999 }], { on: 'k' });
    expect(sorted(await job.toRows())).toEqual([{ k: 0 }, { k: 299_999 }]);
    expect(job.report).toMatchObject({ rows: { left: 300_000 }, plan: { left: { isComplete: false } } });
  });

  test('that is read ahead can still give a table with dictionaries', async () => {
    const job = join(tracked(100).stream, arrow.tableFromJSON(NAMES), { on: 'k', validate: 'm:1' });
    expect((await job.toTable()).getChild('name').toArray().sort()).toEqual([
      ...Array(50).fill('one'),
      ...Array(50).fill('zero'),
    ]);
  });

  test('is counted whole when an option needs exact figures', async () => {
    const job = (options) => join(tracked(100).stream, NAMES, { on: 'k', ...options });
    await expectFailure(() => job({ maxOutputRows: 99 }).toRows(), 'TOO_MANY_ROWS', '100 rows');
    const counted = job({ skewThreshold: 49 });
    expect(await countRows(counted)).toBe(100);
    expect(counted.report.plan.hotKeys).toMatchObject([{ leftRows: 50 }, { leftRows: 50 }]);
  });
});

test('an iterable that starts afresh can be joined again, unless it only pretends to', async () => {
  const fresh = join({ [Symbol.asyncIterator]: () => tracked(100).stream }, NAMES, { on: 'k' });
  await fresh.explain();
  expect([await countRows(fresh), await countRows(fresh)]).toEqual([100, 100]);

  const { stream } = tracked(100);
  const wrapper = {
    async *[Symbol.asyncIterator]() {
      yield* stream;
    },
  };
  const stale = join(wrapper, NAMES, { on: 'k' });
  expect(await countRows(stale)).toBe(100);
  await expectFailure(() => stale.toRows(), 'INVALID_SOURCE', 'already been read');
});

test('another join is a source that can be run again, and has columns even without rows', async () => {
  const outer = join(join(range(100).map(batch), NAMES, { on: 'k' }), NAMES, { on: 'name' });
  expect([await countRows(outer), await countRows(outer)]).toEqual([100, 100]);

  const nothing = join(NAMES, [{ k: 5, rate: 1 }], { on: 'k' });
  expect(await join([{ k: 0 }], nothing, { on: 'k', how: 'left' }).toRows()).toEqual([
    { k: 0, name: null, rate: null },
  ]);
});

test("an inner join's failure is the outer one's", async () => {
  const inner = join(NAMES, [...NAMES, ...NAMES], { on: 'k', validate: 'm:1' });
  await expectFailure(() => join(inner, [{ k: 1 }], { on: 'k' }).toRows(), 'VALIDATION_FAILED');
});

test('the report names the selected columns that an empty source was assumed to have', async () => {
  const job = join([{ k: 1, rate: 2 }], [], { on: 'k', how: 'left', select: ['k', 'rat'] });
  await job.toRows();
  expect(job.report.warnings).toEqual([expect.stringMatching(/right source has no rows.*"rat"/)]);
});

test('a column that leftOn names twice shows both values of a key, which can be pasted back', async () => {
  const options = { leftOn: ['a', 'a'], rightOn: ['x', 'y'], strategy: 'salted' };
  const planWith = (more) => join([{ a: 1 }], Array(3).fill({ x: 1, y: 2 }), { ...options, ...more }).explain();
  const { hotKeys } = await planWith({ skewThreshold: 2 });
  expect(hotKeys).toMatchObject([{ key: { a: 1, y: 2 }, leftRows: 0, rightRows: 3 }]);
  expect((await planWith({ hotKeys: [{ y: 2, a: 1 }] })).hotKeys).toEqual(hotKeys);
  expect((await planWith({ hotKeys: [{ a: 1 }] })).hotKeys).toMatchObject([{ leftRows: 1, rightRows: 0 }]);
});

test('a table needs an engine', async () => {
  await expectFailure(() => join({ table: 't' }, NAMES, { on: 'k' }).toRows(), 'INVALID_OPTION', '`engine`');
  await expectFailure(() => join(NAMES, NAMES, { on: 'k' }).writeTo({ table: 't' }), 'INVALID_OPTION', '`engine`');
});

test('empty sources need no columns', async () => {
  const rowsOf = async (left, right, options) => sorted(await join(left, right, { on: 'k', ...options }).toRows());
  expect(await rowsOf([], [], { how: 'full' })).toEqual([]);
  expect(await rowsOf(NAMES, tracked(0).stream, { how: 'left' })).toEqual(NAMES);
  expect(await rowsOf(arrow.tableFromJSON([]), NAMES, { how: 'right' })).toEqual(NAMES);
  expect(await rowsOf([{ k: 1 }], [], { how: 'left', select: ['rate', 'k'] })).toEqual([{ rate: null, k: 1 }]);
  expect(await rowsOf([], NAMES.slice(1), { how: 'right', select: ['name_right'] })).toEqual([{ name_right: 'one' }]);
});

test("an Arrow reader's schema counts even without rows", async () => {
  const path = `${scratch()}/empty.arrow`;
  await join([{ k: 1, rates: [0.5] }], [], { on: 'k' }).writeTo(path);
  const reader = arrow.RecordBatchReader.from(readFileSync(path));
  expect(await join([{ k: 1 }], reader, { on: 'k', how: 'left' }).toRows()).toEqual([{ k: 1, rates: null }]);
});

describe('files', () => {
  test('come as paths, folders, globs and lists, with all or some of their columns', async () => {
    const folder = scratch();
    const paths = [`${folder}/a.parquet`, `${folder}/b.parquet`];
    for (const [place, path] of paths.entries()) await copyOf([NAMES[place]], 'k').writeTo(path);
    for (const source of [folder, `${folder}/*.parquet`, paths, { path: paths }]) {
      expect(sorted(await copyOf(source, 'k').toRows())).toEqual(NAMES);
    }
    expect(await copyOf({ path: paths[1], columns: ['K'] }, 'k').toRows()).toEqual([{ k: 1 }]);
    await expectFailure(() => copyOf({ path: folder, columns: ['name'] }, 'k').toRows(), 'UNKNOWN_COLUMN');
  });

  test("a key in text takes the other side's type, on either side and in any case", async () => {
    const path = `${scratch()}/codes.csv`;
    writeFileSync(path, 'Code,n\n42,a\n7,b\n');
    expect(await join(path, [{ code: '42' }], { on: 'code' }).toRows()).toEqual([{ Code: '42', n: 'a' }]);
    expect(await join([{ code: '42' }], path, { on: 'code' }).toRows()).toEqual([{ code: '42', n: 'a' }]);
  });

  test('two text files compare as text when either key is', async () => {
    const folder = scratch();
    writeFileSync(`${folder}/codes.csv`, 'k\n0042\n42\n');
    writeFileSync(`${folder}/numbers.csv`, 'k\n42\n');
    expect(await join(`${folder}/codes.csv`, `${folder}/numbers.csv`, { on: 'k' }).toRows()).toEqual([{ k: '42' }]);
    expect(await join(`${folder}/numbers.csv`, `${folder}/codes.csv`, { on: 'k' }).toRows()).toEqual([{ k: '42' }]);
  });

  test("a key in a folder's name takes the other side's type", async () => {
    const folder = scratch();
    mkdirSync(`${folder}/year=2024`);
    await copyOf([{ k: 1 }], 'k').writeTo(`${folder}/year=2024/part.parquet`);
    expect(await join(folder, [{ year: '2024' }], { on: 'year' }).toRows()).toEqual([{ k: 1, year: '2024' }]);
    expect(await join(folder, [{ year: 2024 }], { on: 'year' }).toRows()).toEqual([{ k: 1, year: 2024 }]);
  });
});

describe('an iterable whose iterators share a cursor', () => {
  const over = (stream) => ({
    [Symbol.asyncIterator]: () => ({ next: () => stream.next(), return: () => stream.return() }),
  });

  test.each([3, 100])('loses none of %i rows to a plan', async (length) => {
    const job = join(over(tracked(length).stream), NAMES, { on: 'k' });
    await job.explain();
    await join(job, NAMES, { on: 'k' }).explain();
    expect(await countRows(job)).toBe(length);
  });

  test('is closed when its plan fails', async () => {
    const { state, stream } = tracked(100);
    await expectFailure(() => join(over(stream), NAMES, { on: 'name' }).explain(), 'UNKNOWN_COLUMN');
    expect(state.isClosed).toBe(true);
  });
});

describe('wide values do not get a small result refused', () => {
  const keys = (length, keyOf) => arrow.makeTable({ k: Int32Array.from({ length }, (_, row) => keyOf(row)) });

  test.each(['left', 'right', 'full'])('when few rows of a %s join hold them', async (how) => {
    const sides = [keys(200_000, (row) => row), range(10).map((k) => ({ k, text: 'y'.repeat(50_000) }))];
    const [left, right] = how === 'right' ? sides.reverse() : sides;
    const job = join(left, right, { on: 'k', how, memoryLimit: '64MiB' });
    expect((await job.explain()).output.bytes).toBeLessThan(20e6);
    expect((await job.toTable()).numRows).toBe(200_000);
  });

  test('when the rows share one in a dictionary', async () => {
    const right = new arrow.Table({
      k: arrow.makeVector(Int32Array.of(0)),
      text: arrow.vectorFromArray(['x'.repeat(2 ** 20)]),
    });
    const job = join(
      keys(20_000, () => 0),
      right,
      { on: 'k', memoryLimit: '64MiB' },
    );
    expect((await job.toTable()).numRows).toBe(20_000);
  });
});

test('the report warns when one word makes both keys text', async () => {
  const [stray, clean] = ['stray', 'clean'].map((name) => `${scratch()}/${name}.csv`);
  writeFileSync(stray, 'k,a\n1.0,w\n2.0,x\n3,y\nn/a,z\n');
  writeFileSync(clean, 'k,b\n1,p\n2,q\n3,r\n');
  const outcomeOf = async (left, right) => {
    const job = join(left, right, { on: 'k' });
    return [await countRows(job), job.report.warnings];
  };
  expect(await outcomeOf(stray, clean)).toEqual([1, [expect.stringMatching(/right key "k".*csv\.nullValues/)]]);
  expect(await outcomeOf(clean, stray)).toEqual([1, [expect.stringMatching(/left key "k"/)]]);
  expect(await outcomeOf({ path: stray, csv: { nullValues: ['n/a'] } }, clean)).toEqual([3, []]);
});

test('the warning that nothing matched shows only whole keys', async () => {
  const warningOf = async (options) => {
    const job = join([{ a: 1, b: 1 }], [{ a: 1, b: 2 }], { on: ['a', 'b'], ...options });
    await job.toRows();
    return job.report.warnings[0];
  };
  expect(await warningOf({})).toMatch('A right key: {"a":1,"b":2}');
  expect(await warningOf({ skewOn: 'a' })).toMatch(/^No key matched\. Check/);
});

test('the plan of an outer join leaves the inner one without a report', async () => {
  const inner = join(NAMES, NAMES, { on: 'k' });
  const outer = join(inner, [{ k: 1 }], { on: 'k' });
  await outer.explain();
  expect(inner.report).toBeUndefined();
  await outer.toRows();
  expect(inner.report.rows.output).toBe(2);
});

test('a destination or tempPath that cannot be right is refused', async () => {
  const job = join(NAMES, NAMES, { on: 'k' });
  const folder = scratch();
  await expectFailure(() => job.writeTo({ write() {} }), 'INVALID_OPTION', 'Writable');
  await expectFailure(() => job.writeTo(`${folder}/q.parquet`, { format: 'csv' }), 'INVALID_OPTION', 'says parquet');
  expect((await job.writeTo(`${folder}/q.json`, { format: 'ndjson' })).files).toHaveLength(1);
  for (const tempPath of ['gs://x/y', 'git+ssh://x/y']) {
    await expectFailure(() => join(NAMES, NAMES, { on: 'k', tempPath }), 'INVALID_OPTION', 'URLs are not supported');
  }
});

test("a failure in the core has the core's error as its cause", async () => {
  const path = `${scratch()}/bad.parquet`;
  writeFileSync(path, 'PAR1xxxxxxxxxxx');
  const { cause, message } = await expectFailure(() => join(path, NAMES, { on: 'k' }).toRows(), 'INVALID_FILE');
  expect(cause).toMatchObject({ name: 'NativeError', code: 'INVALID_FILE', message });
});

test('a plan counts the right values in every row of a left join that all match', async () => {
  const left = arrow.makeTable({ k: Float64Array.from({ length: 300_000 }, (_, row) => row % 100_000) });
  const right = range(100_000).map((k) => ({ k, text: 'y'.repeat(100) }));
  const { output } = await join(left, right, { on: 'k', how: 'left' }).explain();
  expect(output.bytes / (300_000 * 112)).toBeCloseTo(1, 1);
});
