/** What a join asks of the cluster besides its own query, and what its report then knows. */
import { beforeAll, expect, test } from 'vitest';
import { batchesToObjects } from '../../src/arrow/index.js';
import { join } from '../../src/index.js';
import { spark } from '../../src/spark.js';
import { copyOf, expectFailure, range, sorted, useFolder } from '../support/joins.js';
import { engineWith, expectAgreement, save } from './engines.js';
import { cluster, describeSpark, openSession, useSession } from './support/cluster.js';
import { eventually, get, newUser } from './support/rest.js';

const ROWS = 400_000;
const NO_BROADCAST = { 'spark.sql.autoBroadcastJoinThreshold': -1 };

/** The newest comes first. */
async function stagesOf(user) {
  const jobs = await user.jobs();
  const stages = await get(`${cluster.restUrl}/stages?status=complete`);
  return stages.filter(({ stageId }) => jobs.some(({ stageIds }) => stageIds.includes(stageId)));
}

describeSpark('a plan for Spark', () => {
  const [folder, session] = [useFolder(), useSession()];
  const [even, skewed, scattered, names] = ['even', 'skewed', 'scattered', 'names'].map((name) => `${folder}/${name}/`);
  const near = (figure) => expect.toSatisfy((value) => Math.abs(value / figure - 1) < 0.1);
  beforeAll(async () => {
    const write = (path, key, rows = ROWS, files = 2) =>
      session.write({ sql: `SELECT ${key} AS k, xxhash64(id) AS v FROM range(0, ${rows}, 1, ${files})` }, { path });
    await write(even, 'xxhash64(id, 1)');
    await write(skewed, 'xxhash64(IF(id % 5 = 0, id, 0), 1)');
    await write(scattered, 'xxhash64(IF(id % 5 = 0, id, 0), 1)', 14_000, 70);
    await write(names, 'xxhash64(id, 1)', 1000, 1);
  });

  test.skipIf(!cluster.restUrl)('without skew is one sample and then plain SQL, with nothing after it', async () => {
    const user = newUser(cluster);
    const engine = spark({ url: user.url, config: NO_BROADCAST });
    const { plan, rows, estimated, files } = await join(even, even, { on: 'k', engine }).writeTo(`${folder}/plain/`);
    expect(plan).toMatchObject({ strategy: 'hash', hotKeys: [], left: { rows: near(ROWS) } });
    expect(plan.sql.join()).not.toContain('/*+');
    expect(estimated).toEqual(expect.arrayContaining(['rows.left', 'rows.right', 'matchRate', 'partitions']));
    expect(files.reduce((sum, file) => sum + file.rows, 0)).toBe(rows.output);
    if (!estimated.includes('rows.output')) expect(rows.output).toBe(ROWS);

    await eventually(async () => {
      const stages = await stagesOf(user);
      const total = (figure) => stages.reduce((sum, stage) => sum + stage[figure], 0);
      expect([stages[0].outputRecords, total('outputRecords')]).toEqual([ROWS, ROWS]);
      expect(total('inputRecords')).toBeLessThanOrEqual(4 * ROWS);
      expect(total('shuffleWriteRecords')).toBeLessThan(2.5 * ROWS);
    });
  });

  test('leaves a broadcast to Spark, however hot a key is', async () => {
    const { strategy, shared, sql } = await join(skewed, names, {
      on: 'k',
      how: 'left',
      engine: engineWith(),
    }).explain();
    expect([strategy, shared]).toEqual(['broadcast', 'right']);
    expect(sql.join()).not.toMatch(/\/\*\+|partitions/);
  });

  test.skipIf(!cluster.restUrl)('has Spark broadcast no side that is over its threshold', async () => {
    const user = newUser(cluster);
    const engine = spark({ url: user.url, config: { 'spark.sql.autoBroadcastJoinThreshold': '5m' } });
    const { plan } = await join(even, even, { on: 'k', engine }).writeTo(`${folder}/over/`);
    expect([plan.strategy, plan.sql.join().includes('_metadata')]).toEqual(['hash', false]);
    await eventually(async () => {
      const [last] = await stagesOf(user);
      expect([last.outputRecords, last.shuffleReadRecords]).toEqual([ROWS, 2 * ROWS]);
    });
  });

  test("keeps a dominant key's rows out of the shuffle, and pads nothing twice", async () => {
    const job = join(skewed, even, { on: 'k', how: 'full', indicator: 'from', engine: engineWith() });
    const { plan, rows } = await job.writeTo(`${folder}/full/`);
    expect(plan).toMatchObject({ shared: 'hotKeys', hotKeys: [{ leftRows: near(0.8 * ROWS) }] });
    expect(plan.estimated).toContain('hotKeys');
    const written = await copyOf({ path: `${folder}/full/`, where: `"from" = 'right_only'` }, 'k').toTable();
    expect([written.numRows, rows.leftMatched, rows.output]).toEqual([0.8 * ROWS, near(ROWS), near(1.8 * ROWS)]);
  });

  test('samples a large source by file, and then broadcasts nothing on trust', async () => {
    const engine = engineWith({
      'spark.sql.files.maxPartitionBytes': '2k',
      'spark.sql.autoBroadcastJoinThreshold': '20k',
    });
    const plan = await join(scattered, scattered, { on: 'k', how: 'semi', engine }).explain();
    expect(plan).toMatchObject({ strategy: 'salted', left: { rows: 14_000 }, hotKeys: [{ leftRows: near(11_200) }] });
    expect(plan.estimated).toContain('left.rows');
  });

  test('counts everything under `exactCounts`, and every key under `skewThreshold`', async () => {
    const engine = engineWith({}, { exactCounts: true });
    const report = await join(skewed, names, { on: 'k', engine }).writeTo(`${folder}/exact/`);
    const rows = { left: ROWS, right: 1000, output: 320_200, leftMatched: 320_200, leftUnmatched: 79_800, exploded: 0 };
    expect(report).toMatchObject({ rows, estimated: [] });
    const plan = await join(skewed, names, { on: 'k', skewThreshold: 320_000, engine: engineWith() }).explain();
    expect(plan.hotKeys).toMatchObject([{ leftRows: 320_001, rightRows: 1 }]);
  });

  test("finds a chain's hot key in the source that it comes from", async () => {
    const options = { on: 'k', engine: engineWith(NO_BROADCAST) };
    const inner = join(skewed, names, { ...options, how: 'left' });
    const plan = await join(inner, even, { ...options, suffix: '_even' }).explain();
    expect(plan).toMatchObject({ shared: 'hotKeys', hotKeys: [{ leftRows: near(0.8 * ROWS) }] });
  });
});

