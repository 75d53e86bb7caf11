import { expect, test } from 'vitest';
import { diagnoseSkew, join, writeBuckets } from '../../src/index.js';
import { spark } from '../../src/spark.js';
import { workspace } from '../cli/harness.js';
import { expectFailure } from '../support/joins.js';

// Nothing here gets as far as connecting.
const url = 'sc://127.0.0.1:1';
const engine = spark({ url });

test.each([
  [{ threads: 2 }, '`threads`'],
  [{ s3: {} }, '`s3`'],
  [{ keepOrder: true }, '`keepOrder`'],
  [{ broadcastThreshold: '9GiB' }, '8 GiB'],
  [{ strategy: 'batched' }, '`tempPath`'],
  [{ tempPath: 's3://key:secret@bucket/temp' }, 'credentials'],
  [{ engine: `${url}/;token=secret` }, 'spark()'],
])('Spark cannot honour %j', async (options, words) => {
  const { message } = await expectFailure(
    () => join('a', 'b', { on: 'k', engine, ...options }),
    'INVALID_OPTION',
    words,
  );
  expect(message).not.toMatch('secret');
});

test('a tempPath on Spark may be on any file system', () => {
  expect(() => join('a', 'b', { on: 'k', engine, tempPath: 'hdfs://namenode/temp', resume: false })).not.toThrow();
});

test('the other operations say what Spark does not do', async () => {
  await expectFailure(() => writeBuckets('a', 'b', { on: 'k', buckets: 2, engine }), 'INVALID_OPTION', 'bucketBy');
  await expectFailure(() => diagnoseSkew('a', { on: 'k', seed: 1, engine }), 'INVALID_OPTION', '`seed`');
});

test.each([
  [{}, '`url`'],
  [`${url}/;token=secret`, 'an object'],
  [{ url, tokn: 'secret' }, '"token"?'],
  [{ url, config: { a: null } }, 'config["a"]'],
  [{ url, config: { 'spark.sql.caseSensitive': false } }, 'caseSensitive'],
])('spark(%j) is refused', async (options, words) => {
  expect((await expectFailure(() => spark(options), 'INVALID_OPTION', words)).message).not.toMatch('secret');
});

test.each([
  [`join a b --on k --engine ${url}`, '--out'],
  [`join a b --on k --out c/ --engine ${url}/;token=secret`, 'SPARK_CONNECT_AUTHENTICATE_TOKEN'],
  [`diagnose table:a --on k --format csv --engine ${url}`, 'format'],
  ['explain a b --on k --sql', '--engine'],
  ['explain a b --on k --conf a=b', '--engine'],
])('saltjoin %s is a usage error', async (line, words) => {
  expect(await workspace().run(line)).toMatchObject({ status: 2, stderr: expect.stringContaining(words) });
});
