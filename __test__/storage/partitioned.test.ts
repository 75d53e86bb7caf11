import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { PassThrough } from 'node:stream';
import * as arrow from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { createProgram } from '../../src/cli/program.js';
import { join } from '../../src/index.js';
import { copyOf, expectFailure, range, sorted, tinyBudget } from '../support/joins.js';
import { AWKWARD_TEXTS } from '../support/partition-values.js';
import { contentOf, namesIn, putFiles, scratch } from './support/files.js';
import { inChild } from './support/job.js';
import { faultProxy, refusal } from './support/proxy.js';
import { useS3Server } from './support/server.js';
import { places } from './support/storage.js';

const server = useS3Server();
const s3 = server.settings;

const write = (rows, path, partitionBy, options = {}) =>
  copyOf(rows, 'id', { s3 }).writeTo(path, { partitionBy, overwrite: true, ...options });
const read = async (path, options = {}) =>
  sorted(
    (await copyOf(path, 'id', { s3, ...options }).toRows()).map(({ id, ...rest }) => ({ id: Number(id), ...rest })),
  );
const rowsWith = (values) => values.map((p, id) => ({ id, p }));
const layoutOf = (disk) => namesIn(disk).map((name) => name.replace(/-[\da-f]{32}/, ''));
const foldersIn = (disk) => readdirSync(disk).filter((name) => name.includes('='));

const [OLD, NEW] = [rowsWith(['a', 'b']), rowsWith(['b', 'c', 'd'])];

describe.each(places(server))('partitionBy on $name', ({ place }) => {
  test.each([
    ['parquet', undefined, 'parquet'],
    ['arrow', undefined, 'arrow'],
    ['csv', undefined, 'csv'],
    ['tsv', 'gzip', 'tsv.gz'],
    ['ndjson', undefined, 'ndjson'],
  ])('writes one %s file for each value, and its text stays text', async (format, compression, extension) => {
    const { url, disk } = place();
    const rows = range(12).map((id) => ({ id, year: 2023 + (id % 2), code: id % 4 === 0 ? null : '12' }));
    const { files } = await write(rows, `${url}out/`, ['year', 'code'], { format, compression });
    const folders = ['year=2023/code=12', 'year=2023/code=__HIVE_DEFAULT_PARTITION__', 'year=2024/code=12'];
    const parts = folders.map((folder) => `${folder}/part-00000.${extension}`);
    expect(layoutOf(`${disk}out/`)).toEqual(['_SUCCESS', '_partitions.json', ...parts]);
    expect(files.map(({ path, rows }) => [existsSync(disk + path.slice(url.length)), rows])).toEqual(
      [3, 3, 6].map((count) => [true, count]),
    );
    expect(await read(`${url}out/`)).toEqual(sorted(rows));
    expect((await read(`${url}out/year=2024/`))[0]).toEqual({ id: 1, code: '12' });
    expect(server.uploads()).toEqual([]);
  });

  test('any text comes back, from a folder that no other shares in any case', async () => {
    const { url, disk } = place();
    await write(rowsWith(AWKWARD_TEXTS), `${url}out/`, 'p');
    expect(await read(`${url}out/`)).toEqual(sorted(rowsWith(AWKWARD_TEXTS)));
    const folders = foldersIn(`${disk}out/`);
    expect(new Set(folders.map((name) => name.toLowerCase())).size).toBe(AWKWARD_TEXTS.length);
    expect(folders).toEqual(expect.arrayContaining(['p=a%2Fb', 'p=us', 'p=%55%53', 'p=New York', 'p=Köln']));
  });

  test('an empty result reads back with all its columns', async () => {
    const { url, disk } = place();
    await write(OLD, `${url}out/`, 'p');
    await join(OLD, [{ id: 9 }], { on: 'id', s3 }).writeTo(`${url}out/`, { partitionBy: 'p', overwrite: true });
    expect(layoutOf(`${disk}out/`)).toEqual(['_SUCCESS', 'part-00000.parquet']);
    const table = await copyOf(`${url}out/`, 'id', { s3 }).toTable();
    expect([table.numRows, table.schema.names]).toEqual([0, ['id', 'p']]);
  });

  test('overwrite replaces an output of any layout, and keeps notes', async () => {
    const { url, disk } = place();
    const rows = NEW.map((row) => ({ ...row, q: 'x' }));
    await write(OLD, `${url}out/`, 'p');
    await expectFailure(() => write(NEW, `${url}out/`, 'p', { overwrite: false }), 'DESTINATION_EXISTS', 'overwrite');
    putFiles(disk, { 'out/p=a/notes.md': 'mine' });
    for (const [partitionBy, count] of [
      ['p', 6],
      [['p', 'q'], 6],
      [undefined, 3],
      ['q', 4],
    ]) {
      await write(rows, `${url}out/`, partitionBy);
      expect([await read(`${url}out/`), namesIn(disk).length]).toEqual([rows, count]);
    }
    expect(contentOf(disk)['out/p=a/notes.md']).toBe('mine');
  });

  test.each(['p=a/mine.parquet', 'p=a/photos/cat.png', 'p=z/part-00000-0123456789abcdef0123456789abcdef.csv'])(
    'overwrite refuses to remove %s',
    async (name) => {
      const { url, disk } = place();
      await write(OLD, `${url}out/`, 'p');
      putFiles(`${disk}out/`, { [name]: 'mine' });
      const before = contentOf(disk);
      await expectFailure(() => write(NEW, `${url}out/`, 'p'), 'DESTINATION_EXISTS', name.split('/')[1]);
      expect(contentOf(disk)).toEqual(before);
    },
  );

  test.each([
    ['', 'other readers'],
    ['__HIVE_DEFAULT_PARTITION__', 'null'],
    ['/'.repeat(85), '257 bytes'],
  ])('the value "%s" fails, and the earlier output stays', async (value, why) => {
    const { url, disk } = place();
    await write(OLD, `${url}out/`, 'p');
    const before = contentOf(disk);
    await expectFailure(() => write(rowsWith(['x', value]), `${url}out/`, 'p'), 'VALUE_OUT_OF_RANGE', '"p"', why);
    expect([contentOf(disk), server.uploads()]).toEqual([before, []]);
  });

  test.each(['*/p=*/*.csv', '*/p=c/*.csv'])('a folder that the source %s would pick up is refused', async (glob) => {
    const { url, disk } = place({ 'in/p=c/a.csv': 'id\n1\n' });
    await expectFailure(() => write(url + glob, `${url}out/`, 'p', { format: 'csv' }), 'DESTINATION_OVERLAPS_INPUT');
    expect([namesIn(disk), server.uploads()]).toEqual([['in/p=c/a.csv'], []]);
  });
});

