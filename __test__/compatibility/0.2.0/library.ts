/** Uses every function and option that 0.2.0 adds. It relies on what they mean, not on wording or estimates. */
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { test } from 'node:test';
import { type FileSource, type JoinOptions, join, type Source, sql, writeBuckets } from 'saltjoin';
import { spark } from 'saltjoin/spark';
import * as shapes from './shapes.js';
import { AWKWARD, assertHas, copyOf, enter, lockedSpark, PAID_AND_ENCRYPTED, WORKBOOK, watchedS3 } from './support.js';

const total = (counts: (number | undefined)[]) => counts.reduce((sum: number, count) => sum + Number(count), 0);

const events = [1, 5, 9].map((t) => ({ key: 1, t, end: t + 1 }));
const periods = [
  { key: 1, from: 5, to: null, id: 'b' },
  { key: 1, from: 2, to: 5, id: 'a' },
];
const times = { leftOn: 't', rightOn: 'from' };
const between = { value: 't', from: 'from', to: 'to' };
const overlaps = { left: ['t', 'end'], right: ['from', 'to'] } as const;

/** Each event's time and its period, or `-` for none; and what the plan says of the options. */
const MATCHES: [JoinOptions, string, object?][] = [
  [{ how: 'cross' }, '1b 1a 5b 5a 9b 9a', { how: 'inner', leftOn: [], rightOn: [] }],
  [{ asOf: times }, '1- 5b 9b', { asOf: { ...times, direction: 'backward', strict: false } }],
  [{ asOf: { ...times, direction: 'forward', strict: true } }, '1a 5- 9-'],
  [{ asOf: { ...times, direction: 'nearest', tolerance: 1 } }, '1a 5b 9-'],
  [{ between }, '1- 5a 9-', { between: { ...between, bounds: '[]', openEnded: false } }],
  [{ between: { ...between, bounds: '[)', openEnded: true } }, '1- 5b 9b'],
  [{ overlaps }, '1a 5a 9-', { overlaps: { ...overlaps, bounds: '[]', openEnded: false } }],
  [{ overlaps: { ...overlaps, bounds: '()', openEnded: true } }, '1- 5b 9b'],
  [{ condition: sql`left.t > right."from" + ${3}` }, '1- 5- 9b 9a', { condition: 'left.t > right."from" + ?' }],
  [{ on: 'key', pick: 'first' }, '1b 5b 9b', { pick: 'first' }],
  [{ on: 'key', pick: 'last' }, '1a 5a 9a'],
  [{ on: 'key', pick: 'any', condition: "id = 'a'" }, '1a 5a 9a'],
];

for (const [options, expected, planned = {}] of MATCHES) {
  test(`matching by ${JSON.stringify(options)}`, async () => {
    const job = join(events as Source, periods as Source, { how: 'left', keepOrder: true, ...options });
    assert.equal((await job.toRows()).map(({ t, id }) => `${t}${id ?? '-'}`).join(' '), expected);
    for (const [name, value] of Object.entries(planned)) {
      const actual = Object(job.report?.plan)[name];
      if (value.constructor === Object) assertHas(actual, value);
      else assert.deepEqual(actual, value);
    }
  });
}

test('a tolerance in time', async () => {
  const left = [60_000, 60_001].map((time) => ({ at: new Date(time) }));
  const job = join(left, [{ at: new Date(0) }], { asOf: { on: 'at', tolerance: '1m' } });
  assert.deepEqual(await job.toRows(), [{ at: new Date(60_000), at_right: new Date(0) }]);
  assertHas(job.report?.plan.asOf, { tolerance: '1m' });
});

test('a hot key is cut into slices', async () => {
  const rows = Array.from({ length: 400 }, (_, t) => ({ key: 1, t, end: t + 1 }));
  const tuning = { strategy: 'salted', skewThreshold: 50, saltFactor: 4 } as const;
  const job = join(rows, rows, { on: 'key', overlaps: { left: ['t', 'end'], right: ['t', 'end'] }, ...tuning });
  assert.equal((await job.toRows()).length, 3 * 400 - 2);
  const slices = job.report?.plan.hotKeys[0].slices ?? [];
  assert.deepEqual([slices[0].from, typeof slices[1].from], [null, 'string']);
  assert.equal(slices.filter(({ isCrossing }) => isCrossing).length, 1);
  assert.equal(total(slices.map(({ leftRows }) => leftRows)), 400);
  assert.ok(total(slices.map(({ rightRows }) => rightRows)) >= 400);
});

test('ignoreCase and trimKeys', async () => {
  const left = ['STRASSE', ' Straße', ' strasse'].map((key) => ({ key }));
  const rowsOf = (options: object) => join(left, [{ key: 'Straße' }], { on: 'key', ...options }).toRows();
  assert.deepEqual(await rowsOf({ ignoreCase: true }), [left[0]]);
  assert.deepEqual(await rowsOf({ trimKeys: true }), [left[1]]);
});

