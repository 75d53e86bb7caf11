/** What the gateway of a managed cluster asks of a client. */
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { status } from '@grpc/grpc-js';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { parseEndpoint } from '../../src/engines/spark/connect/index.js';
import { join } from '../../src/index.js';
import { spark as sparkEngine } from '../../src/spark.js';
import { copyOf, expectFailure, range, scratch, sorted } from '../support/joins.js';
import { save } from './engines.js';
import { cluster, describeSpark, openSession, rowsOf } from './support/cluster.js';
import { gatewayTo, retryAfter, SERVERLESS } from './support/gateway.js';

const ONE = { sql: 'SELECT 1 AS one' };
const ROWS = 20_000;

afterEach(() => vi.useRealTimers());

/** Gives sesame-1, sesame-2 and so on. */
function counter(dress = (token: string): unknown => token) {
  const next = vi.fn(async () => dress(`sesame-${next.mock.calls.length}`) as string);
  return next;
}

async function expectEveryRow(spark, onBatch = async (_rows: number) => {}) {
  await spark.configure({ 'spark.sql.execution.arrow.maxRecordsPerBatch': '1000' });
  const ids: bigint[] = [];
  for await (const batch of spark.stream({ sql: `SELECT id, repeat('x', 1000) FROM range(0, ${ROWS}, 1, 2)` })) {
    ids.push(...batch.getChild('id'));
    await onBatch(ids.length);
  }
  expect(ids).toEqual(Array.from({ length: ROWS }, (_, id) => BigInt(id)));
}

describe('a token function', () => {
  const HOUR = 3_600_000;
  const jwt = (claims: object) => `e30.${Buffer.from(JSON.stringify(claims)).toString('base64url')}.`;

  test.each([
    ['expiresAt as a Date', (token) => ({ token, expiresAt: new Date(Date.now() + HOUR) }), HOUR - 60_000],
    ['expiresAt as a number', (token) => ({ token, expiresAt: Date.now() + 10_000 }), 5000],
    ["a JWT's exp", (token) => jwt({ exp: (Date.now() + HOUR) / 1000 }) + token, HOUR - 60_000],
    ['default', (token) => token, 60_000],
  ])('is called again before the end that is given by %s', async (_, dress, use) => {
    vi.useFakeTimers({ now: 0 });
    const { tokens } = parseEndpoint({ url: 'sc://localhost', token: counter(dress) });
    for (const token of await Promise.all([tokens.get(), tokens.get()])) expect(token).toMatch(/sesame-1$/);
    vi.setSystemTime(use - 1);
    expect(await tokens.get()).toMatch(/sesame-1$/);
    vi.setSystemTime(use);
    expect(await tokens.get()).toMatch(/sesame-2$/);
  });

  test('needs TLS as a token does, and is not called until a run', async () => {
    const token = counter();
    expect(parseEndpoint({ url: 'sc://spark.example', token }).usesTls).toBe(true);
    const clear = () => parseEndpoint({ url: 'sc://spark.example/;use_ssl=false', token });
    await expectFailure(clear, 'INVALID_OPTION', 'clear text');
    expect(token).not.toHaveBeenCalled();
  });

  test.each([
    undefined,
    null,
    '',
    7,
    {},
    'sesame\n',
    { access_token: 'sesame' },
    { token: 'sesame', expiresAt: 'soon' },
  ])('may not return %j', async (given) => {
    const { url, calls } = await gatewayTo(null);
    const spark = openSession({ url, token: () => given as string });
    const error = await expectFailure(() => spark.version(), 'INVALID_OPTION', 'token function must return');
    expect(inspect(error)).not.toContain('sesame');
    expect(calls).toEqual([]);
  });

  test('that never answers does not hold up an abort', async () => {
    const { url } = await gatewayTo(null);
    const controller = new AbortController();
    const token = () => new Promise<string>(() => controller.abort());
    await expectFailure(() => openSession({ url, token }, controller.signal).version(), 'ABORTED');
  });

  test('is called once more after a refusal, and none of its tokens is shown', async () => {
    const { url, calls } = await gatewayTo(null, {
      before: () => ({ code: status.UNAUTHENTICATED, details: `Not ${calls.map(({ token }) => token)},sesame-1` }),
    });
    const spark = openSession({ url, token: counter() });
    const error = await expectFailure(() => spark.version(), 'ACCESS_DENIED', 'Not [hidden],[hidden]');
    expect(calls.map(({ token }) => token)).toEqual(['sesame-1', 'sesame-2']);
    expect(inspect(error, { depth: null })).not.toContain('sesame');
  });

  test('that throws fails the call with its words', async () => {
    const { url } = await gatewayTo(null, { acceptsToken: () => false });
    const token = counter((given) => (given === 'sesame-1' ? given : Promise.reject(new Error('sesame-1 is spent'))));
    const spark = openSession({ url, token });
    const error = await expectFailure(() => spark.version(), 'ACCESS_DENIED', 'function failed: [hidden] is spent');
    expect(inspect(error, { depth: null })).not.toContain('sesame');
  });
});

