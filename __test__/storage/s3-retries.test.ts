import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { S3Client } from '@aws-sdk/client-s3';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { contentOf } from './support/files.js';
import { refusal, slowDown } from './support/proxy.js';
import { useS3Server } from './support/server.js';
import { failure, fill, openStorage, publish } from './support/storage.js';
import { aws, bucketOn, underName } from './support/stores.js';

/** Pauses only move this clock. */
const clock = vi.hoisted(() => ({ seconds: 0 }));
vi.mock('../../src/storage/tasks.js', async (original) => ({
  ...(await original()),
  pause: async (milliseconds: number) => {
    clock.seconds += milliseconds / 1000;
  },
}));
beforeEach(() => {
  clock.seconds = 0;
});

const server = useS3Server();
const old = { 'a.csv': 'old' };
const overwrite = { overwrite: true };

test.each([
  ['SlowDown', 503],
  ['TooManyRequests', 429],
  ['ThrottlingException', 400],
  ['KMS.ThrottlingException', 400],
])("two minutes of %s are outlasted, through a caller's client too", async (code, status) => {
  const { url, disk, proxy } = await bucketOn(server);
  const client = new S3Client({ ...proxy.settings, maxAttempts: 1 });
  onTestFinished(() => client.destroy());
  proxy.faultOf = () => (clock.seconds < 120 ? refusal(status, code) : undefined);
  for (const [name, s3] of Object.entries({ 'a.csv': proxy.settings, 'b.csv': client })) {
    clock.seconds = 0;
    await publish(openStorage({ s3 }), url + name, ['rows']);
  }
  expect(contentOf(disk)).toEqual({ 'a.csv': 'rows', 'b.csv': 'rows' });
});

test('throttling that never ends is reported, and tidying up does not wait as long again', async () => {
  const { url, disk, proxy, open } = await bucketOn(server, aws, old);
  proxy.faultOf = ({ operation }) => (['uploadPart', 'abort'].includes(operation) ? slowDown : undefined);
  const storage = open();
  await expect(publish(storage, `${url}a.csv`, ['new'], overwrite)).rejects.toMatchObject(
    failure('IO_ERROR', /a\.csv.*24 times \(SlowDown.*s3\.maxAttempts/),
  );
  await storage.close();
  expect([proxy.seen('abort').length, contentOf(disk)]).toEqual([8, old]);
});

describe('a host name that does not resolve', () => {
  test('for two minutes of a job is waited for', async () => {
    const { url, proxy, open } = await bucketOn(server, aws, old);
    let outageEnd = 0;
    const storage = open(underName(proxy.settings, 'store.test', () => clock.seconds >= outageEnd));
    await storage.list(`${url}a.csv`);
    outageEnd = 120;
    expect(String(await storage.remote.read(`${url}a.csv`, 0, 3))).toBe('old');
    expect(clock.seconds).toBeGreaterThanOrEqual(120);
  });

  test('from the start is soon reported', async () => {
    const { url, proxy, open } = await bucketOn(server);
    await expect(open(underName(proxy.settings, 'store.test', () => false)).list(url)).rejects.toMatchObject(
      failure('IO_ERROR', /8 times \(ENOTFOUND\)\. Check the endpoint/),
    );
  });
});

describe('a conflict on completion', () => {
  const bytes = randomBytes((10 << 20) + 7);

  /** The first `count` uploads to be completed can never be. */
  async function conflicting(count: number) {
    const place = await bucketOn(server);
    const spoilt = new Set();
    place.proxy.faultOf = ({ operation, query }) => {
      if (operation !== 'complete') return undefined;
      if (spoilt.size < count) spoilt.add(query.get('uploadId'));
      return spoilt.has(query.get('uploadId')) ? refusal(409, 'ConditionalRequestConflict') : undefined;
    };
    const leftOver = () => server.uploads().filter((id) => spoilt.has(id));
    return { ...place, leftOver };
  }

  test('restarts the upload', async () => {
    const { url, disk, proxy, open, leftOver } = await conflicting(2);
    await publish(open(), `${url}a.csv`, [bytes]);
    expect(readFileSync(`${disk}a.csv`).equals(bytes)).toBe(true);
    expect(proxy.seen('complete').map(({ headers }) => headers['if-none-match'])).toEqual(['*', '*', '*']);
    expect(leftOver()).toEqual([]);
  });

  test.each([
    ['the parts are no longer in memory', 1, 8 << 20, bytes, 1],
    ['it keeps happening', Infinity, 32 << 20, 'rows', 4],
  ])('is reported if %s', async (_, count, memoryBytes, content, completions) => {
    const { url, disk, proxy, open, leftOver } = await conflicting(count);
    await expect(publish(open({}, { memoryBytes }), `${url}a.csv`, [content])).rejects.toMatchObject(
      failure('IO_ERROR', /a\.csv: another writer.*Run the job again/),
    );
    expect([proxy.seen('complete').length, contentOf(disk), leftOver()]).toEqual([completions, {}, []]);
  });

  test("leaves the other writer's file", async () => {
    const { url, disk, open } = await conflicting(1);
    const storage = open();
    const staged = await storage.stage(`${url}a.csv`, { inputs: [] });
    const written = await fill(storage, staged.target, 'new');
    writeFileSync(`${disk}a.csv`, 'old');
    await expect(staged.commit(written)).rejects.toMatchObject(failure('DESTINATION_EXISTS'));
    expect(contentOf(disk)).toEqual(old);
  });
});
