/** These tests have a cluster of their own, which wants a token and whose executors they may kill. */
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { inspect } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { type Cluster, FOR_TINY_QUERIES, startSpark } from '../../scripts/spark-cluster.mjs';
import { join } from '../../src/index.js';
import { spark } from '../../src/spark.js';
import { copyOf, expectFailure, scratch } from '../support/joins.js';
import { isSpark3, openSession, rowsOf, cluster as shared } from './support/cluster.js';
import { certificateFor, proxyTo } from './support/proxy.js';
import { eventually, get } from './support/rest.js';

const token = randomUUID();
const ONE = { sql: 'SELECT 1 AS one' };

function executorsOf({ home }: Cluster) {
  const processes = execFileSync('ps', ['-A', '-ww', '-o', 'pid=,args='], { encoding: 'utf8' }).split('\n');
  return processes
    .filter((line) => line.includes(`${home}/`) && line.includes('CoarseGrainedExecutorBackend'))
    .map((line) => Number.parseInt(line, 10));
}

async function spelled(job: { toRows(): Promise<object[]> }) {
  return (await job.toRows()).map((row) => Object.values(row).map(String).join()).sort();
}

describe.skipIf(!shared.canInstall)('a cluster', () => {
  let cluster: Cluster;
  beforeAll(async () => {
    const config = { 'spark.connect.authenticate.token': token, 'spark.shuffle.io.maxRetries': '0' };
    cluster = await startSpark({ config: { ...FOR_TINY_QUERIES, ...config } });
  });
  afterAll(() => cluster?.stop());

  // Spark 3.5 checks no token itself.
  test.skipIf(isSpark3)('lets in the right token over TLS, and no other', async () => {
    const certificate = certificateFor('localhost');
    const { url } = await proxyTo(cluster.url, certificate);
    const ca = certificate.cert;
    expect(await rowsOf(openSession({ url: `${url}/;token=${token}`, ca }), ONE)).toEqual([{ one: 1 }]);
    for (const wrong of [undefined, `${token}-not`]) {
      const session = openSession({ url, ca, token: wrong });
      const error = await expectFailure(() => session.collect(ONE), 'ACCESS_DENIED', 'Check the token');
      expect(inspect(error, { depth: null })).not.toContain(token);
    }
  });

  test("that takes another's place does not carry on without the session's settings", async () => {
    const proxy = await proxyTo(shared.url);
    const session = openSession({ url: proxy.url, token });
    await session.configure({ 'spark.sql.session.timeZone': 'Pacific/Chatham' });
    proxy.target = cluster.url;
    proxy.cut();
    await expectFailure(() => session.collect(ONE), 'ENGINE_UNAVAILABLE', 'has forgotten this run');
    await expectFailure(() => session.schema(ONE), 'ENGINE_UNAVAILABLE', 'has forgotten this run');
  });

  test('that loses an executor in the middle of a salted join changes no row', async () => {
    const [left, right, output] = ['left', 'right', 'output'].map((name) => `${scratch()}/${name}/`);
    // Key 0 is hot on both sides, and 1 on the left with no match. Many rows are identical, and some keys are null.
    const sides = {
      [left]: `SELECT CASE id % 10 WHEN 0 THEN 0 WHEN 1 THEN NULL WHEN 2 THEN id ELSE 1 END AS k, id % 1000 AS a
        FROM range(0, 30000, 1, 6)`,
      [right]: `SELECT CASE WHEN id % 200 = 0 THEN 0 ELSE id * 2 END AS k, id AS b FROM range(0, 8000, 1, 4)`,
    };
    const session = openSession({ url: cluster.url, token });
    for (const [path, sql] of Object.entries(sides)) await session.write({ sql }, { path });
    const stages = (query: string) => get(`${cluster.restUrl}/stages?${query}`);

    const engine = spark({ url: cluster.url, token, config: { 'spark.sql.adaptive.enabled': false } });
    const options = { on: 'k', how: 'full', strategy: 'salted', skewThreshold: 30, partitions: 64 } as const;
    const killed = eventually(async () => {
      const joining = (await stages('status=active')).find((stage) => stage.shuffleReadRecords && stage.outputRecords);
      expect(joining?.numCompleteTasks).toBeGreaterThan(3);
      process.kill(executorsOf(cluster)[0], 'SIGKILL');
      return joining.stageId;
    });
    const [report, joinStage] = await Promise.all([join(left, right, { ...options, engine }).writeTo(output), killed]);

    // The executor took its share of the shuffle with it, so rows were salted a second time, after some were joined.
    expect(await stages('status=failed')).toContainEqual(expect.objectContaining({ stageId: joinStage }));
    expect(report.plan.hotKeys).toContainEqual(
      expect.objectContaining({ key: { k: 0 }, leftRows: 3000, rightRows: 40 }),
    );
    expect(await spelled(copyOf(output, 'k'))).toEqual(await spelled(join(left, right, { on: 'k', how: 'full' })));
  });
});