describeSpark('a stream that outlasts its token', () => {
  test('goes on with a new one when that is revoked', async () => {
    let [revoked, responses] = ['', 0];
    const { url, passed } = await gatewayTo(cluster.url, {
      acceptsToken: (token) => token !== revoked,
      during({ token }) {
        if (++responses % 8 !== 0) return;
        revoked = token;
        return { code: status.UNAVAILABLE, details: 'Cut' };
      },
    });
    await expectEveryRow(openSession({ url, token: counter() }));
    expect(passed.filter(({ method }) => method === 'ExecutePlan')).toHaveLength(1);
    expect(passed).toContainEqual(expect.objectContaining({ method: 'ReattachExecute', token: 'sesame-3' }));
  });

  test('never sends one that has expired', async () => {
    const ends = new Map<string, number>();
    const token = counter((given) => ({ token: given, expiresAt: ends.set(given, Date.now() + 4000).get(given) }));
    let responses = 0;
    const { url, calls, passed } = await gatewayTo(cluster.url, {
      acceptsToken: (given) => Date.now() < ends.get(given),
      during: () => ++responses === 15 && { code: status.UNAVAILABLE, details: 'Cut' },
    });
    await expectEveryRow(openSession({ url, token }), async (rows) => void (rows === 1000 && (await sleep(4100))));
    expect(passed).toHaveLength(calls.length);
    expect(passed.findLast(({ method }) => method === 'ReattachExecute').token).not.toBe('sesame-1');
  });
});

describeSpark('an error with RetryInfo', () => {
  test('is retried after its delay, at the greeting too', async () => {
    const times = { AnalyzePlan: [], Config: [], ExecutePlan: [] };
    const { url } = await gatewayTo(cluster.url, {
      before: ({ method }) => times[method]?.push(performance.now()) === 1 && retryAfter(1100, status.UNAVAILABLE),
    });
    expect(await rowsOf(openSession({ url }), ONE)).toEqual([{ one: 1 }]);
    for (const [first, second] of Object.values(times)) expect(second - first).toBeGreaterThan(1090);
  });

  test('does not run a plan twice that the server has begun', async () => {
    const { url, passed } = await gatewayTo(cluster.url, {
      during: ({ method }) => method === 'ExecutePlan' && retryAfter(50),
    });
    const spark = openSession({ url });
    const path = `${scratch()}/out`;
    await spark.write(ONE, { path, mode: 'append' });
    expect(passed.map(({ method }) => method)).toContain('ReattachExecute');
    expect(await rowsOf(spark, { format: 'parquet', paths: [path] })).toEqual([{ one: 1 }]);
  });

  test('is given up on at reconnectTimeout, or sooner on an abort', async () => {
    const { url, rules } = await gatewayTo(cluster.url);
    const [hasty, patient] = [openSession({ url, reconnectTimeout: 300 }), openSession({ url })];
    await Promise.all([hasty.version(), patient.version()]);
    for (const delay of [50, 200_000]) {
      rules.before = ({ method }) => /^(ExecutePlan|ReattachExecute)$/.test(method) && retryAfter(delay);
      await expectFailure(() => hasty.collect(ONE), 'ENGINE_UNAVAILABLE', 'past reconnectTimeout', 'is busy');
    }
    const start = performance.now();
    await expectFailure(() => patient.collect(ONE, { signal: AbortSignal.timeout(300) }), 'ABORTED');
    expect(performance.now() - start).toBeLessThan(100_000);
  });
});

