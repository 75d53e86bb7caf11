import { readFileSync } from 'node:fs';
import { devNull } from 'node:os';
import { expect, test } from 'vitest';
import { faultProxy } from '../storage/support/proxy.js';
import { credentials, useS3Server } from '../storage/support/server.js';
import { SHOP, sortedLines, workspace } from './harness.js';

const server = useS3Server();

function joinOnS3(secret: string) {
  const { url, disk } = server.bucket(SHOP);
  const flags = `--s3-endpoint ${server.settings.endpoint} --s3-region us-east-1 --s3-force-path-style --quiet`;
  const extraEnv = { AWS_ACCESS_KEY_ID: credentials.accessKeyId, AWS_SECRET_ACCESS_KEY: secret };
  const args = `join ${url}orders.csv ${url}users.csv --on user --select id,city --out ${url}out.csv ${flags}`;
  return { disk, finished: workspace().run(args, { extraEnv }) };
}

test('flags find the store, and the environment signs for it', async () => {
  const { disk, finished } = joinOnS3(credentials.secretAccessKey);
  expect(await finished).toEqual({ status: 0, stdout: '', stderr: '' });
  expect(sortedLines(readFileSync(`${disk}out.csv`, 'utf8'))).toEqual(['1,Oslo', '2,Oslo', '3,Lima', 'id,city']);
});

test('a wrong secret is one line that does not repeat it', async () => {
  const { status, stderr } = await joinOnS3('hunter2').finished;
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^error: .*s3:\/\/bucket-.*\n$/)]);
  expect(stderr).not.toContain('hunter2');
});

test('a public bucket is read without credentials, by the flag that the error names', async () => {
  const [{ url }, proxy] = [server.bucket(SHOP), await faultProxy(server, { signs: true })];
  const args = `join ${url}orders.csv ${url}users.csv --on user --select id,city -q --s3-endpoint ${proxy.settings.endpoint}`;
  const extraEnv = { AWS_CONFIG_FILE: devNull, AWS_SHARED_CREDENTIALS_FILE: devNull };
  expect((await workspace().run(args, { extraEnv })).stderr).toContain('needs only --s3-anonymous');
  const { stdout } = await workspace().run(`${args} --s3-anonymous`, { extraEnv });
  expect(sortedLines(stdout)).toEqual(['1,Oslo', '2,Oslo', '3,Lima', 'id,city']);
  expect(proxy.log.filter(({ headers }) => headers.authorization)).toEqual([]);
});
