/** These tests have a Spark 3.5 of their own, with an Iceberg catalog on the local disk and a Hive metastore. */
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { type Cluster, FOR_TINY_QUERIES, startSpark } from '../../scripts/spark-cluster.mjs';
import { installIceberg } from '../../scripts/spark-iceberg.mjs';
import { join } from '../../src/index.js';
import { spark } from '../../src/spark.js';
import { expectFailure, range, useFolder } from '../support/joins.js';
import { save } from './engines.js';
import { isSpark3, openSession, rowsOf, cluster as shared } from './support/cluster.js';
import { FACTS, NAMES, read, TWICE } from './support/destinations.js';

const jar = isSpark3 && shared.canInstall && installIceberg();

describe.skipIf(!jar)('other catalogs', () => {
  const folder = useFolder();
  const [facts, names] = [`${folder}/facts.parquet`, `${folder}/names.parquet`];
  let cluster: Cluster;
  beforeAll(async () => {
    await Promise.all([save(FACTS, facts), save(NAMES, names)]);
    const config = {
      'spark.jars': jar,
      'spark.driver.extraClassPath': jar,
      'spark.executor.extraClassPath': jar,
      'spark.sql.catalog.ice': 'org.apache.iceberg.spark.SparkCatalog',
      'spark.sql.catalog.ice.type': 'hadoop',
      'spark.sql.catalog.ice.warehouse': `${folder}/warehouse`,
      'spark.sql.catalogImplementation': 'hive',
      // With this, INSERT OVERWRITE would keep the partitions that a result lacks.
      'spark.sql.sources.partitionOverwriteMode': 'dynamic',
    };
    cluster = await startSpark({ config: { ...FOR_TINY_QUERIES, ...config } });
  });
  afterAll(() => cluster?.stop());

  const run = (sql) => openSession({ url: cluster.url }).run(sql);
  const ask = (sql) => rowsOf(openSession({ url: cluster.url }), sql);
  const keysIn = async (table) => (await ask(`SELECT DISTINCT k FROM ${table} ORDER BY k`)).map(({ k }) => Number(k));
  const write = (destination, { left = facts, exactCounts = false, ...options } = {}) =>
    join(left, names, { on: 'k', how: 'semi', ...options, engine: spark({ url: cluster.url, exactCounts }) }).writeTo(
      destination,
      { overwrite: true },
    );

  test.each([false, true])(
    'Iceberg: a new table, which has no _metadata, is kept (exactCounts: %s)',
    async (exactCounts) => {
      const table = `ice.lake.new_${exactCounts}`;
      const { files } = await write({ table }, { exactCounts });
      expect([files, await ask(`SELECT count(*) AS n FROM ${table}`)]).toEqual([[], [{ n: 20n }]]);
    },
  );

  test('Iceberg: a table is replaced in one commit, and keeps its definition', async () => {
    const table = 'ice.lake.kept';
    const clauses = "PARTITIONED BY (bucket(2, k), k) TBLPROPERTIES ('team' = 'loans')";
    await run(`CREATE TABLE ${table} (id DOUBLE, k BIGINT) USING iceberg ${clauses}`);
    await run(`INSERT INTO ${table} VALUES (0, 9)`);
    const definitionOf = async () =>
      (await ask(`SHOW CREATE TABLE ${table}`))[0].createtab_stmt.replace(/.*USING/s, '').replace(/-id' = '\d+/, '');
    const definition = await definitionOf();
    await run(
      "CREATE VIEW failing AS SELECT 1L AS k, IF(id = 2, raise_error('too late'), 1D) AS id FROM range(0, 3, 1, 3)",
    );
    for (const how of ['semi', 'inner'])
      await expectFailure(() => write({ table }, { left: { table: 'failing' }, how }), 'ENGINE_FAILED', 'too late');
    expect(await keysIn(table)).toEqual([9]);

    expect((await write({ table })).warnings).toEqual([]);
    expect([await keysIn(table), await ask(`SELECT count(*) AS n FROM ${table}.snapshots`)]).toEqual([
      range(4),
      [{ n: 2n }],
    ]);
    await write({ table }, { how: 'anti', exactCounts: true });
    expect(await keysIn(table)).toEqual([4, 5]);

    const { warnings } = await write({ table }, { how: 'inner' });
    expect(warnings).toEqual([expect.stringMatching('made anew')]);
    expect(await ask(`SELECT count(name) AS n, count(*) AS rows FROM ${table}`)).toEqual([{ n: 20n, rows: 20n }]);
    expect(await definitionOf()).toEqual(definition);
    expect(await ask("SHOW TABLES IN ice.lake LIKE 'saltjoin*'")).toEqual([]);
  });

  test('Hive: a folder is replaced by way of the metastore', async () => {
    const out = await save(FACTS, `${folder}/out/`);
    expect((await write(out)).warnings).toEqual([]);
    expect(await read(out)).toHaveLength(20);
    expect(await ask("SHOW TABLES LIKE 'saltjoin*'")).toEqual([]);
  });

  test.each([
    ['own', '(id DOUBLE, k BIGINT) USING parquet PARTITIONED BY (k)', []],
    ['serde', '(id DOUBLE) PARTITIONED BY (k BIGINT) STORED AS PARQUET', [expect.stringMatching(TWICE)]],
  ])('Hive: a table loses the partitions that the result lacks: %s', async (table, definition, warnings) => {
    await run(`CREATE TABLE ${table} ${definition}`);
    await run(`INSERT INTO ${table} PARTITION (k = 9) VALUES (0)`);
    expect((await write({ table })).warnings).toEqual(warnings);
    expect([await keysIn(table), (await ask(`SHOW PARTITIONS ${table}`)).length]).toEqual([range(4), 4]);
  });
});
