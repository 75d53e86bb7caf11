import { mkdirSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { join, writeBuckets } from '../../src/index.js';
import { copyOf, expectFailure, range, sorted, useFolder } from '../support/joins.js';
import { engineWith, expectAgreement, save } from './engines.js';
import { describeSpark, isSpark3, rowsOf, useSession } from './support/cluster.js';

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
    const days = isSpark3 ? { path: `${folder}/days`, where: "day <> 'fri'" } : `${folder}/days/day=[mt]*`;
    const { rows, warnings } = await expectAgreement([`${folder}/mixed`, facts], days, {
      on: 'K',
      select: ['k', 'a', 'id', '_metadata', 'day'],
    });
    expect([rows.output, warnings]).toEqual([12, [expect.stringMatching(/README/)]]);
  });

  test("a column that files store has their values, and not their folders'", async () => {
    await save([{ k: 1n, zip: '00501' }], `${folder}/stored/k=2/zip=00501/part.parquet`);
    await save([{ k: 3n, zip: '10001' }], `${folder}/stored/k=3/zip=10001/part.parquet`);
    await expectAgreement(`${folder}/stored/`, names, { on: 'k' });
    await save([{ k: 1n, day: 'mon' }], `${folder}/partly/city=a/day=mon/part.parquet`);
    const { warnings } = await expectAgreement(`${folder}/partly/`, names, { on: 'k' });
    expect(warnings).toEqual([expect.stringContaining('"day" from the names of the folders')]);
  });

  test('a time before 1582 is read and written as it is', async () => {
    const rows = [{ k: 1n, born: new Date('1500-02-28T12:00:00Z') }];
    await onSpark(await save(rows, `${folder}/old.parquet`), { how: 'semi' }).writeTo(`${folder}/old/`);
    expect(await read(`${folder}/old/`)).toEqual(rows);
  });

  test('a source that Spark would misread is refused', async () => {
    const refuses = (source, code, words) => expectFailure(() => onSpark(source).toRows(), code, words);
    await save(FACTS, `${folder}/delta/`);
    mkdirSync(`${folder}/delta/_delta_log`);
    await refuses(`${folder}/delta`, 'INVALID_SOURCE', '{ table }');
    await refuses([facts, `${folder}/absent`], 'FILE_NOT_FOUND', 'absent');
    writeFileSync(`${await save(FACTS, `${folder}/unfinished/`)}_publishing-1.json`, '{}');
    await refuses(`${folder}/unfinished`, 'SOURCE_CHANGED', 'two outputs');
    await refuses([facts, facts], 'INVALID_SOURCE', 'twice');
    await refuses(await save(FACTS, `${folder}/facts.arrow`), 'INVALID_SOURCE', 'Parquet');
    await refuses(FACTS, 'INVALID_SOURCE', 'the cluster can reach');
    await refuses({ table: 'absent; DROP TABLE t' }, 'FILE_NOT_FOUND', 'absent; DROP');
    const garbled = await save([{ k: 1n, [variable('user.name')]: 1 }], `${folder}/variable.parquet`);
    await refuses(garbled, 'INVALID_SOURCE', 'variable');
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
