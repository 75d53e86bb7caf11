import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { S3Client } from '@aws-sdk/client-s3';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { PartPool } from '../../src/storage/s3/parts.js';
import { contentOf, namesIn } from './support/files.js';
import { joined, layOut, rowsAt } from './support/job.js';
import { refusal } from './support/proxy.js';
import { useS3Server } from './support/server.js';
import { failure, fill, openStorage, publish } from './support/storage.js';
import { aws, bucketOn, express, gcs, r2, underName } from './support/stores.js';

const server = useS3Server();
const MiB = 1 << 20;

describe.each(Object.entries({ AWS: aws, GCS: gcs, 'S3 Express': express, R2: r2() }))('on %s', (_, store) => {
  test('a batched join overwrites a folder twice, and leaves nothing else behind', async () => {
    const place = await bucketOn(server, store);
    const { run } = await layOut(place, { s3: { ...place.proxy.settings, requesterPays: true } });
    await run();
    await run({ resume: true });
    expect(await rowsAt(`${place.url}out/`, { s3: place.proxy.settings })).toEqual(joined());
    const others = namesIn(place.disk).filter((name) => !name.startsWith('out/part-'));
    expect([others, server.uploads()]).toEqual([['history.parquet', 'loans.parquet', 'out/_SUCCESS'], []]);
  });

  test('a glob finds its files, in order', async () => {
    const { url, open } = await bucketOn(server, store, {
      'a1/x.csv': 'x',
      'a2/x.csv': 'x',
      'a2/y.csv': 'x',
      'b/x.csv': 'x',
    });
    const { files } = (await open().list(`${url}a*/x*`)).fileSet;
    expect(files.map(({ path }) => path)).toEqual([`${url}a1/x.csv`, `${url}a2/x.csv`]);
  });

  test('a new file is written from parts on the disk', async () => {
    const { url, disk, open } = await bucketOn(server, store);
    await publish(open({}, { memoryBytes: 0 }), `${url}a.csv`, ['rows']);
    expect(contentOf(disk)).toEqual({ 'a.csv': 'rows' });
  });

  test('a file that appears during the job is kept', async () => {
    const { url, disk, open } = await bucketOn(server, store);
    const storage = open();
    const staged = await storage.stage(`${url}a.csv`, { inputs: [] });
    const written = await fill(storage, staged.target, 'ours');
    writeFileSync(`${disk}a.csv`, 'theirs');
    await expect(staged.commit(written)).rejects.toMatchObject(failure('DESTINATION_EXISTS'));
    expect([contentOf(disk), server.uploads()]).toEqual([{ 'a.csv': 'theirs' }, []]);
  });

  test('an upload whose start went unanswered is found and aborted', async () => {
    const { url, proxy, open } = await bucketOn(server, store);
    proxy.faultOf = ({ operation }) =>
      operation === 'createUpload' && proxy.seen(operation).length === 1 ? 'loseAnswer' : undefined;
    await publish(open(), `${url}out/`, ['rows']);
    expect([proxy.seen('abort').length, server.uploads()]).toEqual([1, []]);
  });
});

test('a store without DeleteObjects is asked once, and may answer 404 for a key that is gone', async () => {
  const { url, disk, proxy, open } = await bucketOn(server, gcs, { 'out/_SUCCESS': '', 'out/part-00000.csv': 'old' });
  proxy.faultOf = ({ operation, key }) => {
    if (operation !== 'deleteOne') return undefined;
    return namesIn(disk).includes(key) ? 'loseAnswer' : refusal(404, 'NoSuchKey');
  };
  await publish(open(), `${url}out/`, ['new'], { overwrite: true });
  expect([Object.values(contentOf(disk)), proxy.seen('delete').length]).toEqual([['', 'new'], 1]);
});

