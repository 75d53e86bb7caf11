import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3';
import { describe, expect, test } from 'vitest';
import { credentials, useS3Server } from '../storage/support/server.js';
import { expectGuide, withRealOutput } from './guide.js';
import { GUIDES, PEERS_GUIDE, SPARK_GUIDE } from './pages.js';

const S3_GUIDE = 'docs/guides/s3.md';

test.each(GUIDES.filter((page) => ![S3_GUIDE, PEERS_GUIDE, SPARK_GUIDE].includes(page)))('%s', (page) =>
  expectGuide(page),
);

describe('with an S3 server', () => {
  const server = useS3Server();

  test(S3_GUIDE, async () => {
    const client = new S3Client({ ...server.settings, forcePathStyle: true });
    await client.send(new CreateBucketCommand({ Bucket: 'lake' }));
    client.destroy();
    const env = {
      AWS_ENDPOINT_URL_S3: server.settings.endpoint,
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
      STORE_URL: server.settings.endpoint,
      STORE_KEY: credentials.accessKeyId,
      STORE_SECRET: credentials.secretAccessKey,
    };
    await expectGuide(S3_GUIDE, { env, upload: server.upload });
  });
});

describe('the check of a guide', () => {
  const block = (lang: string, code: string) => `\`\`\`${lang}\n${code}\n\`\`\`\n\n`;
  const file = `\`a.csv\`:\n\n${block('csv', 'k\n1')}`;

  test('corrects a wrong output, so that the page differs from what is expected of it', async () => {
    const page = (first: string, second: string, third: string) =>
      block('js', 'const n = 1;\nconsole.log(n);') +
      block('text', first) +
      file +
      block('sh', 'cat a.csv') +
      block('text', second) +
      block('js', 'console.log(n + 1);') +
      block('text', third);
    expect(await withRealOutput(page('7', 'k\n1\n2', ''))).toBe(page('1', 'k\n1', '2'));
  });

  test('masks a time and the name of a run, but no other figure', async () => {
    const page = (shown: string) => block('sh', 'echo 3 rows in 5 ms: part-00000-ab12.csv') + block('text', shown);
    const alike = page('3 rows in 1.2 s: part-00000-ff00.csv');
    expect(await withRealOutput(alike)).toBe(alike);
    for (const wrong of [page('4 rows in 5 ms: part-00000-ab12.csv'), page('3 rows in 5 ms: part-00001-ab12.csv')])
      expect(await withRealOutput(wrong)).not.toBe(wrong);
  });

  test.each([
    ['a block in another language', block('ts', 'let a;'), 'neither run nor checked'],
    ['a block in no language', block('', 'a'), 'neither run nor checked'],
    ['a table without a name', block('csv', 'k'), 'neither run nor checked'],
    ['a block in a list', '- a\n\n  ```sh\n  true\n  ```\n', 'in a list'],
    ['a file that nothing reads', file + block('sh', 'true'), 'No snippet reads a.csv'],
    ['an output of nothing', `${block('sh', 'true')}So:\n\n${block('text', '1')}`, 'No snippet stands'],
    ['an output that is not shown', block('sh', 'echo 1'), 'does not show'],
    ['twins that disagree', block('sh', 'echo 1') + block('sh', 'echo 2') + block('text', '1'), 'disagrees'],
    ['a command that fails', block('sh', 'false'), 'ended with 1'],
    ['a program that throws', block('js', 'missing();'), 'missing is not defined'],
    ['a program that stops early', block('js', 'process.exit();') + block('js', 'let a;'), 'ended before'],
  ])('refuses %s', (_, page, message) => expect(withRealOutput(page)).rejects.toThrow(message));
});
