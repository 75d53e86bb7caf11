import { createHash, randomBytes } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { S3Client } from '@aws-sdk/client-s3';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { MAX_PARTS, PartPool, partBytes } from '../../src/storage/s3/parts.js';
import { contentOf } from './support/files.js';
import { faultProxy, refusal, slowDown } from './support/proxy.js';
import { credentials, useS3Server } from './support/server.js';
import { failure, fill, openStorage, publish } from './support/storage.js';

const server = useS3Server();
const MiB = 1 << 20;
const overwrite = { overwrite: true };

async function setUp(files = {}, settings = {}) {
  const proxy = await faultProxy(server);
  const open = (options = {}) => openStorage({ s3: { ...proxy.settings, ...settings }, ...options });
  return { ...server.bucket(files), proxy, open };
}

describe('reading', () => {
  test('a cut body continues where it stopped', async () => {
    const { url, proxy, open } = await setUp({ 'a.csv': '0123456789'.repeat(10_000) });
    const storage = open();
    await storage.list(`${url}a.csv`);
    proxy.faultOf = () => (proxy.seen('get').length === 1 ? 'truncate' : undefined);
    expect(String(await storage.remote.read(`${url}a.csv`, 1, 9))).toBe('12345678');
    expect(proxy.seen('get').map(({ headers }) => headers.range)).toEqual(['bytes=1-8', 'bytes=5-8']);
    expect(proxy.seen('get')[0].headers['if-match']).toMatch(/^"\w{32}"$/);
  });

  test.each(['replaced', 'removed', 'refused'])('an object that is %s after the listing', async (how) => {
    const { url, disk, proxy, open } = await setUp({ 'a.csv': 'old' });
    const storage = open();
    await storage.list(url);
    if (how === 'replaced') writeFileSync(`${disk}a.csv`, 'new');
    else if (how === 'removed') rmSync(`${disk}a.csv`);
    else proxy.faultOf = () => refusal(412, 'PreconditionFailed');
    await expect(storage.remote.read(`${url}a.csv`, 0, 3)).rejects.toMatchObject(failure('SOURCE_CHANGED', 'a.csv'));
  });

  test.each([
    ['once if they all fit in memory', 32 * MiB, 40],
    ['again if they do not', 4 * 20 * 100, 80],
  ])('small objects are fetched ahead, and %s', async (_, memoryBytes, requests) => {
    const texts = Array.from({ length: 40 }, (_, index) => String(index + 10).repeat(50));
    const { url, proxy, open } = await setUp(
      Object.fromEntries(texts.map((text) => [`${text[0] + text[1]}.csv`, text])),
    );
    const storage = open({ memoryBytes });
    const { files } = (await storage.list(url)).fileSet;
    await storage.remote.read(files[0].path, 0, 1);
    await expect.poll(() => proxy.seen('get').length, { timeout: 60_000 }).toBe(16);
    for (const [index, { path }] of [...files.entries(), ...files.entries()]) {
      expect(String(await storage.remote.read(path, 1, 4))).toBe(texts[index].slice(1, 4));
    }
    expect(proxy.seen('get')).toHaveLength(requests);
  });

  test('an object needs no right to list', async () => {
    const { url, proxy, open } = await setUp({ 'a.csv': 'x' });
    proxy.faultOf = ({ operation }) => (operation === 'list' ? refusal(403, 'AccessDenied') : undefined);
    expect((await open().list(`${url}a.csv`)).fileSet.files).toHaveLength(1);
    await expect(open().list(url)).rejects.toMatchObject(failure('ACCESS_DENIED'));
  });

  test('cancelling ends a request that gets no answer', async () => {
    const { url, proxy, open } = await setUp();
    const controller = new AbortController();
    proxy.faultOf = () => new Promise(() => controller.abort());
    await expect(open({ signal: controller.signal }).list(url)).rejects.toMatchObject(failure('ABORTED'));
  });

  test('an error keeps nothing of what the server echoes', async () => {
    const sessionToken = 'test-session-token';
    const { url, proxy, open } = await setUp({}, { credentials: { ...credentials, sessionToken } });
    proxy.faultOf = ({ headers }) => refusal(400, 'InvalidToken', JSON.stringify(headers));
    const error = await open()
      .list(url)
      .catch((thrown) => thrown);
    expect(error).toMatchObject(failure('ACCESS_DENIED', 'InvalidToken'));
    for (const secret of [sessionToken, ...Object.values(credentials)]) {
      expect(inspect(error, { depth: null, showHidden: true })).not.toContain(secret);
    }
  });

  test('the endpoint and credentials can come from the environment, without a region', async () => {
    const { url } = server.bucket({ 'a.csv': 'x' });
    onTestFinished(() => void vi.unstubAllEnvs());
    vi.stubEnv('AWS_ENDPOINT_URL_S3', server.settings.endpoint.replace('127.0.0.1', 'localhost'));
    vi.stubEnv('AWS_ACCESS_KEY_ID', credentials.accessKeyId);
    vi.stubEnv('AWS_SECRET_ACCESS_KEY', credentials.secretAccessKey);
    for (const name of ['REGION', 'PROFILE', 'SESSION_TOKEN']) vi.stubEnv(`AWS_${name}`, undefined);
    expect((await openStorage().list(url)).fileSet.files).toHaveLength(1);
  });
});