test('where, sql, and the report of what was skipped and who worked', async () => {
  enter({ 'a.csv': "key,name,day\n1,o'k,2024-01-02\n2,o'k,2023-01-02\n3,no,2024-01-02\n4,o'k,2024-01-02\n" });
  const recent = sql`day >= ${new Date('2024-01-01')}`;
  assert.deepEqual([recent.text, recent.values.length], ['day >= ?', 1]);
  const left = { path: 'a.csv', columns: ['key'], where: sql`${recent} AND name IN ${["o'k"]}` };
  const job = join(left, { path: 'a.csv', columns: ['key'], where: 'key < 4' }, { on: 'key' });
  assert.deepEqual(await job.toRows(), [{ key: 1n }]);
  const { report } = job;
  shapes.assertShape(report, shapes.report);
  assertHas(report.rows, { left: 2, right: 3 });
  assert.deepEqual([report.skipped.left.filteredRows, report.skipped.right.filteredRows], [2, 1]);
  assert.equal(total(report.workers.map(({ outputRows }) => outputRows)), 1);
  assert.deepEqual([report.copiedRowGroups, report.estimated], [0, undefined]);
});

test('each join of a chain has its plan and its report', async () => {
  const left = join([{ a: 1 }, { a: 2 }], [{ a: 1, b: 3 }], { on: 'a' });
  const right = join([{ b: 3, c: 4 }], [{ c: 5 }], { on: 'c', how: 'anti' });
  const job = join(left, right, { on: 'b' });
  assert.deepEqual(await job.toRows(), [{ a: 1, b: 3, c: 4 }]);
  assertHas(job.report?.plan.inputs?.left, { leftOn: ['a'] });
  assertHas(job.report?.plan.inputs?.right, { how: 'anti' });
  assert.equal(left.report?.matchRate, 0.5);
});

test('objects with declared types, and instances', async () => {
  const types = { key: 'integer', at: 'timestamp', tags: ['text'], box: { n: 'float' } } as const;
  const job = copyOf({ rows: [{ key: 1 }], types });
  assert.deepEqual(await job.toRows(), [{ key: 1n, at: null, tags: null, box: null }]);
  const kinds = (await job.toTable()).schema.fields.map(({ type }) => /^\w+/.exec(String(type))?.[0]);
  assert.deepEqual(kinds, ['Int64', 'Timestamp', 'List', 'Struct']);
  const key = new URL('id:1');
  assert.equal((await join([{ key }] as Source, [{ key: 'id:1' }], { on: 'key' }).toRows())[0].key, key);
});

const dialect = { comment: '#', quote: "'", escape: '!', skipFooter: 1 };
const READINGS: [Omit<FileSource, 'path'> & { path: string }, string | Uint8Array, object][] = [
  [{ path: 'a.csv', csv: { ...dialect, types: { key: 'text' } } }, AWKWARD, { key: '1', note: "it's, so", n: '2.50' }],
  [{ path: 'b.csv', csv: { verbatim: true, quote: false } }, 'key,n\n"a", 1\n', { key: '"a"', n: ' 1' }],
  [{ path: 'a.dat', format: 'json' }, '[{"key":1}]', { key: 1n }],
  [{ path: 'b.dat', format: 'xlsx', sheet: 'second' }, WORKBOOK, { key: 2n }],
  [{ path: 'a.xlsx' }, WORKBOOK, { key: 1n }],
  [{ path: 'a.txt' }, 'key\n1\n', { key: 1n }],
  [{ path: 'a.csv.zst' }, Buffer.from('\x28\xb5\x2f\xfd\x20\x06\x31\0\0key\n1\n', 'latin1'), { key: 1n }],
];

for (const [source, content, row] of READINGS) {
  test(`reading ${JSON.stringify(source)}`, async () => {
    enter({ [source.path]: content });
    assert.deepEqual(await copyOf(source).toRows(), [row]);
  });
}

test('partitionBy and sync', async () => {
  enter();
  const rows = ['12', 'a/b'].map((code, key) => ({ key, code }));
  await copyOf(rows).writeTo('out/', { partitionBy: 'code', sync: false });
  assert.ok(existsSync('out/code=12') && existsSync('out/code=a%2Fb'));
  assert.deepEqual(await copyOf('out/').toRows(), rows);
  await writeBuckets(rows, 'buckets/', { on: 'key', buckets: 1, sync: false });
  assert.deepEqual(await copyOf('buckets/').toRows(), rows);
});

test('S3 settings', async () => {
  const [open, paid] = [await watchedS3(), await watchedS3()];
  const write = (s3: object) =>
    join([{ key: 'x'.repeat(7 << 20) }], [], { on: 'key', how: 'anti', s3 }).writeTo('s3://watched/a.csv', {
      overwrite: true,
    });
  await assert.rejects(write({ endpoint: open.endpoint, anonymous: true }), { code: 'ACCESS_DENIED' });
  assert.deepEqual([open.sent('host').length, open.sent('authorization')], [1, []]);

  await write({
    endpoint: paid.endpoint,
    requesterPays: true,
    sse: 'aws:kms:dsse',
    sseKmsKeyId: 'k',
    partSize: '6MiB',
  });
  assert.deepEqual(paid.sent(...PAID_AND_ENCRYPTED), ['requester', 'aws:kms:dsse', 'k']);
  assert.ok(paid.sent('content-length').includes(String(6 << 20)));
});

test("spark's token function is asked again after a refusal", async () => {
  const { url, tokens } = await lockedSpark();
  const token = async () => (tokens.length === 0 ? { token: 'old', expiresAt: Date.now() + 1e7 } : 'new');
  const table = { table: 'lake.loans', where: sql`key > ${1}` };
  const job = join(table, table, { on: 'key', engine: spark({ url, token, exactCounts: true }) });
  await assert.rejects(job.explain(), { code: 'ACCESS_DENIED' });
  assert.deepEqual([...new Set(tokens)], ['Bearer old', 'Bearer new']);
});
