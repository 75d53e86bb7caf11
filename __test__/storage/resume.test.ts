import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { tableFromArrays } from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { range } from '../support/joins.js';
import { contentOf, namesIn, scratch } from './support/files.js';
import { BATCHED, history, inChild, joined, layOut, loans, rowsAt, save, spelled } from './support/job.js';
import { faultProxy } from './support/proxy.js';
import { useS3Server } from './support/server.js';
import { places } from './support/storage.js';

const server = useS3Server();
const [{ place: onDisk }] = places(server);
const beforeThirdBatch = { operation: 'rename', pattern: 'manifest.json$', count: 3 };

/** Everything but the sources and a whole output. */
const leftovers = (disk) =>
  namesIn(disk).filter((name) => !/^(\w+\.parquet|out\/_SUCCESS|out\/part-[^/]*)$/.test(name));

describe('after kill -9 on the disk, resume redoes only what is missing', () => {
  test.each([
    ['before the batches have an owner', { operation: 'rename', pattern: 'owner-' }, 0, 'old'],
    ['in the first batch', { operation: 'rename', pattern: 'manifest.json$' }, 0, 'old'],
    ['in the last batch', beforeThirdBatch, 2, 'old'],
    ['as the output is staged', { operation: 'rename', pattern: '_publishing' }, 3, 'old'],
    ['with the new parts in place', { operation: 'rename', pattern: '_publishing', count: 2 }, 3, 'old'],
    ['before the old parts go', { operation: 'rm', pattern: 'out/part-' }, 3, 'new'],
    ['before _SUCCESS', { operation: 'rename', pattern: '_SUCCESS$' }, 3, 'new'],
    ['while the batches are removed', { operation: 'rm', pattern: 'owner-' }, 0, 'new'],
  ])('%s', async (_, stop, reused, output) => {
    const place = onDisk();
    const { job, run, previous } = await layOut(place);
    expect(await inChild({ ...job, stop }).ended).toEqual({ ending: 'SIGKILL' });
    expect(await rowsAt(job.destination)).toEqual(output === 'old' ? previous : joined());
    expect((await run({ resume: true })).batches).toEqual({ total: 3, reused });
    expect(await rowsAt(job.destination)).toEqual(joined());
    expect([leftovers(place.disk), readdirSync(job.options.tempPath)]).toEqual([[], []]);
  });
});

describe('after kill -9 on S3, resume redoes only what is missing', () => {
  const hasOwner = (log) => log.some(({ key }) => key.includes('owner-'));

  test.each([
    ['in the profile', ({ operation }) => operation === 'get', 0, 'old'],
    ['in the partitioning', ({ key }, log) => key === 'loans.parquet' && hasOwner(log), 0, 'old'],
    ['in the second batch', ({ operation, key }) => operation === 'uploadPart' && /batch-00001/.test(key), 1, 'old'],
    ['as the output is uploaded', ({ operation, key }) => operation === 'uploadPart' && /^out/.test(key), 3, 'old'],
    ['as the parts are completed', ({ operation, key }) => operation === 'complete' && /^out/.test(key), 3, 'old'],
    ['before the old parts go', ({ operation, body }) => operation === 'delete' && /out\/part/.test(body), 3, 'new'],
  ])('%s', async (_, isTime, reused, output) => {
    const [place, proxy] = [server.bucket(), await faultProxy(server)];
    const { job, run, previous } = await layOut(place, { s3: proxy.settings, resume: true });
    const { child, ended } = inChild(job);
    proxy.faultOf = (exchange) =>
      child.killed || (isTime(exchange, proxy.log) && child.kill('SIGKILL')) ? 'drop' : undefined;
    expect(await ended).toEqual({ ending: 'SIGKILL' });
    proxy.faultOf = () => undefined;
    expect(await rowsAt(job.destination, { s3: server.settings })).toEqual(output === 'old' ? previous : joined());
    expect((await run()).batches).toEqual({ total: 3, reused });
    expect(await rowsAt(`${place.disk}out/`)).toEqual(joined());
    expect([leftovers(place.disk), server.uploads()]).toEqual([[], []]);
  });
});

describe('an interrupted run', () => {
  async function interrupted() {
    const place = onDisk();
    const laidOut = await layOut(place, { resume: true });
    await inChild({ ...laidOut.job, stop: beforeThirdBatch }).ended;
    return { ...place, ...laidOut };
  }

  test('is redone when an input has changed', async () => {
    const { disk, job, run } = await interrupted();
    const changed = history.map(({ key, rate }) => ({ key, rate: rate + 1 }));
    await save(changed, job.right);
    expect((await run()).batches).toEqual({ total: 3, reused: 0 });
    expect(await rowsAt(job.destination)).toEqual(joined(loans, changed));
    expect(leftovers(disk)).toEqual([]);
  });

  test('is redone when an option has changed', async () => {
    const { job, run } = await interrupted();
    expect((await run({ saltFactor: 5 })).batches).toEqual({ total: 3, reused: 0 });
    expect(await rowsAt(job.destination)).toEqual(joined());
  });

  test('has a batch with one flipped bit redone', async () => {
    const { disk, job, run } = await interrupted();
    const path = disk + namesIn(disk).find((name) => name.includes('batch-00000'));
    const bytes = readFileSync(path);
    bytes[99] ^= 1;
    writeFileSync(path, bytes);
    const report = await run();
    expect(report.batches).toEqual({ total: 3, reused: 1 });
    expect(report.warnings).toContainEqual(expect.stringContaining('damaged'));
    expect(await rowsAt(job.destination)).toEqual(joined());
  });

  test('of rows in memory is reused only for the same rows', async () => {
    const options = { ...BATCHED, tempPath: scratch(), resume: true };
    const changed = loans.map(({ key, id }) => ({ key, id: id + 1 }));
    for (const [left, reused] of [
      [loans, 3],
      [changed, 0],
    ]) {
      const controller = new AbortController();
      const onProgress = ({ outputRows }) => outputRows === joined().length && controller.abort();
      const first = join(loans, history, { ...options, signal: controller.signal, onProgress });
      await expect(first.toRows()).rejects.toMatchObject({ code: 'ABORTED' });
      const second = join(left, history, options);
      expect(spelled(await second.toRows())).toEqual(joined(left));
      expect(second.report.batches.reused).toBe(reused);
    }
  });
});