describe('types', () => {
  const stored = (type, data) =>
    arrow.makeVector(arrow.makeData({ type, data, length: data.length / (type.bitWidth === 128 ? 4 : 1) }));

  test.each(
    [
      arrow.vectorFromArray(['007', '12', null], new arrow.Utf8()),
      arrow.vectorFromArray(['true', 'false'], new arrow.LargeUtf8()),
      arrow.vectorFromArray([null, null], new arrow.Utf8()),
      arrow.vectorFromArray([null, null], new arrow.Null()),
      arrow.vectorFromArray([-(2 ** 31), 7, null], new arrow.Int32()),
      arrow.vectorFromArray([2n ** 64n - 1n, 0n], new arrow.Uint64()),
      arrow.vectorFromArray([true, false, null], new arrow.Bool()),
      arrow.vectorFromArray([0, -0, 1.234, 2 ** 53 + 2, 1e300, 5e-324, Number.NaN, -Infinity], new arrow.Float64()),
      arrow.vectorFromArray([0.1, 3e10, 3e38], new arrow.Float32()),
      stored(new arrow.Decimal(2, 10, 128), Uint32Array.of(1050, 0, 0, 0, 1, 0, 0, 0)),
      stored(new arrow.DateDay(), Int32Array.of(-1, 19_800)),
      stored(new arrow.TimestampNanosecond('America/New_York'), BigInt64Array.of(-1n, 1_700_000_000_123_456_789n)),
      stored(new arrow.TimestampSecond(), BigInt64Array.of(0n, 86_401n)),
      stored(new arrow.TimeMillisecond(), Int32Array.of(0, 86_399_999)),
    ].map((p) => [String(p.type), p]),
  )('%s comes back as it was', async (_, p) => {
    const root = scratch();
    const table = new arrow.Table({ id: arrow.makeVector(Int32Array.from(range(p.length))), p });
    await write(table, root, 'p', { format: 'csv' });
    const back = await copyOf(root, 'id').toTable();
    expect(String(back.getChild('p').type)).toBe(String(p.type));
    expect(await read(root)).toEqual(await read(table));
  });

  test('a damaged manifest is ignored with a warning', async () => {
    const root = scratch();
    await write(OLD, root, 'p');
    writeFileSync(root + namesIn(root).find((name) => name.startsWith('_partitions-')), '{');
    const job = copyOf(root, 'id');
    expect([sorted(await job.toRows()), job.report.warnings]).toEqual([OLD, [expect.stringMatching('inferred')]]);
  });
});

test.each([
  ['out/', 'pp', 'UNKNOWN_COLUMN', '"pp"'],
  ['out/', ['p', 'P'], 'INVALID_OPTION', 'twice'],
  ['out/', ['id', 'p', 'list', 'bytes'], 'INVALID_OPTION', 'every column'],
  ['out/', [], 'INVALID_OPTION', 'empty array'],
  ['out/', 'list', 'UNSUPPORTED_TYPE', '"list"'],
  ['out/', 'bytes', 'UNSUPPORTED_TYPE', '"bytes"'],
  ['out.parquet', 'p', 'INVALID_OPTION', 'ends in /'],
  [null, 'p', 'INVALID_OPTION', 'stream'],
])('writing %s by %j is refused', async (name, partitionBy, code, words) => {
  const [root, rows] = [scratch(), [{ id: 1, p: 'a', list: [1], bytes: Uint8Array.of(1) }]];
  await expectFailure(() => write(rows, name ? root + name : new PassThrough(), partitionBy), code, words);
  expect(readdirSync(root)).toEqual([]);
});

