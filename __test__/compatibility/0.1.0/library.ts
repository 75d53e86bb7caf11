/** Uses every function, option and error code of 0.1.0. It relies on what they mean, not on wording or estimates. */
import assert from 'node:assert/strict';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { PassThrough, Readable, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { rootCertificates } from 'node:tls';
import { gunzipSync } from 'node:zlib';
import { S3Client } from '@aws-sdk/client-s3';
import { Int32, makeData, makeTable, makeVector, RecordBatch, Table, tableFromJSON } from 'apache-arrow';
import type { ErrorCode, JoinOptions, Progress, Source } from 'saltjoin';
import { diagnoseSkew, JoinError, join, toHtml, writeBuckets } from 'saltjoin';
import { spark } from 'saltjoin/spark';
import * as shapes from './shapes.js';
import {
  AWKWARD,
  AWKWARD_ROW,
  assertHas,
  assertRows,
  bucket,
  copyOf,
  csvOf,
  deadSpark,
  enter,
  history,
  leftJoined,
  loans,
  range,
  s3,
} from './support.js';

const LEFT = { on: 'key', how: 'left' } as const;
const ONE = [{ key: 1 }];

const rowsOf = (left: Source, right: Source, options: JoinOptions = {}) =>
  join(left, right, { on: 'key', ...options }).toRows();

function resources() {
  const seen: Progress[] = [];
  const onProgress = (progress: Progress) => void seen.push(shapes.progress(progress));
  const { signal } = new AbortController();
  return { seen, options: { threads: 2, memoryLimit: '128MiB', tempPath: 'temp', s3, signal, onProgress } };
}

test('join types', async () => {
  const left = [1, 2].map((key) => ({ key, v: 'l' }));
  const right = [2, 3].map((key) => ({ key, v: 'r' }));
  const [leftOnly, both, rightOnly] = [
    { key: 1, v: 'l', v_right: null },
    { key: 2, v: 'l', v_right: 'r' },
    { key: 3, v: null, v_right: 'r' },
  ];
  assertRows(await rowsOf(left, right), [both]);
  for (const [how, rows] of [
    ['inner', [both]],
    ['left', [leftOnly, both]],
    ['right', [both, rightOnly]],
    ['full', [leftOnly, both, rightOnly]],
    ['semi', [{ key: 2, v: 'l' }]],
    ['anti', [{ key: 1, v: 'l' }]],
  ] as const) {
    assertRows(await rowsOf(left, right, { how }), [...rows]);
  }
});

test('options of the result', async () => {
  const left = [1, null].map((a) => ({ a, b: 'x', v: 1 }));
  const right = [1, null].map((c) => ({ c, d: 'x', v: 2 }));
  const keys = { leftOn: ['a', 'b'], rightOn: ['c', 'd'] } as const;
  assertRows(await join(left, right, keys).toRows(), [{ a: 1, b: 'x', v: 1, c: 1, d: 'x', v_right: 2 }]);
  for (const validate of ['1:1', '1:m', 'm:1'] as const) {
    const options = { ...keys, nullsEqual: true, validate, maxOutputRows: 2 };
    assertRows(
      await join(left, right, { ...options, suffix: '2', select: ['v2', 'a'], indicator: 'from' }).toRows(),
      [1, null].map((a) => ({ v2: 2, a, from: 'both' })),
    );
  }
  assertRows(await rowsOf(ONE, [{ key: 2 }], { how: 'full', indicator: 'from' }), [
    { key: 1, from: 'left_only' },
    { key: 2, from: 'right_only' },
  ]);
});

test('ways to take the result', async () => {
  const job = join(loans, history, LEFT);
  assert.equal(job.report, undefined);
  const table = await job.toTable();
  assert.ok(table instanceof Table);
  assertRows(table.toArray(), leftJoined);
  const rows = [];
  for await (const batch of job) {
    assert.ok(batch instanceof RecordBatch);
    rows.push(...batch.toArray());
  }
  assertRows(rows, leftJoined);
  assert.equal(shapes.report(job.report).rows.output, 2100);

  const values = [{ key: 1n, n: 0.5, b: true, s: 'é', d: new Date(5), u: Uint8Array.of(1), l: [1], o: { a: null } }];
  assert.deepEqual(await copyOf(values, 'key').toRows(), values);
});

test('sources', async () => {
  enter({ 'a.csv': csvOf(loans.slice(0, 400)), 'b.csv': csvOf(loans.slice(400)) });
  const table = tableFromJSON(loans);
  const inMemory = [table, table.batches[0], [table], table.batches, new Set(loans), copyOf(loans, 'key')];
  const streams = [loans.values(), Readable.from(loans), Readable.from(table.batches)];
  const files = ['.', './', '*.csv', ['a.csv', 'b.csv'], { path: ['a.csv', 'b.csv'] }];
  for (const source of [...inMemory, ...streams, ...files]) assertRows(await rowsOf(source, history, LEFT), leftJoined);

  writeFileSync('awkward.dat', AWKWARD);
  const dialect = { delimiter: ';', encoding: 'windows-1252', decimal: ',', dateOrder: 'dmy' } as const;
  const csv = { ...dialect, skipRows: 1, header: false, nullValues: ['nil'] };
  const source = { path: 'awkward.dat', format: 'csv', csv, columns: Object.keys(AWKWARD_ROW) } as const;
  assertRows(await copyOf(source, 'column_1').toRows(), [AWKWARD_ROW]);
});

test('the plan', async () => {
  const limits = { memoryLimit: 2 ** 27, broadcastThreshold: 1000, maxExplosion: 2 ** 20 };
  const tuning = { strategy: 'salted', skewThreshold: 50, saltFactor: 4, partitions: 8, seed: 7 } as const;
  const sizes = { memoryLimit: 2 ** 27, broadcastThreshold: '1KB', maxExplosion: '1MiB' };
  const plan = shapes.plan(await join(loans, history, { ...LEFT, ...tuning, ...sizes }).explain());
  assertHas(plan, { strategy: 'salted', how: 'left', leftOn: ['key'], rightOn: ['key'], partitions: 8, seed: 7 });
  assertHas(plan, { shared: null, batches: 0 });
  assertHas(plan.limits, limits);
  assertHas(plan.left, { rows: 900, nullKeys: 0, isComplete: true });
  assertHas(plan.right, { rows: 118 });
  assert.ok(plan.estimated.includes('output.rows') || plan.output.rows === 2100);
  assertRows(
    plan.hotKeys.map(({ key }) => key),
    range(6).map((key) => ({ key })),
  );
  for (const hot of plan.hotKeys) {
    assertHas(hot, { leftRows: 100, rightRows: 3, salts: 4 });
    assert.equal(hot.leftStripes * hot.rightStripes, 4);
  }
  assertHas(plan.largestKeys[0], { leftRows: 100, rightRows: 3, outputRows: 300 });
  for (const strategy of ['bucketed', 'broadcast', 'hash', 'salted', 'batched']) {
    assert.ok(plan.alternatives.some((each) => each.strategy === strategy));
  }

  const known = { skewOn: 'key', hotKeys: [{ key: 3 }], saltFactor: 'auto', rowsPerSalt: 25 } as const;
  const { hotKeys } = await join(loans, history, { ...LEFT, strategy: 'salted', ...known }).explain();
  assertRows(
    hotKeys.map(({ key }) => key),
    [{ key: 3 }],
  );
  assert.ok(hotKeys[0].salts > 1);
});

for (const strategy of ['auto', 'hash', 'broadcast', 'salted', 'batched'] as const) {
  test(`the report and progress of ${strategy}`, async () => {
    enter();
    const { seen, options } = resources();
    const tuning = { strategy, skewThreshold: 50, saltFactor: 4, batchSize: 2, resume: true };
    const job = join(loans, history, { ...LEFT, ...options, ...tuning });
    assertRows(await job.toRows(), leftJoined);
    const report = shapes.report(job.report);
    if (strategy !== 'auto') assert.equal(report.plan.strategy, strategy);
    assertHas(report.rows, { left: 900, right: 118, output: 2100, leftMatched: 700, leftUnmatched: 200 });
    assertHas(report, { matchRate: 7 / 9, spilledBytes: 0, files: [] });
    assertHas(report.batches, { total: strategy === 'batched' ? 3 : 0, reused: 0 });
    for (const { min, mean, max } of [report.partitions.before, report.partitions.after]) {
      assert.ok(min <= mean && mean <= max);
    }
    // Duplicate right keys multiplied a left join.
    assert.notEqual(report.warnings.length, 0);
    assert.equal(seen.at(-1)?.outputRows, 2100);
  });
}

test('destinations', async () => {
  enter();
  const job = join(loans, history, LEFT);
  for (const path of ['a.parquet', 'a.arrow', 'a.csv', 'a.tsv', 'a.ndjson', 'a.csv.gz', 'folder/']) {
    const { files } = shapes.report(await job.writeTo(path));
    assertRows(await copyOf(path, 'key').toRows(), leftJoined);
    for (const file of files) assert.equal(file.bytes, statSync(file.path).size);
    assert.equal(
      files.reduce((sum, { rows }) => sum + rows, 0),
      2100,
    );
  }
  assert.ok(existsSync('folder/_SUCCESS'));
  assert.match(String(gunzipSync(readFileSync('a.csv.gz'))), /^key,id,rate\n/);
  for (const format of ['parquet', 'arrow', 'csv', 'tsv', 'ndjson'] as const) {
    const { files } = await job.writeTo('folder/', { format, overwrite: true });
    assert.ok(files[0].path.endsWith(`.${format}`));
    assertRows(await copyOf({ path: 'folder/', format }, 'key').toRows(), leftJoined);
  }
  for (const compression of ['snappy', 'zstd', 'gzip', 'lz4', 'brotli', 'none'] as const) {
    await job.writeTo('a.parquet', { compression, overwrite: true });
    assertRows(await copyOf('a.parquet', 'key').toRows(), leftJoined);
  }
  const stream = new PassThrough();
  await copyOf([{ key: '=1' }], 'key').writeTo(stream, { escapeFormulas: true });
  assert.equal(await text(stream.end('still open')), "key\n'=1\nstill open");
});

test('S3, by settings or by client', async () => {
  const folder = bucket('library', { 'loans.csv': csvOf(loans) });
  const { AWS_ACCESS_KEY_ID: accessKeyId = '', AWS_SECRET_ACCESS_KEY: secretAccessKey = '' } = process.env;
  const settings = { ...s3, credentials: { accessKeyId, secretAccessKey }, maxAttempts: 2 };
  for (const option of [settings, new S3Client(settings)]) {
    const job = join('s3://library/loans.csv', history, { ...LEFT, s3: option });
    await job.writeTo('s3://library/out/', { overwrite: true });
    assertRows(await copyOf(`${folder}out/`, 'key').toRows(), leftJoined);
  }
});

test('diagnoseSkew', async () => {
  enter();
  const options = { on: 'key', top: 2, partitions: 50, seed: 1, ...resources().options } as const;
  const diagnosis = shapes.diagnosis(await diagnoseSkew([...loans, { key: null, id: 0 }], options));
  assertHas(diagnosis, { on: ['key'], rows: 901, distinctKeys: 306, nullKeys: 1, hotKeyCount: 6 });
  assertHas(diagnosis, { severity: 'moderate', skewFactor: 100 / (900 / 306) });
  assertHas(diagnosis.rowsPerKey, { min: 1, max: 100, mean: 900 / 306, median: 1, p95: 1, p99: 100 });
  assertHas(diagnosis.partitions, { count: 50, mean: 901 / 50 });
  assertHas(diagnosis.distribution.at(-1), { keys: 6, rows: 600 });
  assert.equal(diagnosis.topKeys.length, 2);
  assertHas(diagnosis.topKeys[0], { rows: 100, share: 100 / 901 });
  assertRows(await rowsOf(loans, history, { ...diagnosis.options, how: 'left' }), leftJoined);
});

test('writeBuckets', async () => {
  enter();
  await writeBuckets(history, 'left/', { on: 'key', buckets: 2 });
  await writeBuckets(history, 'right/', { on: ['key'], buckets: 4 });
  const options = { on: 'key', buckets: 4, overwrite: true, compression: 'zstd', ...resources().options } as const;
  const written = shapes.bucketReport(await writeBuckets(loans, 'left/', options));
  assertHas(written, { buckets: 4, rows: 900, warnings: [] });
  assert.deepEqual(written.files.map((file) => file.bucket).sort(), range(4));
  const job = join('left/', 'right/', { ...LEFT, strategy: 'bucketed' });
  assertRows(await job.toRows(), leftJoined);
  assert.equal(job.report?.plan.strategy, 'bucketed');
});

test('toHtml, of results that have been through JSON', async () => {
  enter();
  const job = join(loans, history, LEFT);
  for (const result of [await job.explain(), await job.writeTo('a.csv'), await diagnoseSkew(loans, { on: 'key' })]) {
    const copy = JSON.parse(JSON.stringify(result));
    assert.deepEqual(copy, result);
    assert.match(toHtml(copy), /^<!doctype html>/i);
  }
});

const isError = (code: ErrorCode) => (error: unknown) =>
  error instanceof JoinError && error.name === 'JoinError' && error.code === code;

test('spark', async () => {
  const server = await deadSpark();
  const secrets = { token: 'token', ca: rootCertificates[0], headers: { team: 'a' } };
  const config = { 'spark.sql.adaptive.enabled': true, 'spark.sql.shuffle.partitions': 8, 'spark.app.name': 'a' };
  const engine = spark({
    url: `${server.url}/;user_id=a`,
    ...secrets,
    config,
    connectTimeout: 200,
    reconnectTimeout: 1,
  });
  const table = { table: 'lake.loans', columns: ['key'] };
  const written = join(table, table, { on: 'key', engine }).writeTo({ table: 'lake.out' });
  await assert.rejects(written, isError('ENGINE_UNAVAILABLE'));
  await assert.rejects(diagnoseSkew(table, { on: 'key', engine }), isError('ENGINE_UNAVAILABLE'));
});

test('JoinError', async () => {
  const error = new JoinError('INTERNAL', 'message', { cause: 1 });
  assert.ok(error instanceof Error);
  assert.deepEqual([error.code, error.message, error.cause], ['INTERNAL', 'message', 1]);
  assert.throws(() => join(ONE, ONE, {}), isError('INVALID_OPTION'));
  assert.throws(() => copyOf(7 as never, 'key'), isError('INVALID_SOURCE'));
  await assert.rejects(rowsOf(ONE, ONE, { signal: AbortSignal.abort('why') }), { code: 'ABORTED', cause: 'why' });
});

function writeFailing(code: string) {
  const stream = new Writable({ write: (_, __, done) => done(Object.assign(new Error(code), { code })) });
  return copyOf(ONE, 'key').writeTo(stream);
}

function* changingFile() {
  for (const _ of range(200)) yield makeTable({ key: Float64Array.of(1) });
  writeFileSync('a.csv', 'key\n1\n2\n');
}

const oneKey = makeTable({ key: new Int32Array(10_000) });
const tooShort = makeVector(makeData({ type: new Int32(), length: 9, data: new Int32Array(1) }));

/** The other three codes take a cluster, another platform or a fault. */
const FAILURES: [ErrorCode, () => Promise<unknown>][] = [
  ['ACCESS_DENIED', () => writeFailing('EACCES')],
  ['COLUMN_COLLISION', () => rowsOf(ONE, ONE, { indicator: 'key' })],
  ['DESTINATION_EXISTS', () => copyOf(ONE, 'key').writeTo('a.csv')],
  ['DESTINATION_OVERLAPS_INPUT', () => copyOf('a.csv', 'key').writeTo('a.csv', { overwrite: true })],
  ['DISK_FULL', () => writeFailing('ENOSPC')],
  ['FILE_NOT_FOUND', () => rowsOf('none.csv', ONE)],
  ['INCOMPATIBLE_KEYS', () => rowsOf(ONE, [{ key: 'a' }])],
  ['INVALID_ARROW', () => rowsOf(new Table({ key: tooShort }), ONE)],
  ['INVALID_FILE', () => rowsOf('a.parquet', ONE)],
  ['IO_ERROR', () => writeFailing('EIO')],
  ['RESULT_TOO_LARGE', () => join(oneKey, oneKey, { on: 'key', memoryLimit: '64MiB' }).toTable()],
  ['SCHEMA_MISMATCH', () => rowsOf([...ONE, { key: 'a' }], ONE)],
  ['SOURCE_CHANGED', () => rowsOf(changingFile(), 'a.csv')],
  ['TOO_MANY_ROWS', () => rowsOf(loans, history, { maxOutputRows: 1899 })],
  ['UNKNOWN_COLUMN', () => rowsOf(ONE, ONE, { on: 'other' })],
  ['UNSUPPORTED_TYPE', () => rowsOf([{ key: Symbol() }], ONE)],
  ['VALIDATION_FAILED', () => rowsOf(loans, history, { validate: 'm:1' })],
  ['VALUE_OUT_OF_RANGE', () => rowsOf([{ key: 2n ** 53n + 1n }], [{ key: 0.5 }], { how: 'full' })],
];

for (const [code, fail] of FAILURES) {
  test(code, () => {
    enter({ 'a.csv': 'key\n1\n', 'a.parquet': 'no Parquet at all' });
    return assert.rejects(fail, isError(code));
  });
}
