/** These tests have a cluster of their own, whose driver takes little of a result. */
import { readdirSync, writeFileSync } from 'node:fs';
import { Table } from 'apache-arrow';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { type Cluster, FOR_TINY_QUERIES, startSpark } from '../../scripts/spark-cluster.mjs';
import { resultBatches } from '../../src/engines/spark/pages.js';
import { join } from '../../src/index.js';
import { spark } from '../../src/spark.js';
import { expectFailure, filesIn, range, scratch, sorted } from '../support/joins.js';
import { save } from './engines.js';
import { openCluster, openSession, rowsOf, cluster as shared } from './support/cluster.js';

const ROWS = 6000;
/** 6 MB. The last rows are far wider than those that the first page measures. */
const LARGE = `SELECT id, repeat('x', if(id < 4500, 10, 4000)) AS filler FROM range(0, ${ROWS}, 1, 5)`;

describe.skipIf(!shared.canInstall)('a result past spark.driver.maxResultSize', () => {
  let server: Cluster;
  beforeAll(async () => {
    server = await startSpark({ config: { ...FOR_TINY_QUERIES, 'spark.driver.maxResultSize': '2m' } });
  });
  afterAll(() => server?.stop());

  async function read(sql: string, estimatedBytes: number, tempPath?: string) {
    const cluster = openCluster(server.url, tempPath);
    const [stream, batches] = [resultBatches(cluster, sql, estimatedBytes), []];
    for (;;) {
      const next = await stream.next();
      if (next.done) return { table: new Table(next.value as Table['schema'], batches), cluster };
      batches.push(next.value);
    }
  }

  test('fails as one query', async () => {
    const iterate = async () => {
      for await (const _ of openSession({ url: server.url }).stream({ sql: LARGE }));
    };
    await expectFailure(iterate, 'ENGINE_FAILED', 'is bigger than spark.driver.maxResultSize');
  });

  test.each([
    ['a table, though it was thought small', 0, false],
    ['tempPath', 1e12, true],
  ])('comes once and in order by way of %s, which is then removed', async (_, estimate, hasTempPath) => {
    const folder = hasTempPath ? scratch() : `${server.home}/warehouse`;
    const { table, cluster } = await read(LARGE, estimate, hasTempPath ? folder : undefined);
    expect([...table.getChild('id')]).toEqual(range(ROWS).map(BigInt));
    expect(readdirSync(folder)).toHaveLength(1);
    await cluster.close();
    expect(filesIn(folder)).toEqual([]);
    expect(await rowsOf(openSession({ url: server.url }), 'SHOW TABLES')).toEqual([]);
  });

  test.each([3, 0])('has the names, types and values of a direct one, with %i rows', async (rows) => {
    const sql = `WITH numbers AS (SELECT id FROM range(0, ${rows}, 1, 2))
      SELECT id AS file, NULL AS position, 'é' AS \`a b.,;{}()\`\`=\`, 1Y AS _metadata, 1.50 AS \`\${user.name}\`,
        array(id) AS c0, map('k', array(1S)) AS C0, named_struct('a b', id, 'n', nullif(id, 1)) AS nested,
        DATE '1000-01-01' AS day, TIMESTAMP '1000-01-01 00:00:00.000001' AS time, X'00ff' AS bytes,
        TIMESTAMP_NTZ '2024-01-31 01:02:03' AS local, double('NaN') AS nan, nullif(id > 0, TRUE) AS flag FROM numbers`;
    const tempPath = scratch();
    const direct = await read(sql, 0, tempPath);
    expect(filesIn(tempPath)).toEqual([]);
    const staged = await read(sql, 1e12, tempPath);
    expect(filesIn(tempPath).join()).toContain('.parquet');
    expect(staged.table.schema).toEqual(direct.table.schema);
    expect(staged.table.batches[0]?.data.type).toEqual(direct.table.batches[0]?.data.type);
    expect(staged.table.toArray().map(String)).toEqual(direct.table.toArray().map(String));
    expect(staged.table.numRows).toBe(rows);
  });

  test('that cannot be staged is tried directly, and the error names tempPath', async () => {
    const file = `${scratch()}/file`;
    writeFileSync(file, '');
    expect((await read('SELECT 1', 1e12, `${file}/below`)).table.numRows).toBe(1);
    await expectFailure(() => read(LARGE, 1e12, `${file}/below`), 'RESULT_TOO_LARGE', 'tempPath');
  });

  test('fails clearly if one row is past it', async () => {
    const sql = "SELECT repeat('x', int(id) + 3000000) FROM range(1)";
    await expectFailure(() => read(sql, 1e12, scratch()), 'RESULT_TOO_LARGE', 'One row');
  });

  test('of a join has the native rows', async () => {
    const rows = range(300).map((id) => ({ k: id % 3, id, text: 'x'.repeat(100) }));
    const side = await save(rows, `${scratch()}/side.parquet`);
    const job = join(side, side, { on: 'k', engine: spark({ url: server.url }) });
    expect(sorted(await job.toRows())).toEqual(sorted(await join(side, side, { on: 'k' }).toRows()));
  });
});
