import { createServer as createHttp2Server } from 'node:http2';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { Connection } from '../../src/engines/spark/connect/connection.js';
import { join } from '../../src/index.js';
import { spark as sparkEngine } from '../../src/spark.js';
import { copyOf, expectFailure, filesIn, range, scratch } from '../support/joins.js';
import { cluster, describeSpark, isSpark3, openSession, rowsOf } from './support/cluster.js';
import { certificateFor, listen, proxyTo } from './support/proxy.js';
import { eventually, newUser } from './support/rest.js';

const TOKEN = 'sesame-0123';
const ONE = { sql: 'SELECT 1 AS one' };

/** One task, so that the tests beside this one still have an executor. */
const nap = (seconds: number) => ({
  sql: `SELECT id, java_method('java.lang.Thread', 'sleep', ${seconds * 1000}L) AS nap FROM range(0, 1, 1, 1)`,
});

/** 100 MB, in batches of 1 MB. */
const MANY_ROWS = 100_000;
const MANY = { sql: `SELECT id, repeat('x', 1000) AS filler FROM range(0, ${MANY_ROWS}, 1, 4)` };
const SMALL_BATCHES = { 'spark.sql.execution.arrow.maxRecordsPerBatch': '1000' };

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

/** Answers every call with a gRPC status. */
function gateway(answer: (headers) => [code: number, message: string]) {
  const server = createHttp2Server().on('stream', (stream, headers) => {
    const [code, message] = answer(headers);
    const status = { 'grpc-status': code, 'grpc-message': encodeURI(message) };
    stream.on('error', () => {}).respond({ 'content-type': 'application/grpc', ...status }, { endStream: true });
  });
  return listen(server);
}

