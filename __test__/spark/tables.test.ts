import { expect, test } from 'vitest';
import { expectFailure, filesIn } from '../support/joins.js';
import { save } from './engines.js';
import { describeSpark, openSession, rowsOf, writeFailure } from './support/cluster.js';
import { FACTS, TWICE, useDestinations } from './support/destinations.js';

/** Of the join, which leaves out `at`. */
const SELECT = { select: ['k', 'id', 'name'] };
const COLUMNS = "(name STRING COMMENT 'who', id DOUBLE, k BIGINT)";
const OLD = [
  { k: 1n, id: -1, name: 'old' },
  { k: 9n, id: -2, name: 'older' },
  { k: null, id: -3, name: "a/b's 100%" },
];
const JOINED = FACTS.filter(({ k }) => k < 4n).map((row) => ({ ...row, name: `name ${row.k}` }));

describeSpark('a table on Spark', () => {
  const { folder, session, facts, named, onSpark, exactly, expectLateFailure, writeWatched, expectTidy } =
    useDestinations();
  // A session remembers a table's files.
  const rowsIn = (table, columns = 'k, id, name') =>
    rowsOf(openSession(), `SELECT ${columns} FROM ${table} ORDER BY id DESC`);
  const expected = [...JOINED].reverse();
  const definitionOf = async (table) => (await rowsOf(session, `SHOW CREATE TABLE ${table}`))[0].createtab_stmt;
  const create = async (name, clauses, columns = COLUMNS) => {
    const table = named(name);
    await session.run(`CREATE TABLE ${table} ${columns} ${clauses.replace('@', `${folder}/${table} 1%`)}`);
    const values = "(1, -1, 'old'), (9, -2, 'older'), (NULL, -3, 'a/b\\'s 100%')";
    await session.run(`INSERT INTO ${table} (k, id, name) VALUES ${values}`);
    return table;
  };

  test('is made, read and replaced', async () => {
    const [view, out] = [named('view'), { table: `default.\`${named('out')}\`` }];
    await session.run(`CREATE VIEW ${view} AS SELECT id % 2 AS k, id FROM range(0, 8, 1, 1)`);
    const tuning = { strategy: 'salted', skewThreshold: 1, saltFactor: 2 };
    const { warnings } = await onSpark({ table: view }, tuning).writeTo(out);
    expect(warnings).toEqual([expect.stringMatching(/no positions for the left table/)]);
    const replace = (source) => onSpark(source, { how: 'anti' }).writeTo(out, { overwrite: true });
    await expectFailure(() => replace({ table: named('out') }), 'DESTINATION_OVERLAPS_INPUT');
    expect(await rowsOf(session, `SELECT count(name) AS n FROM ${named('out')}`)).toEqual([{ n: 8n }]);

    await replace(facts);
    expect(await rowsOf(openSession(), `SELECT count(*) AS n, min(k) AS k FROM ${named('out')}`)).toEqual([
      { n: 10n, k: 4n },
    ]);
    await expectTidy();
  });

  test.each([
    ['managed', "USING parquet COMMENT 'ours' TBLPROPERTIES ('team' = 'loans')"],
    ['bucketed', "USING orc CLUSTERED BY (k) SORTED BY (id) INTO 3 BUCKETS LOCATION '@'"],
    ['text', "USING csv OPTIONS (sep '|', escape '\\\\', quote '\\'', header 'true') LOCATION '@'"],
    ['partitioned', "USING orc PARTITIONED BY (k, name) LOCATION '@'"],
    ['both', 'USING parquet PARTITIONED BY (name) CLUSTERED BY (k) INTO 2 BUCKETS'],
  ])('keeps its definition, and is replaced by one write: %s', async (name, clauses) => {
    const table = await create(name, clauses);
    const definition = await definitionOf(table);
    await expectLateFailure({ table }, SELECT);
    expect(await rowsIn(table)).toEqual(OLD);

    const { written, warnings, files } = await writeWatched({ table }, SELECT);
    expect(await definitionOf(table)).toEqual(definition);
    const warned = name === 'text' ? [expect.stringContaining('as csv')] : [];
    expect([await rowsIn(table), written, warnings]).toEqual([expected, 20, warned]);
    expect(files.length).toBe((await openSession().inputFiles({ table })).length);
    // Spark reads only the bucket in which it expects the key.
    expect(await rowsIn(`${table} WHERE k = 2`)).toEqual(expected.filter(({ k }) => k === 2n));
    if (clauses.includes('PARTITIONED')) expect(await rowsOf(session, `SHOW PARTITIONS ${table}`)).toHaveLength(4);
    expect(filesIn(folder).filter((path) => /_saltjoin|older/.test(path))).toEqual([]);

    await onSpark(facts, { ...SELECT, condition: 'left.id < 0' }).writeTo({ table }, { overwrite: true });
    expect(await rowsIn(table)).toEqual([]);
    await expectTidy();
  });

  test.each([
    ['static', "OPTIONS (partitionOverwriteMode 'static')", {}, [expect.stringMatching(TWICE)]],
    ['dynamic', "OPTIONS (partitionOverwriteMode 'dynamic')", { engine: exactly }, []],
  ])('keeps its definition when it is replaced by a copy: %s', async (name, options, choice, warned) => {
    const table = await create(name, `USING parquet ${options} PARTITIONED BY (k) LOCATION '@'`);
    const definition = await definitionOf(table);
    await expectLateFailure({ table }, { ...SELECT, ...choice });
    expect(await rowsIn(table)).toEqual(OLD);
    const { warnings } = await onSpark(facts, { ...SELECT, ...choice }).writeTo({ table }, { overwrite: true });
    expect([await rowsIn(table), await definitionOf(table), warnings]).toEqual([expected, definition, warned]);
    await expectTidy();
  });

  test.each([
    ['narrow', '(name STRING, id DECIMAL(3, 1), k INT)', "LOCATION '@'"],
    ['padded', '(name CHAR(12), id DOUBLE, k BIGINT)', ''],
  ])('is made anew with its own clauses, where Spark would cast: %s', async (name, columns, location) => {
    const clauses = `PARTITIONED BY (k) CLUSTERED BY (id) INTO 2 BUCKETS COMMENT 'it\\'s' TBLPROPERTIES ('a' = 'b\\\\')`;
    const table = await create(name, `USING orc OPTIONS (compression 'zlib') ${clauses} ${location}`, columns);
    const clausesOf = async () => (await definitionOf(table)).replace(/.*USING/s, '');
    const [before, old] = [await clausesOf(), await rowsIn(table, 'k, name')];
    await expectLateFailure({ table }, SELECT);
    expect(await rowsIn(table, 'k, name')).toEqual(old);
    const { warnings } = await onSpark(facts, SELECT).writeTo({ table }, { overwrite: true });
    expect([await rowsIn(table), await clausesOf()]).toEqual([expected, before]);
    expect(warnings).toEqual([expect.stringMatching('made anew'), expect.stringMatching(TWICE)]);
    await expectTidy();
  });

  test('is left alone when the result does not fit it', async () => {
    const refuses = (table, job, code, words, settings = {}) =>
      expectFailure(() => job.writeTo({ table }, { overwrite: true, ...settings }), code, words);
    const table = await create('picky', "USING csv PARTITIONED BY (name) LOCATION '@'");
    await refuses(table, onSpark(facts, { how: 'anti' }), 'UNKNOWN_COLUMN', 'partitioned');
    await refuses(table, onSpark(facts, SELECT), 'INVALID_OPTION', 'keeps', { partitionBy: 'k' });
    const blank = await save([{ k: 9n, id: 1, name: '' }], `${folder}/blank.parquet`);
    await refuses(table, onSpark(blank, { how: 'anti' }), ...writeFailure('VALUE_OUT_OF_RANGE', '"name"'));
    const nested = await save([{ k: 1n, list: [1] }], `${folder}/nested.parquet`);
    await refuses(table, onSpark(nested), 'ENGINE_FAILED', 'list');
    const inside = await save(FACTS, `${folder}/${table} 1%/_raw/`);
    await refuses(table, onSpark(inside), 'DESTINATION_OVERLAPS_INPUT', '_raw');
    await refuses(table, onSpark(facts, SELECT), 'DESTINATION_EXISTS', '_raw');
    expect(await rowsIn(table)).toEqual(OLD);

    const sharing = await create('sharing', "USING parquet PARTITIONED BY (k) LOCATION '@'");
    await save(FACTS, `${folder}/${sharing} 1%/k=1999/contract.parquet`);
    await refuses(sharing, onSpark(facts, SELECT), 'DESTINATION_EXISTS', 'contract');
    await refuses(named('failing'), onSpark(), 'DESTINATION_EXISTS', 'a view');
    const secret = await create('secret', "USING parquet OPTIONS (password 'p')");
    await refuses(secret, onSpark(), 'DESTINATION_EXISTS', 'drop the table');
    expect(await rowsIn(secret)).toEqual(OLD);
  });
});