describe('uploading', () => {
  test('parts are at least 5 MiB and at most 5 GiB, and reach almost 5 TiB', () => {
    const sizes = Array.from({ length: MAX_PARTS }, (_, index) => partBytes(index + 1));
    expect(Math.min(...sizes)).toBe(5 * MiB);
    expect(Math.max(...sizes)).toBeLessThanOrEqual(5 * 2 ** 30);
    expect(sizes.reduce((a, b) => a + b)).toBeGreaterThan(4.88 * 2 ** 40);
  });

  test('parts wait for memory that will come free, and otherwise go to the disk', async () => {
    const pool = new PartPool(10);
    const take = () => pool.take(8, createHash('md5'));
    const [first, second] = [await take(), await take()];
    expect([first, second].map((part) => part.body() instanceof Uint8Array)).toEqual([true, false]);
    await second.free();
    pool.freeAfter(first, new Promise((resolve) => setImmediate(resolve)));
    expect((await take()).body().buffer).toBe(first.body().buffer);
  });

  test.each([
    ['in memory', 16 * MiB],
    ['on the disk', 0],
  ])("parts held %s are resent, and a caller's client adds no default checksums", async (_, memoryBytes) => {
    const { url, disk, proxy } = await setUp({ 'out/_SUCCESS': '', 'out/part-00000.parquet': 'old' });
    const client = new S3Client({ ...proxy.settings, maxAttempts: 1 });
    onTestFinished(() => client.destroy());
    proxy.faultOf = ({ operation, headers }) => {
      const hasChecksum = /x-amz-(sdk-checksum|checksum-crc|trailer)/.test(Object.keys(headers).join());
      if (hasChecksum) return refusal(501, 'NotImplemented');
      return operation === 'uploadPart' && proxy.seen(operation).length === 1 ? 'drop' : undefined;
    };
    const bytes = randomBytes(5 * MiB + 7);
    const { files } = await publish(openStorage({ s3: client, memoryBytes }), `${url}out/`, [bytes], overwrite);
    expect(readFileSync(files[0].path.replace(url, disk)).equals(bytes)).toBe(true);
    expect(new Set(proxy.seen('uploadPart').map(({ body }) => body.length))).toEqual(new Set([5 * MiB, 7]));
    for (const { headers } of [...proxy.seen('uploadPart'), ...proxy.seen('delete')]) {
      expect(headers).toHaveProperty('content-md5');
    }
  });

  test.each(['out.csv', 'out/'])('%s survives the loss of the first answer to each kind of request', async (name) => {
    const { url, disk, proxy, open } = await setUp();
    const isSpared = (operation) => name === 'out.csv' && operation === 'createUpload';
    proxy.faultOf = ({ operation }) =>
      proxy.seen(operation).length === 1 && !isSpared(operation) ? 'loseAnswer' : undefined;
    await publish(open(), url + name, ['rows']);
    expect(Object.values(contentOf(disk)).join('')).toBe('rows');
    expect(server.uploads()).toEqual([]);
  });

  test.each(['out.csv', 'out/'])('%s can be written to a store without conditional writes', async (name) => {
    const { url, disk, proxy, open } = await setUp();
    proxy.faultOf = ({ headers }) => (headers['if-none-match'] ? refusal(501, 'NotImplemented') : undefined);
    await publish(open(), url + name, ['rows']);
    expect(Object.values(contentOf(disk)).join('')).toBe('rows');
  });

  test('cancelling stops a part that is on its way, and aborts the upload', async () => {
    const { url, proxy, open } = await setUp();
    const controller = new AbortController();
    proxy.faultOf = ({ operation }) => (operation === 'uploadPart' ? new Promise(() => controller.abort()) : undefined);
    const storage = open({ signal: controller.signal });
    await expect(publish(storage, `${url}a.csv`, ['x'])).rejects.toMatchObject(failure('ABORTED'));
    expect(server.uploads()).toHaveLength(1);
    await storage.close();
    expect(server.uploads()).toEqual([]);
  });
});