test('--partition-by takes a list', async () => {
  const root = scratch({ 'a.csv': 'id,p,q\n1,x,2\n' });
  const flags = ['--on', 'id', '--how', 'semi', '--partition-by', 'p,q', '--out', `${root}out/`, '--quiet'];
  const args = ['join', `${root}a.csv`, `${root}a.csv`, ...flags];
  await createProgram(new AbortController().signal).parseAsync(args, { from: 'user' });
  expect(layoutOf(`${root}out/`)).toContain('p=x/q=2/part-00000.parquet');
});

test.each([
  ['10,000 values under 64 MiB', 10_000, { memoryLimit: '64MiB' }],
  ['values that are spilled and shuffled many times', 300, tinyBudget(1 << 20)],
])('%s, one of which has most rows, get one file each', async (_, values, limit) => {
  const root = scratch();
  const id = Int32Array.from(range(100_000));
  const p = id.map((row) => (row < 2 * values ? row % values : values - 1));
  const job = copyOf(arrow.tableFromArrays({ id, p }), 'id', { threads: 3, ...limit });
  const { files } = await job.writeTo(root, { partitionBy: 'p', sync: false });
  expect([files.length, foldersIn(root).length]).toEqual([values, values]);
  const back = await copyOf(root, 'id').toTable();
  const [ids, found] = [back.getChild('id').toArray(), back.getChild('p').toArray()];
  expect([new Set(ids).size, ids.length, ids.every((row, place) => found[place] === p[row])]).toEqual([1e5, 1e5, true]);
});

describe('an interrupted overwrite leaves one whole output, and the next tidies up', () => {
  const TIDY = ['_SUCCESS', '_partitions.json', 'p=z/part-00000.parquet'];

  async function layOut({ url, disk }, settings?: object) {
    await write(NEW, `${disk}new.parquet`, undefined);
    await write(OLD, `${disk}out/`, 'p');
    const options = { on: 'id', how: 'anti', s3: settings };
    return { left: `${url}new.parquet`, right: [], options, destination: `${url}out/`, partitionBy: 'p' };
  }

  test.each([
    ['before the manifest', { operation: 'rename', pattern: '_partitions-' }, OLD],
    ['among the new parts', { operation: 'rename', pattern: 'p=./part-', count: 3 }, OLD],
    ['before the switch', { operation: 'rename', pattern: '_publishing-', count: 2 }, OLD],
    ['among the old parts', { operation: 'rm', pattern: 'p=./part-', count: 2 }, NEW],
    ['before the emptied folders go', { operation: 'rmdir', pattern: 'p=' }, NEW],
    ['before _SUCCESS', { operation: 'rename', pattern: '_SUCCESS$' }, NEW],
  ])('kill -9 %s', async (_, stop, rows) => {
    const root = scratch();
    const job = await layOut({ url: root, disk: root });
    expect(await inChild({ ...job, stop }).ended).toEqual({ ending: 'SIGKILL' });
    expect(await read(job.destination)).toEqual(rows);
    expect(await read(`${job.destination}p=b/`)).toEqual([{ id: rows === OLD ? 1 : 0 }]);
    await write(rowsWith(['z']), job.destination, 'p');
    expect([layoutOf(job.destination), readdirSync(job.destination).length]).toEqual([TIDY, 3]);
  });

  test('a refusal by S3 as the parts are completed', async () => {
    const [place, proxy] = [server.bucket(), await faultProxy(server)];
    const { destination } = await layOut(place);
    const before = contentOf(place.disk);
    proxy.faultOf = ({ operation, key }) =>
      operation === 'complete' && key.includes('p=c') ? refusal(403, 'AccessDenied') : undefined;
    const writing = () =>
      copyOf(NEW, 'id', { s3: proxy.settings }).writeTo(destination, { partitionBy: 'p', overwrite: true });
    await expectFailure(writing, 'ACCESS_DENIED');
    expect([contentOf(place.disk), server.uploads()]).toEqual([before, []]);
  });

  test('kill -9 as the parts are completed on S3', async () => {
    const [place, proxy] = [server.bucket(), await faultProxy(server)];
    const job = await layOut(place, proxy.settings);
    const { child, ended } = inChild(job);
    proxy.faultOf = ({ operation, key }) =>
      operation === 'complete' && key.includes('p=d') ? new Promise(() => child.kill('SIGKILL')) : undefined;
    expect((await ended).ending).toBe('SIGKILL');
    expect(await read(job.destination)).toEqual(OLD);
    await copyOf(rowsWith(['z']), 'id', { s3: proxy.settings }).writeTo(job.destination, {
      partitionBy: 'p',
      overwrite: true,
    });
    expect([layoutOf(`${place.disk}out/`), server.uploads()]).toEqual([TIDY, []]);
  });
});