describeSpark('a server that refuses settings', () => {
  const ZONE = 'spark.sql.session.timeZone';
  const CASE = 'spark.sql.caseSensitive';

  test('takes the others, and still runs queries', async () => {
    const spark = openSession({ url: (await gatewayTo(cluster.url, SERVERLESS)).url });
    expect(await spark.offer({ [CASE]: 'true', [ZONE]: 'Pacific/Chatham' })).toEqual([CASE]);
    expect(await spark.settings([CASE, ZONE])).toEqual({ [CASE]: undefined, [ZONE]: 'Pacific/Chatham' });
    expect(await rowsOf(spark, 'SELECT current_timezone() AS zone')).toEqual([{ zone: 'Pacific/Chatham' }]);
    await expectFailure(() => spark.configure({ [CASE]: 'true' }), 'ENGINE_FAILED', CASE);
  });

  test('writes a salted join with the native rows', async () => {
    const { url, calls, passed } = await gatewayTo(cluster.url, SERVERLESS);
    const folder = scratch();
    const facts = range(300).map((id) => ({ k: id < 250 ? 0 : id - 249, id }));
    const left = await save(facts, `${folder}/left.parquet`);
    const right = await save(
      [0, 0, 1, 500].map((k, id) => ({ k, name: `it's ${id}` })),
      `${folder}/right.parquet`,
    );
    const options = { on: 'k', how: 'full', strategy: 'salted', skewThreshold: 20, saltFactor: 3 } as const;
    const { plan } = await join(left, right, { ...options, engine: sparkEngine({ url }) }).writeTo(`${folder}/out/`);
    expect(plan).toMatchObject({ strategy: 'salted', hotKeys: [{ salts: 3 }] });
    expect(passed.length).toBeLessThan(calls.length);
    expect(sorted(await copyOf(`${folder}/out/`, 'k').toRows())).toEqual(
      sorted(await join(left, right, options).toRows()),
    );
  });

  test('is not blamed for one that has the wanted value, as Spark itself shows', async () => {
    const spark = openSession();
    const [catalog, threshold] = ['spark.sql.catalogImplementation', 'spark.sql.sources.schemaStringLengthThreshold'];
    const wanted = { ...(await spark.settings([catalog])), [threshold]: '7' };
    await expectFailure(() => spark.configure({ [catalog]: wanted[catalog] }), 'ENGINE_FAILED', catalog);
    expect(await spark.offer(wanted)).toEqual([threshold]);
  });

  test('is told from one that accepts them in one call, and from one that refuses the token', async () => {
    const { url, calls, rules } = await gatewayTo(cluster.url);
    const spark = openSession({ url });
    await spark.version();
    calls.length = 0;
    expect(await spark.offer({ [CASE]: 'true', [ZONE]: 'UTC' })).toEqual([]);
    expect(calls.filter(({ request }) => request.operation.set)).toHaveLength(1);
    rules.acceptsToken = () => false;
    await expectFailure(() => spark.offer({ [CASE]: 'true' }), 'ACCESS_DENIED');
    await expectFailure(() => spark.settings([CASE]), 'ACCESS_DENIED');
    rules.acceptsToken = undefined;
  });

  test('is sent no SQL with a variable, which it would replace', async () => {
    const spark = openSession();
    await spark.configure({ [CASE]: 'false' });
    const variable = `\${${CASE}}`;
    const sql = `SELECT '${variable}' AS text`;
    expect(await rowsOf(spark, sql)).toEqual([{ text: 'false' }]);
    spark.refusesVariables = true;
    for (const send of [
      () => spark.collect({ rename: { sql }, names: ['a'] }),
      () => spark.schema({ sql }),
      () => spark.schema({ table: `\`${variable}\`` }),
      () => spark.run(sql),
      () => spark.createView('v', { sql }),
      () => spark.write(ONE, { table: `\`${variable}\`` }),
    ]) {
      await expectFailure(send, 'INVALID_OPTION', variable);
    }
    const bound = { sql: "SELECT :sql AS text, '$ {a}' AS other", parameters: { sql: variable } };
    expect(await rowsOf(spark, bound)).toEqual([{ text: variable, other: '$ {a}' }]);
  });
});
