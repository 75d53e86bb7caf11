import { existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { tableFromArrays } from 'apache-arrow';
import { afterAll, expect, test } from 'vitest';
import type { SparkProgress } from '../../src/engines/spark/connect/index.js';
import { describeSpark, isSpark3, openSession, rowsOf, useSession } from './support/cluster.js';

const folder = mkdtempSync(`${tmpdir()}/saltjoin-connect-`);
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const failureOf = (promise: Promise<unknown>) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

describeSpark('the Spark Connect client', () => {
  const spark = useSession();

  test('binds parameters as values, whatever they hold', async () => {
    const parameters = {
      nothing: null,
      no: false,
      zero: 0,
      nan: Number.NaN,
      least: -(2n ** 63n),
      most: 2n ** 63n - 1n,
      empty: '',
      text: "'); DROP TABLE t; -- \\ :zero \0 é 🧂",
      bytes: new Uint8Array([0, 255]),
    };
    const sql = `SELECT ${Object.keys(parameters).map((name) => `:${name} AS ${name}`)}`;
    expect(await rowsOf(spark, { sql, parameters })).toEqual([parameters]);
    await expect(spark.collect({ sql: 'SELECT :n', parameters: { n: 2n ** 63n } })).rejects.toMatchObject({
      code: 'VALUE_OUT_OF_RANGE',
    });
  });

  test('describes every type', async () => {
    const integer = { kind: 'integer' };
    const text = { kind: 'string', collation: 'UTF8_BINARY' };
    const types = {
      VOID: { kind: 'void' },
      BOOLEAN: { kind: 'boolean' },
      TINYINT: { kind: 'byte' },
      SMALLINT: { kind: 'short' },
      INT: integer,
      BIGINT: { kind: 'long' },
      FLOAT: { kind: 'float' },
      DOUBLE: { kind: 'double' },
      BINARY: { kind: 'binary' },
      DATE: { kind: 'date' },
      TIMESTAMP: { kind: 'timestamp' },
      TIMESTAMP_NTZ: { kind: 'timestamp_ntz' },
      STRING: text,
      'DECIMAL(38, 0)': { kind: 'decimal', precision: 38, scale: 0 },
      'ARRAY<INT>': { kind: 'array', element: integer, containsNull: true },
      'MAP<STRING, INT>': { kind: 'map', key: text, value: integer, valueContainsNull: true },
      "STRUCT<a: INT COMMENT 'why'>": {
        kind: 'struct',
        fields: [{ name: 'a', type: integer, nullable: true, metadata: { comment: 'why' } }],
      },
      ...(!isSpark3 && {
        'STRING COLLATE UTF8_LCASE': { kind: 'string', collation: 'UTF8_LCASE' },
        VARIANT: { kind: 'other', name: 'variant' },
      }),
    };
    const fields = await spark.schema({ sql: `SELECT ${Object.keys(types).map((type) => `CAST(NULL AS ${type})`)}` });
    expect(fields.map((field) => field.type)).toEqual(Object.values(types));
  });

  test('gives a result without rows its columns', async () => {
    const { table } = await spark.collect({ sql: "SELECT id, 'a' AS text FROM range(0)" });
    expect(table.numRows).toBe(0);
    expect(table.schema.fields.map(String)).toEqual(['id: Int64', 'text: Utf8']);
  });

  test('composes relations, and observes their rows', async () => {
    const local = tableFromArrays({ a: new Int32Array([1, 2, 3]), b: new Float64Array([0.5, 1.5, 2.5]) });
    const renamed = { rename: { local }, names: ['k', 'odd `name`.'] };
    await spark.createView('numbers', renamed);
    const query = { sql: 'SELECT * FROM numbers WHERE k > :least', parameters: { least: 1n } };
    const metrics = ['count(*) AS rows', 'count_if(k > 9) AS none', 'max(if(k > 9, k, NULL)) AS missing'];
    const { table, observed } = await spark.collect({ drop: { observe: query, name: 'seen', metrics }, names: ['k'] });
    expect(table.toArray().map((row) => row.toJSON())).toEqual([{ 'odd `name`.': 1.5 }, { 'odd `name`.': 2.5 }]);
    expect(observed).toEqual({ seen: { rows: 2n, none: 0n, missing: null } });
  });

  test('writes Parquet, and keeps what is there unless told to overwrite', async () => {
    const path = `${folder}/it's out`;
    const rows = (count: number) => ({
      observe: { sql: `SELECT id, id % 2 AS part FROM range(${count})` },
      name: 'written',
      metrics: ['count(*) AS rows'],
    });
    const { observed } = await spark.write(rows(5), { path, partitionBy: ['part'], options: { compression: 'zstd' } });
    expect(observed).toEqual(isSpark3 ? {} : { written: { rows: 5n } });
    expect(readdirSync(path)).toEqual(expect.arrayContaining(['_SUCCESS', 'part=0', 'part=1']));
    const written = { format: 'parquet', paths: [path] };
    expect((await spark.inputFiles(written))[0]).toMatch(/\.zstd\.parquet$/);

    await expect(spark.write(rows(3), { path })).rejects.toMatchObject({ code: 'DESTINATION_EXISTS' });
    expect(await rowsOf(spark, written)).toHaveLength(5);
    await spark.write(rows(3), { path, mode: 'overwrite' });
    expect(await rowsOf(spark, written)).toHaveLength(3);
  });

  test('writes a bucketed table, and runs statements', async () => {
    const table = `written_${process.pid}`;
    const path = `${folder}/table`;
    await spark.write({ sql: 'SELECT id FROM range(4)' }, { table, path, bucketBy: { columns: ['id'], buckets: 2 } });
    expect(existsSync(`${path}/_SUCCESS`)).toBe(true);
    expect(await spark.explain({ sql: `SELECT id FROM ${table} GROUP BY id` }, 'formatted')).toContain(
      'Bucketed: true',
    );
    await spark.run('DROP TABLE IDENTIFIER(:table)', { table });
    await expect(spark.schema({ table })).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' });
  });

  test('keeps views and settings to one session', async () => {
    const [mine, other] = [openSession(), openSession()];
    await mine.configure({ 'spark.sql.shuffle.partitions': '7' });
    await mine.createView('mine', { sql: 'SELECT 1 AS one' });
    expect(await mine.settings(['spark.sql.shuffle.partitions', 'unset'])).toEqual({
      'spark.sql.shuffle.partitions': '7',
    });
    expect(await rowsOf(mine, { table: 'mine' })).toEqual([{ one: 1 }]);
    expect(await other.settings(['spark.sql.shuffle.partitions'])).not.toEqual({ 'spark.sql.shuffle.partitions': '7' });
    await expect(other.schema({ table: 'mine' })).rejects.toMatchObject({ code: 'FILE_NOT_FOUND' });
    await mine.close();
    await expect(mine.schema({ table: 'mine' })).rejects.toMatchObject({ code: 'ABORTED' });
  });

  test.skipIf(isSpark3)('reports progress', async () => {
    const reports: SparkProgress[] = [];
    const sql = "SELECT java_method('java.lang.Thread', 'sleep', 700L) FROM range(0, 3, 1, 3)";
    await spark.collect({ sql }, { onProgress: (progress) => reports.push(progress) });
    // The last task's end races with the result.
    expect(reports.some(({ tasks, finishedTasks }) => tasks === 3 && finishedTasks > 0)).toBe(true);
  });

  test("fails with Spark's error class, in one line without a plan or a stack", async () => {
    const unknown = await failureOf(spark.collect({ sql: 'SELECT idd FROM range(1)' }));
    expect(unknown).toMatchObject({
      name: 'JoinError',
      code: 'ENGINE_FAILED',
      cause: {
        errorClass: 'UNRESOLVED_COLUMN.WITH_SUGGESTION',
        ...(!isSpark3 && { sqlState: '42703', parameters: { objectName: '`idd`' } }),
      },
    });
    expect(unknown.message).toMatch(/^Spark failed: \[UNRESOLVED_COLUMN.WITH_SUGGESTION\] .*`idd`/);
    expect(unknown.message).not.toMatch(/\n|Project/);

    await spark.configure({ 'spark.sql.ansi.enabled': 'true' });
    const inTask = await failureOf(spark.collect({ sql: 'SELECT 1 DIV id FROM range(2)' }));
    expect(inTask).toMatchObject({ code: 'ENGINE_FAILED', cause: { errorClass: 'DIVIDE_BY_ZERO' } });
    expect(inTask.message).not.toMatch(/\n|\.scala/);
  });

  test('names a file that is missing or damaged', async () => {
    const path = `${folder}/damaged.parquet`;
    const read = () => failureOf(spark.schema({ format: 'parquet', paths: [path] }));
    expect(await read()).toMatchObject({ code: 'FILE_NOT_FOUND', message: expect.stringContaining(path) });
    writeFileSync(path, 'This is not Parquet.');
    expect(await read()).toMatchObject({
      code: 'INVALID_FILE',
      message: expect.stringMatching(isSpark3 ? /log names the file/ : /damaged\.parquet is not a Parquet file/),
    });
    await spark.createView('damaged', { format: 'parquet', paths: [path], schema: 'a INT' });
    const scan = () => failureOf(spark.collect({ table: 'damaged' }));
    expect(await scan()).toMatchObject({ code: 'INVALID_FILE', message: expect.stringContaining(path) });
    rmSync(path);
    expect(await scan()).toMatchObject({ code: 'SOURCE_CHANGED', message: expect.stringContaining(path) });
  });
});
