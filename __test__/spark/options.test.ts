import { beforeAll, expect, test } from 'vitest';
import { partitionOf } from '../../src/engines/spark/sql/placement.js';
import { diagnoseSkew, join } from '../../src/index.js';
import { workspace } from '../cli/harness.js';
import { copyOf, expectFailure, filesIn, range, useFolder } from '../support/joins.js';
import { engineWith, save } from './engines.js';
import { cluster, describeSpark, rowsOf, useSession } from './support/cluster.js';

// The hot rows are identical, so only their positions can spread them.
const FACTS = range(20_000).map((row) => ({ k: row < 16_000 ? 0 : row < 18_000 ? null : row, v: 1 }));
const NAMES = [0, 0, ...range(1000).map((row) => 18_000 + row)].map((k) => ({ k, name: `name ${k}` }));

describeSpark('on Spark', () => {
  const [folder, session] = [useFolder(), useSession()];
  const [facts, names] = [`${folder}/facts.parquet`, `${folder}/names.parquet`];
  const onSpark = (options = {}) => join(facts, names, { on: 'k', engine: engineWith(), ...options });
  beforeAll(() => Promise.all([save(FACTS, facts), save(NAMES, names)]));

  test('a salt goes to the partition that it was chosen for', async () => {
    const rows = await rowsOf(session, 'SELECT pmod(hash(CAST(id * 7919 AS INT)), 200) AS p FROM range(0, 500, 1, 1)');
    expect(rows.map(({ p }) => p)).toEqual(range(500).map((id) => partitionOf(id * 7919, 200)));
  });

  test('auto salts a hot key, and the report has the loads that the join really had', async () => {
    const phases = new Set();
    const engine = engineWith({ 'spark.sql.autoBroadcastJoinThreshold': -1 }, { exactCounts: true });
    const job = onSpark({
      engine,
      how: 'left',
      partitions: 8,
      rowsPerSalt: 1000,
      onProgress: ({ phase }) => phases.add(phase),
    });
    const report = await job.writeTo(`${folder}/out/`);
    expect(report.plan).toMatchObject({
      strategy: 'salted',
      hotKeys: [{ key: { k: 0 }, leftRows: 16_000, salts: 16 }],
    });
    expect(report).toMatchObject({
      rows: { left: 20_000, right: 1002, output: 36_000, leftMatched: 17_000, leftUnmatched: 3000, exploded: 32 },
      partitions: { before: { count: 8, mean: 2500 }, after: { count: 8, mean: 2250 }, isBeforeEstimated: false },
      spilledBytes: null,
    });
    expect(report.partitions.before.max).toBeGreaterThan(16_000);
    expect(report.partitions.after.skewFactor).toBeLessThan(1.1);
    expect([...phases]).toEqual(expect.arrayContaining(['profile', 'join']));

    // Each task wrote one file. The null keys have a task of their own, and a hot row is in the output twice.
    const tasks = await rowsOf(
      session,
      `SELECT CAST(count_if(k = 0) / 2 + count_if(k > 0) AS INT) AS n FROM parquet.\`${folder}/out\` ` +
        'WHERE k IS NOT NULL GROUP BY _metadata.file_path ORDER BY n',
    );
    const { min, max } = report.partitions.after;
    expect([tasks.length, tasks[0].n, tasks.at(-1).n]).toEqual([8, min, max]);
  });

  test('the checks name the same keys as natively', async () => {
    for (const [options, code] of [
      [{ validate: 'm:1' }, 'VALIDATION_FAILED'],
      [{ maxOutputRows: 100, leftOn: ['k', 'k'], rightOn: ['k', 'k'], on: undefined }, 'TOO_MANY_ROWS'],
    ]) {
      const { message } = await expectFailure(() => onSpark({ ...options, engine: undefined }).toRows(), code);
      await expectFailure(() => onSpark(options).toRows(), code, message.slice(0, message.indexOf('}')));
    }
    await expectFailure(() => onSpark({ hotKeys: [{ k: 'seven' }] }).explain(), 'INVALID_OPTION', '`hotKeys[0]`');
  });

  test('a result without rows has its columns, also as the source of a native join', async () => {
    const { schema, numRows } = await copyOf(
      join(names, names, { on: 'k', how: 'anti', engine: engineWith() }),
      'k',
    ).toTable();
    expect([numRows, schema.names]).toEqual([0, ['k', 'name']]);
  });

  test('an abort removes the batches', async () => {
    const [controller, tempPath] = [new AbortController(), `${folder}/temp`];
    const onProgress = ({ phase }) => phase === 'batches' && controller.abort();
    const job = onSpark({ strategy: 'batched', tempPath, signal: controller.signal, onProgress });
    await expectFailure(() => job.toTable(), 'ABORTED');
    expect(filesIn(tempPath)).toEqual([]);
  });

  test('a diagnosis is the native one, with the loads of its own hash', async () => {
    const options = { on: 'k', top: 1, partitions: 16 };
    const { partitions, ...diagnosis } = await diagnoseSkew(facts, { ...options, engine: engineWith() });
    const { partitions: _, ...expected } = await diagnoseSkew(facts, options);
    expect(diagnosis).toEqual(expected);
    const [{ n }] = await rowsOf(
      session,
      `SELECT count(*) AS n FROM parquet.\`${facts}\` GROUP BY pmod(hash(k), 16) ORDER BY n DESC`,
    );
    expect(partitions).toMatchObject({ count: 16, mean: 1250, max: Number(n) });
  });

  test('the command line joins, and prints the SQL', async () => {
    const { json, run, files } = workspace();
    const args = [facts, names, '--on', 'k', '--engine', cluster.url];
    const report = await json(['join', ...args, '--how', 'semi', '--out', 'out/']);
    expect([report.rows.output, files()]).toEqual([17_000, expect.arrayContaining(['out/_SUCCESS'])]);
    const { stdout } = await run(['explain', ...args, '--sql', '--conf', 'spark.sql.autoBroadcastJoinThreshold=-1']);
    expect(stdout).toMatch(/^SET .*;\nWITH .*REPARTITION.*;\n$/s);
  });
});