describe('overwriting a folder', () => {
  const old = { 'out/_SUCCESS': '', 'out/part-00000.parquet': 'old', 'out/part-00001.parquet': 'old' };

  test('before each request, readers find one whole output, and _SUCCESS comes last', async () => {
    const { url, disk, proxy, open } = await setUp(old);
    const storage = open();
    const staged = await storage.stage(`${url}out/`, { inputs: [], overwrite: true });
    const written = await fill(storage, staged.target, 'new', 'new', 'new');
    const states = new Set();
    let turn = Promise.resolve(undefined);
    proxy.faultOf = () => {
      turn = turn.then(async () => {
        const { fileSet } = await openStorage().list(`${disk}out/`);
        const content = contentOf(disk);
        const parts = Object.keys(content).filter((name) => name.includes('part-'));
        const seen = fileSet.files.map(({ path }) => readFileSync(path)).join();
        states.add('out/_SUCCESS' in content ? `${seen}; _SUCCESS with ${parts.length} parts` : seen);
      });
      return turn;
    };
    await staged.commit(written);
    expect([...states]).toEqual([
      'old,old; _SUCCESS with 2 parts',
      'old,old',
      'new,new,new',
      'new,new,new; _SUCCESS with 3 parts',
    ]);
    expect(proxy.log.findLast(({ operation }) => ['put', 'complete'].includes(operation)).key).toBe('out/_SUCCESS');
  });

  test.each(['createUpload', 'uploadPart', 'complete'])('a lasting failure of %s changes nothing', async (failing) => {
    const { url, disk, proxy, open } = await setUp(old, { maxAttempts: 2 });
    proxy.faultOf = ({ operation, key }) => (operation === failing && key.includes('00001') ? slowDown : undefined);
    const storage = open();
    await expect(publish(storage, `${url}out/`, ['new', 'new'], overwrite)).rejects.toMatchObject(
      failure('IO_ERROR', /failed 2 times \(SlowDown, HTTP 503\)/),
    );
    await storage.close();
    expect(contentOf(disk)).toEqual(old);
    expect(server.uploads()).toEqual([]);
  });

  test('a writer whose journal was taken from it gives way', async () => {
    const { url, disk, proxy, open } = await setUp(old);
    proxy.faultOf = ({ operation }) => void (operation === 'complete' && rmSync(disk + proxy.seen('put')[0].key));
    await expect(publish(open(), `${url}out/`, ['new'], overwrite)).rejects.toMatchObject(
      failure('DESTINATION_EXISTS', 'Another job'),
    );
    expect(contentOf(disk)).toEqual(old);
  });

  const failOneKey = (code) => ({
    status: 200,
    xml: `<DeleteResult><Error><Key>out/part-00001.parquet</Key><Code>${code}</Code></Error></DeleteResult>`,
  });

  test('a key that a delete could not remove is tried again', async () => {
    const { url, proxy, open } = await setUp(old);
    proxy.faultOf = ({ body }) =>
      body.includes('part-00000') && body.includes('<Delete') ? failOneKey('SlowDown') : undefined;
    await publish(open(), `${url}out/`, ['new'], overwrite);
    const keys = proxy.seen('delete').map(({ body }) => String(body).match(/part-\d+/g)?.length ?? 0);
    expect(keys).toEqual([0, 2, 1, 0]);
  });

  test('a key that may not be removed is reported, and the next write tidies up', async () => {
    const { url, disk, proxy, open } = await setUp(old);
    proxy.faultOf = ({ operation, body }) =>
      operation === 'delete' && body.includes('part-') ? failOneKey('AccessDenied') : undefined;
    await expect(publish(open(), `${url}out/`, ['new'], overwrite)).rejects.toMatchObject(
      failure('ACCESS_DENIED', /part-00001\.parquet.*no _SUCCESS/),
    );
    expect((await open().list(`${url}out/`)).fileSet.files).toHaveLength(1);
    proxy.faultOf = () => undefined;
    await publish(open(), `${url}out/`, ['newer'], overwrite);
    expect(Object.values(contentOf(disk))).toEqual(['', 'newer']);
  });
});
