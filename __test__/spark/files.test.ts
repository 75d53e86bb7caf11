import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { SparkSession } from '../../src/engines/spark/connect/index.js';
import { join, writeBuckets } from '../../src/index.js';
import { copyOf, expectFailure, filesIn, range, sorted, useFolder } from '../support/joins.js';
import { engineWith, expectAgreement, save } from './engines.js';
import { describeSpark, openSession, rowsOf, useSession } from './support/cluster.js';

const FACTS = range(30).map((id) => ({ k: BigInt(id % 6), id }));
const NAMES = range(4).map((k) => ({ k: BigInt(k), name: `name ${k}`, at: new Date(k) }));
const variable = (name) => `\${${name}}`;

describeSpark('on Spark', () => {
  const [folder, session] = [useFolder(), useSession()];
  const [facts, names] = [`${folder}/facts/`, `${folder}/names.parquet`];
  const prefix = `files_${process.pid}`;
  const onSpark = (left = facts, options = {}) => join(left, names, { on: 'k', engine: engineWith(), ...options });
  const tables = async () => (await rowsOf(session, `SHOW TABLES LIKE '${prefix}*'`)).map(({ tableName }) => tableName);
  const read = async (source) => sorted(await copyOf(source, 'k').toRows());
  beforeAll(() => Promise.all([save(FACTS, facts), save(NAMES, names)]));
  afterAll(async () => {
    for (const table of await tables())
      await session.run(`DROP TABLE ${table}`).catch(() => session.run(`DROP VIEW ${table}`));
  });

  test('a source has the files and columns that it has natively', async () => {
    await save([{ k: 1n, a: 1 }], `${folder}/mixed/one.parquet`);
    await save([{ k: 2n, a: 2, _metadata: 'own' }], `${folder}/mixed/deeper/two.parquet`);
    writeFileSync(`${folder}/mixed/README.md`, 'notes');
    await save([{ k: 1n }], `${folder}/days/day=mon/part.parquet`);
    await save([{ k: 2n }], `${folder}/days/day=tue/part.parquet`);
    await save([{ k: 2n }], `${folder}/days/day=fri/part.parquet`);
    const { rows, warnings } = await expectAgreement([`${folder}/mixed`, facts], `${folder}/days/day=[mt]*`, {
      on: 'K',
      select: ['k', 'a', 'id', '_metadata', 'day'],
    });
    expect([rows.output, warnings]).toEqual([12, [expect.stringMatching(/README/)]]);
  });

  test('a source that Spark would misread is refused', async () => {
    const refuses = (source, code, words) => expectFailure(() => onSpark(source).toRows(), code, words);
    await save(FACTS, `${folder}/delta/`);
    mkdirSync(`${folder}/delta/_delta_log`);
    await refuses(`${folder}/delta`, 'INVALID_SOURCE', '{ table }');
    await refuses([facts, `${folder}/absent`], 'FILE_NOT_FOUND', 'absent');
    await refuses([facts, facts], 'INVALID_SOURCE', 'twice');
    await refuses(await save(FACTS, `${folder}/facts.csv`), 'INVALID_SOURCE', 'Parquet');
    await refuses(FACTS, 'INVALID_SOURCE', 'the cluster can reach');
    await refuses({ table: 'absent; DROP TABLE t' }, 'FILE_NOT_FOUND', 'absent; DROP');
    const garbled = await save([{ k: 1n, [variable('user.name')]: 1 }], `${folder}/variable.parquet`);
    await refuses(garbled, 'INVALID_SOURCE', 'variable');
  });

  test('a folder is written, and replaced only by a whole result', async () => {
    const out = `${folder}/outputs/o[u]t */`;
    const report = await onSpark().writeTo(out, { compression: 'lz4' });
    const expected = sorted(await join(facts, names, { on: 'k' }).toRows());
    expect(await read(out)).toEqual(expected);
    const [part] = filesIn(out).filter((name) => name.startsWith('part-'));
    expect(report.files).toEqual([{ path: out + part, rows: 20, bytes: expect.any(Number) }]);
    await expectFailure(() => onSpark().writeTo(out), 'DESTINATION_EXISTS', 'overwrite');

    // Only the join's own tasks come to merge this key.
    const inexact = await save([{ k: 2n ** 53n + 1n }], `${folder}/inexact.parquet`);
    const failing = join(inexact, await save([{ k: 0.5 }], `${folder}/float.parquet`), {
      on: 'k',
      how: 'full',
      strategy: 'hash',
      engine: engineWith(),
    });
    await expectFailure(() => failing.writeTo(out, { overwrite: true }), 'VALUE_OUT_OF_RANGE');
    expect(await read(out)).toEqual(expected);

    await onSpark(facts, { how: 'anti' }).writeTo(out, { overwrite: true });
    expect(await read(out)).toEqual(sorted(FACTS.filter(({ k }) => k > 3n)));
    expect(filesIn(`${folder}/outputs`).filter((name) => !name.startsWith('o[u]t *'))).toEqual([]);
  });

  test('a destination that holds a source, or anything else, is left alone', async () => {
    const refuses = (destination, code, words = '') =>
      expectFailure(() => onSpark().writeTo(destination, { overwrite: true }), code, words);
    symlinkSync(facts, `${folder}/link`);
    for (const path of [facts, `file://${facts}below/`, `${folder}/link/`])
      await refuses(path, 'DESTINATION_OVERLAPS_INPUT');
    await save(FACTS, `${folder}/kept/_backup/old.parquet`);
    await refuses(`${folder}/kept/`, 'DESTINATION_EXISTS', 'old.parquet');
    mkdirSync(`${folder}/logged/_delta_log`, { recursive: true });
    await refuses(`${folder}/logged/day=mon/`, 'DESTINATION_EXISTS', 'a log');
    await refuses(`${folder}/out.parquet`, 'INVALID_OPTION', 'a single file');
    await refuses(`${folder}/${variable('user.name')}/`, 'INVALID_OPTION', 'variable');
    expect(await read(facts)).toEqual(sorted(FACTS));
  });

  test('the whole result is kept when it cannot be copied over the old one', async () => {
    const parent = `${folder}/stuck`;
    await onSpark(facts, { how: 'anti' }).writeTo(`${parent}/out/`);
    // Only the copy is tampered with: it is given a condition that fails in Spark's own tasks.
    const { write } = SparkSession.prototype;
    const spy = vi.spyOn(SparkSession.prototype, 'write').mockImplementation(function (relation, target, options) {
      const isCopy = target.mode === 'overwrite' && target.path === `${parent}/out`;
      const failing = { sql: `${relation.sql} WHERE assert_true(id < 0, 'no room') IS NULL` };
      return write.call(this, isCopy ? failing : relation, target, options);
    });
    onTestFinished(() => spy.mockRestore());

    const error = await onSpark()
      .writeTo(`${parent}/out/`, { overwrite: true })
      .catch((failure) => failure);
    expect(error).toMatchObject({ code: 'IO_ERROR', message: expect.stringContaining('no room') });
    const [, kept] = /The whole result is in (\S+\/)\./.exec(error.message);
    expect(await read(kept)).toEqual(sorted(await join(facts, names, { on: 'k' }).toRows()));
  });

  test("a folder inside a source table's location is refused", async () => {
    const [table, location] = [`${prefix}_located`, await save(FACTS, `${folder}/located at 100%/`)];
    await session.run(`CREATE TABLE ${table} USING parquet LOCATION '${location}'`);
    const job = onSpark({ table });
    for (const writer of [job, join(job, names, { on: 'k' })])
      await expectFailure(() => writer.writeTo(`${location}day=mon/`), 'DESTINATION_OVERLAPS_INPUT', 'part of');
    expect((await job.writeTo(`${folder}/located/`)).rows.output).toBe(20);
  });

  test('a native join leaves the sources of a Spark join that it reads alone', async () => {
    const outer = (left) => join(onSpark(left), NAMES, { on: 'k' });
    const refuses = (write) => expectFailure(write, 'DESTINATION_OVERLAPS_INPUT');
    for (const path of [names, facts, `${facts}more.parquet`])
      await refuses(() => outer(facts).writeTo(path, { overwrite: true }));
    await refuses(() => outer(`${facts}*.parquet`).writeTo(`${facts}more.parquet`));
    await refuses(() => writeBuckets(onSpark(), facts, { on: 'k', buckets: 2, overwrite: true }));
    expect([await read(facts), await read(names)]).toEqual([sorted(FACTS), sorted(NAMES)]);
    expect((await outer(facts).writeTo(`${folder}/outer.parquet`)).rows.output).toBe(20);
  });

  test('tables are read, written and replaced', async () => {
    const [view, out] = [`${prefix}_view`, { table: `default.\`${prefix}_out\`` }];
    await session.run(`CREATE VIEW ${view} AS SELECT id % 2 AS k, id FROM range(0, 8, 1, 1)`);
    const tuning = { strategy: 'salted', skewThreshold: 1, saltFactor: 2 };
    const { warnings } = await onSpark({ table: view }, tuning).writeTo(out);
    expect(warnings).toEqual([expect.stringMatching(/no positions for the left table/)]);
    const replace = (source) => onSpark(source, { how: 'anti' }).writeTo(out, { overwrite: true });
    await expectFailure(() => replace({ table: `${prefix}_out` }), 'DESTINATION_OVERLAPS_INPUT');
    expect(await rowsOf(session, `SELECT count(name) AS n FROM ${prefix}_out`)).toEqual([{ n: 8n }]);

    await replace(facts);
    expect(await rowsOf(openSession(), `SELECT count(*) AS n, min(k) AS k FROM ${prefix}_out`)).toEqual([
      { n: 10n, k: 4n },
    ]);
    expect(await rowsOf(session, "SHOW TABLES LIKE 'saltjoin_staged_*'")).toEqual([]);
  });

  test('bucketed tables are joined with no exchange', async () => {
    const [left, right] = [{ table: `${prefix}_facts` }, { table: `${prefix}_names` }];
    const bucketBy = { columns: ['k'], buckets: 3 };
    await session.write({ format: 'parquet', paths: [facts] }, { ...left, bucketBy });
    await session.write({ format: 'parquet', paths: [names] }, { ...right, bucketBy });
    const job = join(left, right, { on: 'k', how: 'full', engine: engineWith() });
    expect(sorted(await job.toRows())).toEqual(sorted(await join(facts, names, { on: 'k', how: 'full' }).toRows()));
    expect(job.report.plan).toMatchObject({ strategy: 'bucketed', partitions: 3 });
    expect(await session.explain({ sql: job.report.plan.sql.at(-1) })).not.toMatch('Exchange');
  });

  test('bucketed folders are joined by bucket when that is asked for', async () => {
    const [left, right] = [`${folder}/facts-buckets`, `${folder}/names-buckets`];
    await writeBuckets(FACTS, left, { on: 'k', buckets: 3 });
    await writeBuckets(NAMES, right, { on: 'k', buckets: 3 });
    const { plan } = await expectAgreement(left, right, { on: 'k', how: 'left', strategy: 'bucketed' });
    expect(plan.strategy).toBe('bucketed');
    expect(await rowsOf(session, "SHOW TABLES LIKE 'saltjoin_buckets_*'")).toEqual([]);
    expect(await read(left)).toEqual(sorted(FACTS));
  });
});
