import { readdirSync, statSync } from 'node:fs';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { spark } from '../../src/spark.js';
import { faultProxy, refusal } from '../storage/support/proxy.js';
import { credentials, useS3Server } from '../storage/support/server.js';
import { copyOf, expectFailure, range, sorted } from '../support/joins.js';
import { cluster } from './support/cluster.js';

describe.skipIf(!cluster.hasS3a)('Spark on S3', () => {
  const server = useS3Server();
  const s3 = server.settings;

  const engineWith = (endpoint: string, secret: string) =>
    spark({
      url: cluster.url,
      config: {
        'fs.s3a.endpoint': endpoint,
        'fs.s3a.endpoint.region': s3.region,
        'fs.s3a.path.style.access': true,
        'fs.s3a.access.key': credentials.accessKeyId,
        'fs.s3a.secret.key': secret,
        'fs.s3a.attempts.maximum': 1,
        'fs.s3a.retry.limit': 1,
        // Hadoop would keep a bucket's first settings for as long as the cluster runs.
        'fs.s3a.impl.disable.cache': true,
      },
    });

  const loans = range(500).map((id) => ({ key: id % 5 ? 7n : BigInt(id), id }));
  const rates = range(300).map((key) => ({ key: BigInt(key), rate: key / 4 }));

  test('joins what the native engine wrote, and writes what it reads', async () => {
    const { url, disk } = server.bucket();
    await copyOf(loans, 'key', { s3 }).writeTo(`${url}loans/`);
    await copyOf(rates, 'key', { s3 }).writeTo(`${url}rates.parquet`);
    // s3s-fs keeps a prefix as a folder, and fails when asked for it as an object. S3 says that there is none.
    const proxy = await faultProxy(server);
    const isFolder = (key: string) => statSync(disk + key, { throwIfNoEntry: false })?.isDirectory();
    proxy.faultOf = ({ operation, key }) =>
      operation === 'head' && key && isFolder(key) ? refusal(404, 'NoSuchKey') : undefined;
    const engine = engineWith(proxy.settings.endpoint, credentials.secretAccessKey);
    const options = { on: 'key', how: 'left', strategy: 'salted', skewThreshold: 100, engine } as const;
    const report = await join(`${url}loans/`, `${url}rates.parquet`, options).writeTo(`${url}joined/`);

    expect(report.plan.hotKeys).toMatchObject([{ key: { key: 7 }, leftRows: 400 }]);
    expect(readdirSync(`${disk}joined`)).toContain('_SUCCESS');
    const expected = await join(loans, rates, { on: 'key', how: 'left' }).toRows();
    expect(sorted(await copyOf(`${url}joined/`, 'key', { s3 }).toRows())).toEqual(sorted(expected));
  });

  test('is denied with a wrong secret, which no message repeats', async () => {
    const path = `${server.bucket().url}loans/`;
    const job = join(path, path, { on: 'key', engine: engineWith(s3.endpoint, 'wrong-secret') });
    const error = await expectFailure(() => job.explain(), 'ACCESS_DENIED', '/loans');
    expect(inspect(error, { depth: null })).not.toContain('wrong-secret');
  });
});
