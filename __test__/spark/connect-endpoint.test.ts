import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { parseEndpoint } from '../../src/engines/spark/connect/index.js';
import { expectFailure } from '../support/joins.js';

// Parsing connects to nothing.
const REMOTE = 'sc://spark.example';
const TOKEN = 'sesame-0123';

test.each([
  [REMOTE, { name: `${REMOTE}:15002`, usesTls: false, isLoopback: false, userId: 'saltjoin' }],
  ['SC://Spark.Example:443/', { address: 'spark.example:443' }],
  ['sc://[::1]:7', { address: '[::1]:7', isLoopback: true }],
  [`${REMOTE}/;use_ssl=TRUE;user_id=j%20doe;user_agent=etl;`, { usesTls: true, userId: 'j doe', userAgent: 'etl' }],
])('reads %s', (url, expected) => {
  expect(parseEndpoint({ url })).toMatchObject(expected);
});

test('sends other parameters as headers, and prefers the options', () => {
  const url = `${REMOTE}/;token=old;X-Cluster=a%3Bb=;x-team=old;user_id=me`;
  const endpoint = parseEndpoint({ url, token: TOKEN, headers: { 'X-Team': 'risk' } });
  expect(Object.fromEntries(endpoint.headers())).toEqual({
    authorization: `Bearer ${TOKEN}`,
    'x-cluster': 'a;b=',
    'x-team': 'risk',
  });
});

test.each([
  ['localhost', false],
  ['127.0.0.2', false],
  ['[::1]', false],
  ['spark.example', true],
  ['127.0.0.1.example', true],
  ['localhost.example', true],
  ['192.0.2.1', true],
])('credentials for %s need TLS: %s', (host, usesTls) => {
  for (const options of [
    { token: TOKEN },
    { headers: { Authorization: TOKEN } },
    { headers: { 'x-api-key': TOKEN } },
  ]) {
    expect(parseEndpoint({ url: `sc://${host}`, ...options }).usesTls).toBe(usesTls);
  }
});

test('a logged endpoint shows no token', () => {
  const endpoint = parseEndpoint({ url: `${REMOTE}/;token=${TOKEN}` });
  expect(inspect(endpoint, { showHidden: true }) + JSON.stringify(endpoint)).not.toContain(TOKEN);
});

test.each([
  [{ url: `${REMOTE}/;use_ssl=false;token=${TOKEN}` }, /clear text/],
  [{ url: `${REMOTE}/;use_ssl=false`, headers: { authorization: TOKEN } }, /clear text/],
  [{ url: `https://spark.example/;token=${TOKEN}` }, /must look like/],
  [{ url: `sc://me:${TOKEN}@spark.example` }, /must look like/],
  [{ url: `${REMOTE}/?token=${TOKEN}` }, /must look like/],
  [{ url: `${REMOTE}:65536` }, /must look like/],
  [{ url: undefined }, /must look like/],
  [{ url: `${REMOTE}/;${TOKEN}` }, /name=value/],
  [{ url: `${REMOTE}/;token=${TOKEN}%` }, /name=value/],
  [{ url: `${REMOTE}/;token=` }, /not empty/],
  [{ url: `${REMOTE}/;use_ssl=yes` }, /true or false/],
  [{ url: `${REMOTE}/;session_id=1` }, /session of its own/],
  [{ url: REMOTE, token: `${TOKEN}\n` }, /token must be printable/],
  [{ url: REMOTE, headers: { [`a ${TOKEN}`]: '' } }, /name of a Spark header/],
  [{ url: REMOTE, headers: { 'grpc-timeout': '1S' } }, /gRPC's own/],
  [{ url: REMOTE, ca: 'ca.pem' }, /not its path/],
  [{ url: REMOTE, connectTimeout: Number.NaN }, /connectTimeout/],
])('refuses %j without repeating it', async (options, wording) => {
  const error = await expectFailure(() => parseEndpoint(options), 'INVALID_OPTION', wording);
  expect(inspect(error)).not.toContain(TOKEN);
});