describe('a server that cannot be used', () => {
  test('is named when nothing listens', async () => {
    const server = createServer();
    const { port } = await listen(server);
    server.close();
    const spark = openSession({ url: `sc://127.0.0.1:${port}/;token=${TOKEN}` });
    const wording = `Cannot reach Spark at sc://127.0.0.1:${port}: connect ECONNREFUSED 127.0.0.1:${port}. Check that`;
    expect(inspect(await expectFailure(() => spark.collect(ONE), 'ENGINE_UNAVAILABLE', wording))).not.toContain(TOKEN);
  });

  test('is given up on when it stays silent, or sooner on an abort', async () => {
    const url = `sc://127.0.0.1:${(await listen(createServer())).port}`;
    await expectFailure(() => openSession({ url }).version(), 'ENGINE_UNAVAILABLE', 'no answer in 5 s');
    await expectFailure(
      () => openSession({ url, connectTimeout: Infinity }, AbortSignal.timeout(50)).version(),
      'ABORTED',
    );
  });

  test('is told from Spark when it speaks another protocol', async () => {
    const web = await listen(createServer((socket) => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n')));
    const other = await gateway(() => [12, 'Unknown service']);
    for (const { port } of [web, other]) {
      const spark = openSession({ url: `sc://127.0.0.1:${port}` });
      await expectFailure(() => spark.version(), 'ENGINE_UNAVAILABLE', 'a Spark Connect server');
    }
  });

  test('gets the headers, and cannot put the token into a message', async () => {
    const { port } = await gateway((headers) => [16, `Bad ${headers.authorization} for ${headers['x-cluster']}`]);
    const spark = openSession({ url: `sc://127.0.0.1:${port}/;x-cluster=blue`, token: TOKEN });
    const error = await expectFailure(() => spark.version(), 'ACCESS_DENIED', 'Bad Bearer [hidden] for blue');
    expect(inspect(error, { depth: null })).not.toContain(TOKEN);
  });

  test('is not reached through an HTTP proxy, which would see a token for this machine', async () => {
    const [httpProxy, { port }] = await Promise.all([listen(createServer()), gateway(() => [16, 'Refused'])]);
    vi.stubEnv('grpc_proxy', `http://127.0.0.1:${httpProxy.port}`);
    vi.stubEnv('no_grpc_proxy', 'none');
    await expectFailure(() => openSession({ url: `sc://127.0.0.1:${port}`, token: TOKEN }).version(), 'ACCESS_DENIED');
    expect(httpProxy.sockets.size).toBe(0);
  });
});

describeSpark('TLS', () => {
  test('carries a query to a server whose certificate is trusted', async () => {
    const certificate = certificateFor('localhost');
    const { url } = await proxyTo(cluster.url, certificate);
    expect(await rowsOf(openSession({ url, ca: certificate.cert }), ONE)).toEqual([{ one: 1 }]);
    await expectFailure(() => openSession({ url }).version(), 'ENGINE_UNAVAILABLE', 'use_ssl=true');
  });

  test('refuses a certificate that is unknown or for another host, and a server without one', async () => {
    const certificate = certificateFor('spark.example');
    const [secure, plain] = await Promise.all([proxyTo(cluster.url, certificate), proxyTo(cluster.url)]);
    for (const [options, wording] of [
      [{ url: `${secure.url}/;use_ssl=true` }, /self.signed certificate/],
      [{ url: secure.url, ca: certificate.cert }, /does not match certificate/],
      [{ url: `sc://localhost:${plain.port}/;use_ssl=true` }, /uses TLS/],
    ] as const) {
      await expectFailure(() => openSession(options).version(), 'ENGINE_UNAVAILABLE', wording);
    }
    expect(secure.receivedBytes).toBe(0);
  });
});

describeSpark('a connection', () => {
  test('that drops again and again loses no row and repeats none', async () => {
    const proxy = await proxyTo(cluster.url);
    const spark = openSession({ url: proxy.url });
    await spark.configure(SMALL_BATCHES);
    const ids: bigint[] = [];
    for await (const batch of spark.stream(MANY)) {
      ids.push(...batch.getChild('id'));
      if (ids.length % 5000 === 0) proxy.cut();
    }
    expect(ids).toEqual(Array.from({ length: MANY_ROWS }, (_, id) => BigInt(id)));
    expect(proxy.sockets.size).toBeGreaterThan(3);
  });

  test('is read only as fast as the batches are taken, and carries other calls meanwhile', async () => {
    const proxy = await proxyTo(cluster.url);
    const spark = openSession({ url: proxy.url });
    await spark.configure(SMALL_BATCHES);
    let rows = 0;
    for await (const batch of spark.stream(MANY)) {
      if (rows === 0) {
        // Longer than the server lets a stream last.
        await sleep(4000);
        expect(await rowsOf(spark, ONE)).toEqual([{ one: 1 }]);
        expect(proxy.receivedBytes).toBeLessThan(30e6);
      }
      rows += batch.numRows;
    }
    expect(rows).toBe(MANY_ROWS);
  });

  test('that drops with a request on its way sends the request again', async () => {
    const proxy = await proxyTo(cluster.url);
    proxy.loses = (bytes) => proxy.sockets.size === 1 && bytes.includes(ONE.sql);
    expect(await rowsOf(openSession({ url: proxy.url }), ONE)).toEqual([{ one: 1 }]);
    expect(proxy.sockets.size).toBe(2);
  });

  test('that stays down fails after reconnectTimeout, or sooner on an abort', async () => {
    const proxy = await proxyTo(cluster.url);
    const [hasty, patient] = [openSession({ url: proxy.url, reconnectTimeout: 300 }), openSession({ url: proxy.url })];
    await Promise.all([hasty.version(), patient.version()]);
    proxy.isDown = true;
    proxy.cut();
    await expectFailure(() => hasty.collect(ONE), 'ENGINE_UNAVAILABLE', proxy.url);
    await expectFailure(() => patient.collect(ONE, { signal: AbortSignal.timeout(300) }), 'ABORTED');
    proxy.isDown = false;
    expect(await rowsOf(patient, ONE)).toEqual([{ one: 1 }]);
  });
});

describeSpark('the server', () => {
  test('keeps nothing of a finished query, or of a closed session', async () => {
    const streams = vi.spyOn(Connection.prototype, 'stream');
    const spark = openSession();
    await spark.collect(ONE);
    // The session's own channel, kept open to ask the server what it still has.
    const connection = streams.mock.contexts[0] as Connection;
    const { operation_id } = streams.mock.calls[0][1] as { operation_id: string };
    const closing = vi.spyOn(connection, 'close').mockImplementation(() => {});
    const reattach = () => connection.stream('ReattachExecute', { operation_id }, new AbortController().signal).next();

    await eventually(() => expect(reattach()).rejects.toThrow('INVALID_HANDLE.OPERATION_NOT_FOUND'));
    await spark.close();
    // Spark 3.5 has no call to release a session.
    if (!isSpark3) await expect(reattach()).rejects.toThrow(/INVALID_HANDLE.SESSION_(CLOSED|NOT_FOUND)/);
    closing.mockRestore();
    connection.close();
  });
});

describe.skipIf(!cluster.restUrl)('a remote job', () => {
  type User = ReturnType<typeof newUser>;
  const becomes = (user: User, job: object) => eventually(async () => expect(await user.jobs()).toMatchObject([job]));
  const RUNNING = { status: 'RUNNING', numCompletedTasks: 0 };
  const STOPPED = { status: 'FAILED', numCompletedTasks: 0, numActiveTasks: 0 };

  test('runs once through an outage, and for longer than one stream lasts', async () => {
    const proxy = await proxyTo(cluster.url);
    const user = newUser({ ...cluster, url: proxy.url });
    const spark = openSession({ url: user.url });
    const path = `${scratch()}/out`;
    const written = spark.write(nap(5), { path });
    await eventually(async () => expect(await user.jobs()).toHaveLength(1));
    proxy.isDown = true;
    proxy.cut();
    await sleep(500);
    proxy.isDown = false;
    await written;
    await becomes(user, { status: 'SUCCEEDED' });
    expect(await rowsOf(spark, { format: 'parquet', paths: [path] })).toMatchObject([{ id: 0n }]);
  });

  test('stops on an abort, and leaves the session usable', async () => {
    const user = newUser(cluster);
    const spark = openSession({ url: user.url });
    const controller = new AbortController();
    const failure = expectFailure(() => spark.collect(nap(600), controller), 'ABORTED');
    await becomes(user, RUNNING);
    controller.abort('enough');
    expect((await failure).cause).toBe('enough');
    await becomes(user, STOPPED);
    expect(await rowsOf(spark, ONE)).toEqual([{ one: 1 }]);
  });

  test('of a join stops on an abort, and publishes nothing', async () => {
    const user = newUser(cluster);
    const folder = scratch();
    const side = `${folder}/side.parquet`;
    // Ten billion rows would come of this.
    await copyOf(
      range(100_000).map((id) => ({ key: 1, id })),
      'key',
    ).writeTo(side);
    const controller = new AbortController();
    const options = {
      on: 'key',
      strategy: 'hash',
      engine: sparkEngine({ url: user.url }),
      signal: controller.signal,
    } as const;
    const failure = expectFailure(() => join(side, side, options).writeTo(`${folder}/out/`), 'ABORTED');
    await eventually(async () => expect(filesIn(folder).join()).toMatch(/_temporary.*part-/));
    controller.abort();
    await failure;
    await eventually(async () => {
      const jobs = await user.jobs();
      expect(jobs).toContainEqual(expect.objectContaining({ status: 'FAILED' }));
      expect(jobs.filter((job) => job.status === 'RUNNING' || job.numActiveTasks > 0)).toEqual([]);
    });
    expect(filesIn(folder).join()).not.toMatch(/out\/(part-|_SUCCESS)/);
  });

  test('stops when the session is closed', async () => {
    const user = newUser(cluster);
    const spark = openSession({ url: user.url });
    const failure = expectFailure(() => spark.collect(nap(600)), 'ABORTED');
    await becomes(user, RUNNING);
    await Promise.all([spark.close(), failure]);
    await becomes(user, STOPPED);
  });

  test.each(['is left', 'is aborted while it waits'])('stops when its loop %s', async (way) => {
    const user = newUser(cluster);
    const controller = new AbortController();
    const spark = openSession({ url: user.url }, controller.signal);
    const rows = spark.stream({
      sql: "SELECT java_method('java.lang.Thread', 'sleep', id * 600000) FROM range(0, 2, 1, 2)",
    });
    expect((await rows.next()).done).toBe(false);
    if (way === 'is left') await rows.return(undefined);
    else controller.abort();
    await becomes(user, { ...STOPPED, numCompletedTasks: 1 });
  });
});