describeSpark('a chain on Spark', () => {
  const folder = useFolder();
  const [orders, users, cities] = ['orders', 'users', 'cities'].map((name) => `${folder}/${name}.parquet`);
  beforeAll(async () => {
    await save(
      range(60).map((id) => ({ id, user: id % 4 ? 1 : id })),
      orders,
    );
    await save(
      range(20).map((user) => ({ user: user % 15, city: `c${user % 3}` })),
      users,
    );
    await save(
      range(2).map((city) => ({ city: `c${city}`, size: city })),
      cities,
    );
  });
  const chainOn = (engine, tuning = {}) => {
    const inner = join(orders, { path: users, where: 'user < 13' }, { on: 'user', how: 'left', engine, ...tuning });
    return { inner, outer: join(cities, inner, { on: 'city', how: 'full', engine }) };
  };

  test('is one query, with the native rows and a report for each join', async () => {
    const expected = sorted(await chainOn().outer.toRows());
    const { inner, outer } = chainOn(engineWith(), {
      strategy: 'batched',
      skewThreshold: 10,
      tempPath: `${folder}/temp`,
    });
    expect(sorted(await outer.toRows())).toEqual(expected);
    expect(inner.report).toMatchObject({ plan: { strategy: 'batched' }, rows: { left: 60, right: 18, output: 107 } });
    expect(outer.report.plan.inputs.right).toEqual(inner.report.plan);

    const [session, { sql }] = [openSession(), outer.report.plan];
    for (const statement of sql.slice(0, -1)) await session.run(statement);
    expect(sorted(batchesToObjects((await session.collect({ sql: sql.at(-1) })).table.batches))).toEqual(expected);
  });

  test("keeps each join's checks, and its sources safe", async () => {
    const engine = engineWith();
    await expectFailure(() => chainOn(engine, { validate: 'm:1' }).outer.toRows(), 'VALIDATION_FAILED');
    await expectFailure(
      () => chainOn(engine).outer.writeTo(`${folder}/`, { overwrite: true }),
      'DESTINATION_OVERLAPS_INPUT',
    );
    const unordered = join(cities, chainOn(engine).inner, { on: 'city', pick: 'first', engine });
    await expectFailure(() => unordered.toRows(), 'INVALID_OPTION', "`pick: 'first'`");
    await expectFailure(
      () => join(cities, chainOn().inner, { on: 'city', engine }).toRows(),
      'INVALID_SOURCE',
      '`engine`',
    );
  });

  test.each([{ how: 'cross' }, { on: 'user', how: 'left', pick: 'last' }])(
    '%j has the native rows',
    async (options) => {
      await expectAgreement(orders, users, options);
    },
  );
});
