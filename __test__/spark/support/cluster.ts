import { afterAll, describe, inject, onTestFinished } from 'vitest';
import { Cluster } from '../../../src/engines/spark/cluster.js';
import {
  type ConnectOptions,
  parseEndpoint,
  type Relation,
  SparkSession,
} from '../../../src/engines/spark/connect/index.js';
import { ConfiguredSession } from '../../../src/engines/spark/session-settings.js';

/** The cluster that the tests share. Its `url` is empty if there is none. */
export const cluster = inject('spark');

/** What `npm run test:spark3` runs against. */
export const isSpark3 = process.env.SALTJOIN_SPARK_VERSION === '3.5';

/** Spark 3.5 does not send the reason why a task failed to write. */
export function writeFailure(code: string, words: string): [string, RegExp | string] {
  return isSpark3 ? ['ENGINE_FAILED', new RegExp(`${words}|Only the driver's log has the cause`)] : [code, words];
}

export const describeSpark = describe.skipIf(!cluster.url);

/** A session for the tests of one file or group. It does not connect until it is used. */
export function useSession() {
  const session = new SparkSession(parseEndpoint({ url: cluster.url || 'sc://127.0.0.1:1' }));
  afterAll(() => session.close());
  return session;
}

/** A session for one test. */
export function openSession(options: Partial<ConnectOptions> = {}, signal?: AbortSignal) {
  const session = new SparkSession(parseEndpoint({ url: cluster.url, ...options }), { signal });
  onTestFinished(() => session.close());
  return session;
}

/** What a run holds, for one test. */
export function openCluster(url: string, tempPath?: string) {
  const settings = { threads: 1, tempPath, signal: new AbortController().signal };
  const opened = new Cluster(new ConfiguredSession(parseEndpoint({ url }), {}), settings);
  onTestFinished(() => opened.close());
  return opened;
}

export async function rowsOf(session: SparkSession, query: Relation | string) {
  const { table } = await session.collect(typeof query === 'string' ? { sql: query } : query);
  return table.toArray().map((row) => row.toJSON());
}