describe('a process that ends in the middle of a run', () => {
  test.each(['SIGINT', 'SIGTERM', 'exit'])('by %s leaves nothing on the disk', async (how) => {
    const place = onDisk();
    const { job } = await layOut(place);
    const before = contentOf(place.disk);
    const { ending } = await inChild({ ...job, stop: { ...beforeThirdBatch, how } }).ended;
    expect(ending).toBe(how === 'exit' ? 3 : how);
    expect(contentOf(place.disk)).toEqual(before);
  });

  test('by Ctrl-C with resume keeps its batches', async () => {
    const { job, run } = await layOut(onDisk(), { resume: true });
    expect((await inChild({ ...job, stop: { ...beforeThirdBatch, how: 'SIGINT' } }).ended).ending).toBe('SIGINT');
    expect((await run()).batches.reused).toBeGreaterThanOrEqual(2);
  });

  test('by Ctrl-C leaves nothing on S3', async () => {
    const [place, proxy] = [server.bucket(), await faultProxy(server)];
    const { job } = await layOut(place, { s3: proxy.settings });
    const before = contentOf(place.disk);
    const { child, ended } = inChild(job);
    proxy.faultOf = ({ operation, key }) =>
      operation === 'uploadPart' && key.startsWith('out/')
        ? new Promise(() => child.killed || child.kill('SIGINT'))
        : undefined;
    expect((await ended).ending).toBe('SIGINT');
    expect([contentOf(place.disk), server.uploads()]).toEqual([before, []]);
  });
});

test.each(places(server))('jobs that share a tempPath on $name do not disturb each other', async ({ place }) => {
  const { url, disk } = place();
  const { run } = await layOut({ url, disk }, { s3: server.settings, resume: true });
  await Promise.all([run({}, `${url}a.parquet`), run({}, `${url}b.parquet`), run({ seed: 1 }, `${url}c.parquet`)]);
  for (const name of ['a', 'b', 'c']) expect(await rowsAt(`${disk}${name}.parquet`)).toEqual(joined());
  expect(leftovers(disk)).toEqual([]);
});

test('a run on the disk does not load the AWS SDK', async () => {
  const { job } = await layOut(onDisk());
  expect(await inChild({ ...job, forbidden: '@aws-sdk' }).ended).toEqual({ ending: 0 });
  // A glob loads its matcher, which shows that the check can fail.
  expect(await inChild({ ...job, left: `${job.left}*`, forbidden: 'picomatch' }).ended).toEqual({ ending: 2 });
});

test.each([
  ['a folder', 'out/', { strategy: 'hash' }],
  ['a file', 'out.csv', { strategy: 'hash' }],
  ['a batch', 'out/', {}],
])('a disk that fills up under %s gives a clear error and leaves all as it was', async (_, name, options) => {
  const place = onDisk({ 'out.csv': 'previous' });
  const { job } = await layOut(place, options);
  await save(
    range(30_000).map((id) => ({ key: id % 6, id: Math.sin(id) })),
    job.left,
  );
  const before = contentOf(place.disk);
  const { ending, error } = await inChild({ ...job, destination: place.url + name }, { fileBlocks: 16 }).ended;
  expect([ending, error.code]).toEqual([1, 'DISK_FULL']);
  expect(contentOf(place.disk)).toEqual(before);
});

test('a disk that fills up under spilled rows gives a clear error and leaves all as it was', async () => {
  const place = onDisk({ 'out.csv': 'previous' });
  const file = `${place.url}many.parquet`;
  const many = tableFromArrays({ key: new Float64Array(3_000_000).map((_, row) => row) });
  await join(many, [], { on: 'key', how: 'anti' }).writeTo(file);
  const before = contentOf(place.disk);
  const options = { on: 'key', memoryLimit: '64MiB', tempPath: place.url };
  const job = { left: file, right: file, options, destination: `${place.url}out.csv` };
  const { error } = await inChild(job, { fileBlocks: 16 }).ended;
  expect(error).toMatchObject({ code: 'DISK_FULL', message: expect.stringContaining('Cannot spill rows') });
  expect(contentOf(place.disk)).toEqual(before);
});
