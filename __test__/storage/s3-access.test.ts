import { existsSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { join, writeBuckets } from '../../src/index.js';
import { copyOf, expectFailure } from '../support/joins.js';
import { contentOf } from './support/files.js';
import { history, joined, layOut, loans, rowsAt, save } from './support/job.js';
import { refusal } from './support/proxy.js';
import { credentials, useS3Server } from './support/server.js';
import { bucketOn } from './support/stores.js';

const server = useS3Server();
const denied = refusal(403, 'AccessDenied');

async function setUp(store = {}, settings = {}) {
  const place = await bucketOn(server, store);
  const s3 = { ...place.proxy.settings, ...settings };
  return { ...place, ...(await layOut(place, { s3 })), s3 };
}

test.each([
  ['InvalidObjectState', 403, 'ACCESS_DENIED', 'it is archived (InvalidObjectState, HTTP 403). Restore it'],
  ['KMS.DisabledException', 400, 'IO_ERROR', 'its KMS key cannot be used (KMS.DisabledException'],
])('%s names the object and the remedy', async (answer, status, code, words) => {
  const { disk, run, proxy } = await setUp();
  const before = contentOf(disk);
  proxy.faultOf = ({ operation, key }) =>
    operation === 'get' && key === 'loans.parquet' ? refusal(status, answer) : undefined;
  await expectFailure(run, code, `loans.parquet: ${words}`);
  expect(contentOf(disk)).toEqual(before);
});

describe('a policy that denies access', () => {
  test('to absent objects stops no folder, glob, new file or resumed run', async () => {
    const { url, disk, run, proxy, s3 } = await setUp();
    proxy.faultOf = ({ operation, key }) =>
      ['get', 'head'].includes(operation) && !existsSync(disk + key) ? denied : undefined;
    await run({ resume: true });
    expect(await rowsAt(`${url}out/*.parquet`, { s3 })).toEqual(joined());
    const { warnings } = await copyOf(`${url}out/`, 'key', { s3 }).writeTo(`${url}new.parquet`);
    expect([warnings, await rowsAt(`${disk}new.parquet`)]).toEqual([[], joined()]);
    await expectFailure(() => rowsAt(`${url}no.csv`, { s3 }), 'FILE_NOT_FOUND', 'no.csv');
  });

  test('to _buckets.json gives a warning, and to a data file an error', async () => {
    const { url, disk, proxy, open } = await bucketOn(server);
    await writeBuckets(loans, `${disk}b/`, { on: 'key', buckets: 2 });
    await save(loans, `${disk}a.csv`);
    proxy.faultOf = ({ key }) => (/\.(json|csv)$/.test(key) ? denied : undefined);
    const { buckets, warnings } = await open().list(`${url}b/`);
    expect([buckets, warnings]).toEqual([undefined, [expect.stringMatching(/_buckets\.json.*may not be read/)]]);
    await expectFailure(() => open().list(`${url}a.csv`), 'ACCESS_DENIED', 'a.csv');
  });
});

test('anonymous signs nothing', async () => {
  const { disk, run, proxy } = await setUp({ signs: true }, { anonymous: true, credentials: undefined });
  proxy.faultOf = ({ headers }) => (headers.authorization ? denied : undefined);
  await run();
  expect(await rowsAt(`${disk}out/`)).toEqual(joined());
});

test('requesterPays is on every request, and an error names it', async () => {
  const { disk, run, proxy, s3 } = await setUp();
  const isUnpaid = ({ headers }) => headers['x-amz-request-payer'] !== 'requester';
  proxy.faultOf = (exchange) => (isUnpaid(exchange) ? denied : undefined);
  await run({ s3: { ...s3, requesterPays: true } });
  expect([await rowsAt(`${disk}out/`), proxy.log.filter(isUnpaid)]).toEqual([joined(), []]);
  await expectFailure(run, 'ACCESS_DENIED', 's3.requesterPays');
});

test.each([
  [{ sseKmsKeyId: 'alias/lake' }, 'aws:kms alias/lake'],
  [{ sse: 'aws:kms' }, 'aws:kms '],
  [{ sse: 'aws:kms:dsse', sseKmsKeyId: 'k' }, 'aws:kms:dsse k'],
  [{ sse: 'AES256' }, 'AES256 '],
])('%j is on the requests that create an object, and on no other', async (settings, expected) => {
  const { run, proxy } = await setUp({}, settings);
  await run();
  const sse = 'x-amz-server-side-encryption';
  const sent = proxy.log.flatMap(({ operation, headers }) =>
    sse in headers || ['put', 'createUpload'].includes(operation)
      ? `${operation} ${headers[sse]} ${headers[`${sse}-aws-kms-key-id`] ?? ''}`
      : [],
  );
  expect(new Set(sent)).toEqual(new Set([`put ${expected}`, `createUpload ${expected}`]));
});

test('partSize can be text', async () => {
  const { url, proxy } = await bucketOn(server);
  await save([{ key: 'x'.repeat(7 << 20) }], `${url}a.csv`, { s3: { ...proxy.settings, partSize: '6MiB' } });
  expect(Math.max(...proxy.seen('uploadPart').map(({ body }) => body.length))).toBe(6 << 20);
});

test.each([
  [{ anonymous: 'yes' }, '`s3.anonymous` must be true or false'],
  [{ anonymous: true, credentials }, '`s3.anonymous` cannot go with `s3.credentials`'],
  [{ anonymous: true, requesterPays: true }, '`s3.anonymous` cannot go with `s3.requesterPays`'],
  [{ sse: 'kms' }, '`s3.sse` must be one of'],
  [{ sse: 'AES256', sseKmsKeyId: 'k' }, '`s3.sseKmsKeyId` cannot go with'],
  [{ sseKmsKeyId: '' }, '`s3.sseKmsKeyId` must be text'],
  [{ partSize: '5MB' }, '`s3.partSize` must be at least 5'],
  [{ partSize: '6GiB' }, '`s3.partSize` must be at most 5 GiB'],
])('%j is refused', async (s3, words) => {
  await expectFailure(() => join(loans, history, { on: 'key', s3 }).toRows(), 'INVALID_OPTION', words);
});
