import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { copyOf, expectFailure, filesIn, sorted } from '../support/joins.js';
import { AWKWARD_TEXTS } from '../support/partition-values.js';
import { engineWith, save } from './engines.js';
import { describeSpark, rowsOf, writeFailure } from './support/cluster.js';
import { FACTS, read, TWICE, useDestinations } from './support/destinations.js';

const ROWS = AWKWARD_TEXTS.map((text, id) => ({ id, year: id % 3 ? 2022 + (id % 3) : null, text }));

describeSpark('partitionBy', () => {
  const { folder, session, facts, names, named, onSpark, exactly, expectLateFailure, writeWatched } = useDestinations();
  const byKey = { partitionBy: 'K', overwrite: true };
  const idsIn = async (out) => (await read(out)).map(({ k, id }) => `${k} ${id}`).sort();
  const ids = (rows) => rows.map(({ k, id }) => `${k} ${id}`).sort();
  let sources = 0;
  /** A join whose result is these rows. One more row matches, so that the report has no cause to warn. */
  const giving = async (rows) => {
    const source = [...rows.map((row) => ({ k: 9n, ...row })), { k: 0n }];
    return onSpark(await save(source, `${folder}/${sources++}.parquet`), { how: 'anti' });
  };

  test('writes folders natively that Spark reads back', async () => {
    await copyOf(ROWS, 'id').writeTo(`${folder}/out/`, { partitionBy: ['year', 'text'] });
    expect(await rowsOf(session, `SELECT id, year, text FROM parquet.\`${folder}/out\` ORDER BY id`)).toEqual(ROWS);
  });

  test('writes folders and tables on Spark that give the same text back', async () => {
    const rows = ROWS.filter(({ text }) => !text?.includes('\0')).map(({ id, text }) => ({ k: 9n, id, _text: text }));
    const [out, table] = [`${folder}/texts/`, named('texts')];
    const { warnings } = await (await giving(rows)).writeTo(out, { partitionBy: '_text' });
    expect([await read(out), warnings]).toEqual([sorted(rows), []]);
    await (await giving(rows)).writeTo({ table }, { partitionBy: '_text' });
    expect(await rowsOf(session, `SELECT * FROM ${table} ORDER BY id`)).toEqual(rows);

    await (await giving(rows.slice(0, 1))).writeTo({ table }, { partitionBy: '_text', overwrite: true });
    expect(await rowsOf(session, `SHOW PARTITIONS ${table}`)).toEqual([{ partition: '_text=a%2Fb' }]);
  });

  test('replaces the whole earlier output, by one write', async () => {
    const out = `${folder}/keys/`;
    await onSpark(facts, { how: 'left' }).writeTo(out, byKey);
    await expectLateFailure(out, {}, byKey);
    expect(await idsIn(out)).toEqual(ids(FACTS));
    const { written, jobsAfter, warnings, files } = await writeWatched(out, {}, byKey);
    expect([written, jobsAfter, warnings, files.length]).toEqual([20, 0, [], 4]);
    expect(await idsIn(out)).toEqual(ids(FACTS.filter(({ k }) => k < 4n)));
    expect(filesIn(out).filter((path) => /^[^./]+$/.test(path))).toEqual(['_SUCCESS', 'k=0', 'k=1', 'k=2', 'k=3']);

    await onSpark(names, { how: 'anti' }).writeTo(out, byKey);
    const empty = await copyOf(out, 'k').toTable();
    expect([empty.numRows, empty.schema.names]).toEqual([0, ['k', 'name', 'at']]);
  });

  test('replaces an output with other folders, or none', async () => {
    const out = `${folder}/changing/`;
    await copyOf(FACTS, 'k').writeTo(out, byKey);
    const write = (settings, options = {}) =>
      onSpark(facts, { how: 'anti', ...options }).writeTo(out, { overwrite: true, ...settings });
    expect((await write(byKey)).warnings).toEqual([expect.stringMatching(TWICE)]);
    expect(filesIn(out).join()).not.toMatch(/_partitions|k=0/);
    expect((await write(byKey, { engine: exactly })).files.map(({ rows }) => rows)).toEqual([5, 5]);
    expect((await write({})).warnings).toEqual([]);
    expect(await read(out)).toEqual(sorted(FACTS.filter(({ k }) => k > 3n)));
    expect(filesIn(out).join()).not.toMatch('k=');
  });

  test('leaves files alone that one run did not write', async () => {
    const out = `${folder}/foreign/`;
    const refuses = (path, words) => expectFailure(() => onSpark().writeTo(path, byKey), 'DESTINATION_EXISTS', words);
    await onSpark().writeTo(out, byKey);
    await save(FACTS, `${out}k=1/_backup/old.parquet`);
    await refuses(out, 'old.parquet');
    writeFileSync(`${out}k=2/notes.txt`, '');
    await refuses(out, 'notes.txt');
    for (const day of ['mon', 'tue']) {
      await save(FACTS, `${folder}/days/day=${day}/`);
      await refuses(`${folder}/days/`, 'day=');
    }
  });

  test.each(['', '__HIVE_DEFAULT_PARTITION__', '/'.repeat(84)])('fails at the text %j, as natively', async (text) => {
    const out = `${folder}/unfit-${text.length}/`;
    const rows = [{ id: 1, text }];
    await expectFailure(() => copyOf(rows, 'id').writeTo(out, { partitionBy: 'text' }), 'VALUE_OUT_OF_RANGE');
    const job = await giving(rows);
    await expectFailure(
      () => job.writeTo(out, { partitionBy: 'text' }),
      ...writeFailure('VALUE_OUT_OF_RANGE', '"text"'),
    );
  });

  test('refuses columns that cannot name a folder', async () => {
    const source = await save([{ k: 1n, list: [1], '.dot': 1, at: new Date(0) }], `${folder}/kinds.parquet`);
    const refuses = (partitionBy, code, words, config = {}) => {
      const job = join(source, names, { on: 'k', how: 'semi', engine: engineWith(config) });
      return expectFailure(() => job.writeTo(`${folder}/no/`, { partitionBy }), code, words);
    };
    await refuses('absent', 'UNKNOWN_COLUMN', 'absent');
    await refuses(['k', 'K'], 'INVALID_OPTION', 'twice');
    await refuses('list', 'UNSUPPORTED_TYPE', 'list');
    await refuses('.dot', 'INVALID_OPTION', 'a point');
    await refuses('at', 'INVALID_OPTION', 'UTC', { 'spark.sql.session.timeZone': 'Europe/Berlin' });
  });

  test('warns of values that readers would take for something else', async () => {
    const job = await giving([{ id: 1, zip: '007', state: 'CA', at: new Date(1) }]);
    const { warnings } = await job.writeTo(`${folder}/zips/`, { partitionBy: ['zip', 'state', 'at'] });
    expect(warnings).toEqual([expect.stringMatching('"at".*UTC'), expect.stringMatching('of "zip", "at" from')]);
  });
});
