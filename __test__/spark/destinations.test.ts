import { mkdirSync, symlinkSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { SparkSession } from '../../src/engines/spark/connect/index.js';
import { join, writeBuckets } from '../../src/index.js';
import { expectFailure, filesIn, sorted } from '../support/joins.js';
import { engineWith, save } from './engines.js';
import { describeSpark, writeFailure } from './support/cluster.js';
import { FACTS, NAMES, read, TWICE, useDestinations } from './support/destinations.js';

const variable = (name) => `\${${name}}`;

describeSpark('a folder on Spark', () => {
  const { folder, session, facts, names, named, onSpark, exactly, expectLateFailure, writeWatched, expectTidy } =
    useDestinations();
  const joined = async () => sorted(await join(facts, names, { on: 'k' }).toRows());
  const unmatched = sorted(FACTS.filter(({ k }) => k > 3n));

  test('is written, and replaced in the one job of the join', async () => {
    const out = `${folder}/outputs/o[u]t * 100%/`;
    const report = await onSpark().writeTo(out, { compression: 'lz4' });
    expect(await read(out)).toEqual(await joined());
    const [part] = filesIn(out).filter((name) => name.startsWith('part-'));
    expect(report.files).toMatchObject([{ path: out + part, bytes: expect.any(Number) }]);
    await expectFailure(() => onSpark().writeTo(out), 'DESTINATION_EXISTS', 'overwrite');

    await expectLateFailure(out);
    expect([await read(out), filesIn(out)]).toEqual([await joined(), expect.arrayContaining(['_SUCCESS'])]);

    const { written, jobsAfter, warnings } = await writeWatched(out, { how: 'anti' });
    expect({ written, jobsAfter, warnings }).toEqual({ written: 10, jobsAfter: 0, warnings: [] });
    expect([await read(out), filesIn(out)]).toEqual([unmatched, expect.arrayContaining(['_SUCCESS'])]);
    expect(filesIn(`${folder}/outputs`).filter((name) => !name.startsWith('o[u]t *'))).toEqual([]);
    await expectTidy();
  });

  test('may hold `tempPath`', async () => {
    const out = `${folder}/with temp/`;
    await onSpark(facts, { strategy: 'batched', skewThreshold: 2, tempPath: `${out}_temp` }).writeTo(out);
    expect(await read(out)).toEqual(await joined());
  });

  test('is replaced by a result without rows', async () => {
    const out = await save(FACTS, `${folder}/emptied/`);
    await onSpark(names, { how: 'anti' }).writeTo(out, { overwrite: true });
    const table = await join(out, [], { on: 'k', how: 'anti' }).toTable();
    expect([table.numRows, table.schema.names]).toEqual([0, ['k', 'name', 'at']]);
    expect(filesIn(out)).toContain('_SUCCESS');
  });

  test('is counted, before and after it is replaced, under exactCounts', async () => {
    const out = await save(FACTS, `${folder}/counted/`);
    const { files, warnings } = await onSpark(facts, { engine: exactly }).writeTo(out, { overwrite: true });
    expect([files, warnings]).toEqual([
      [{ path: expect.stringMatching(out), rows: 20, bytes: expect.any(Number) }],
      [],
    ]);
    expect(await read(out)).toEqual(await joined());
  });

  test.each([
    ['spark.sql.sources.commitProtocolClass', 'org.apache.spark.internal.io.HadoopMapReduceCommitProtocol', 'commits'],
    ['spark.sql.hive.manageFilesourcePartitions', 'false', 'temporary table'],
  ])('is replaced by a copy, with a warning, under another %s', async (setting, value, why) => {
    const out = await save(FACTS, `${folder}/${setting}/out/`);
    const engine = engineWith({ [setting]: value });
    await expectLateFailure(out, { engine });
    expect(await read(out)).toEqual(sorted(FACTS));
    const { warnings } = await onSpark(facts, { engine }).writeTo(out, { overwrite: true });
    expect(warnings).toEqual([expect.stringMatching(`${TWICE}.*${why}`)]);
    expect(await read(out)).toEqual(await joined());
    expect(filesIn(`${folder}/${setting}`).filter((name) => !name.startsWith('out'))).toEqual([]);
    await expectTidy();
  });

  test('a destination that holds a source, or anything else, is left alone', async () => {
    const refuses = (destination, code, words = '') =>
      expectFailure(() => onSpark().writeTo(destination, { overwrite: true }), code, words);
    symlinkSync(facts, `${folder}/link`);
    for (const path of [facts, `file://${facts}below/`, `${folder}/link/`])
      await refuses(path, 'DESTINATION_OVERLAPS_INPUT');
    await save(FACTS, `${folder}/kept/_backup/old.parquet`);
    await refuses(`${folder}/kept/`, 'DESTINATION_EXISTS', 'old.parquet');
    for (const name of ['part-1-intro.parquet', 'part-00001.parquet']) {
      await save(FACTS, `${folder}/named ${name}/${name}`);
      await refuses(`${folder}/named ${name}/`, 'DESTINATION_EXISTS', `${name} is no part`);
    }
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

    const error = await onSpark(facts, { engine: exactly })
      .writeTo(`${parent}/out/`, { overwrite: true })
      .catch((failure) => failure);
    expect(error).toMatchObject({ code: 'IO_ERROR', message: expect.stringMatching(writeFailure('', 'no room')[1]) });
    const [, kept] = /The whole result is in (\S+\/)\./.exec(error.message);
    expect(await read(kept)).toEqual(sorted(await join(facts, names, { on: 'k' }).toRows()));
  });

  test("a folder inside a source table's location is refused", async () => {
    const [table, location] = [named('located'), await save(FACTS, `${folder}/located at 100%/`)];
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
});