describe('at a scale of one byte to the MiB', () => {
  const R2_HOST = 'account.r2.cloudflarestorage.com';

  beforeEach(() => {
    const { take } = PartPool.prototype;
    const scaled = vi.spyOn(PartPool.prototype, 'take').mockImplementation(function (capacity, hash) {
      return take.call(this, capacity / MiB, hash);
    });
    return () => scaled.mockRestore();
  });

  /** The server would refuse such small parts, so they go no further than the store's own check. */
  async function upload(mebibytes: number, settingsOf = (settings) => settings) {
    const store = r2();
    const made = { status: 200, xml: '<Result><UploadId>1</UploadId></Result>' };
    const { url, proxy, open } = await bucketOn(server, {
      answer: (exchange) => store.answer?.(exchange) ?? (/list|head/.test(exchange.operation) ? undefined : made),
    });
    await publish(open(settingsOf(proxy.settings)), `${url}a.csv`, [Buffer.alloc(mebibytes)]);
    return proxy.seen('uploadPart').map(({ body }) => body.length);
  }

  test('R2 takes 6 GiB, in parts that let it take 156', async () => {
    const sizes = await upload(6 * 1024, (settings) => underName(settings, R2_HOST));
    expect([sizes.length, new Set(sizes)]).toEqual([384, new Set([16])]);
  });

  test('a store that wants equal parts takes 6 GiB without being recognised', async () => {
    expect(await upload(6 * 1024)).toHaveLength(1229);
  });

  test('partSize takes R2 to 1 TiB', async () => {
    const partSize = 4096 * MiB;
    expect(await upload(MiB, (settings) => ({ ...underName(settings, R2_HOST), partSize }))).toHaveLength(256);
  });

  test('parts grow to take 4.9 TiB, and a larger object is refused before it is completed', async () => {
    const sizes: number[] = [];
    const send = async ({ input }) => {
      if (input.PartNumber) sizes.push(input.ContentLength);
      return { UploadId: '1' };
    };
    const { remote } = openStorage({ s3: { send } });
    await remote.append('s3://lake/a.csv', Buffer.alloc(5_140_000));
    await remote.close('s3://lake/a.csv');
    expect([sizes.length, Math.max(...sizes)]).toEqual([10_000, 5 * 1024]);
    await expect(remote.append('s3://lake/a.csv', Buffer.alloc(1))).rejects.toMatchObject(
      failure('IO_ERROR', /a\.csv is too large.*s3\.partSize/),
    );
  });

  test('R2 is recognised by an endpoint in the environment', async () => {
    onTestFinished(() => void vi.unstubAllEnvs());
    const sizes = await upload(16, (settings) => {
      const named = underName(settings, R2_HOST);
      vi.stubEnv('AWS_ENDPOINT_URL_S3', named.endpoint);
      return { ...named, endpoint: undefined };
    });
    expect(sizes).toEqual([16]);
  });
});

test('refused parts name the remedy, and the old file stays', async () => {
  const { url, disk, proxy, open } = await bucketOn(server, aws, { 'a.csv': 'old' });
  proxy.faultOf = ({ operation }) => (operation === 'complete' ? refusal(400, 'InvalidPart') : undefined);
  await expect(publish(open(), `${url}a.csv`, ['new'], { overwrite: true })).rejects.toMatchObject(
    failure('IO_ERROR', /a\.csv.*s3\.partSize/),
  );
  expect(contentOf(disk)).toEqual({ 'a.csv': 'old' });
});

describe('connections', () => {
  const bytes = randomBytes(5 * MiB + 7);

  test.each(['settings', 'a client'])('are reused for parts, given %s', async (given) => {
    const { url, proxy } = await bucketOn(server);
    const client = new S3Client(proxy.settings);
    onTestFinished(() => client.destroy());
    const storage = openStorage({ s3: given === 'settings' ? proxy.settings : client });
    for (const name of ['a.csv', 'b.csv', 'c.csv']) await publish(storage, url + name, [bytes.subarray(0, 3 * MiB)]);
    expect(new Set(proxy.seen('uploadPart').map(({ port }) => port)).size).toBe(1);
  });

  test("go to a bucket's own region after one redirect, so that no part is sent twice", async () => {
    const { url, disk, proxy, open } = await bucketOn(server);
    const isMisdirected = ({ headers }) => !headers.authorization.includes('/eu-west-1/');
    const redirect = { ...refusal(301, 'PermanentRedirect'), headers: { 'x-amz-bucket-region': 'eu-west-1' } };
    proxy.faultOf = (exchange) => (isMisdirected(exchange) ? redirect : undefined);
    await publish(open({ maxAttempts: 1 }, { memoryBytes: 0 }), `${url}a.csv`, [bytes]);
    expect(readFileSync(`${disk}a.csv`).equals(bytes)).toBe(true);
    expect(proxy.log.filter(isMisdirected)).toHaveLength(1);
    await expect(open({ followRegionRedirects: false }).list(url)).rejects.toMatchObject(
      failure('IO_ERROR', 'another region'),
    );
  });
});
