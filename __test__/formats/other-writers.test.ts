/** Files from other implementations, through a join and compared with another reader's view of them. */
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { resolve } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { DataType, tableFromIPC } from 'apache-arrow';
import { afterAll, describe, expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { scratch } from '../support/joins.js';

const FOLDER = process.env.SALTJOIN_FORMAT_FILES;
const KEY = 'join_key';
const STRATEGIES = ['broadcast', 'hash'];

const database = await DuckDBInstance.create(':memory:', { threads: '1' });
const connection = await database.connect();
const query = async (sql: string, ...values: string[]) => (await connection.runAndReadAll(sql, values)).getRowsJson();
await query("SET TimeZone = 'UTC'");
afterAll(() => database.closeSync());

function namesIn(format: string) {
  const names = FOLDER ? readdirSync(`${FOLDER}/${format}`) : [];
  return names.filter((name) => !(name in STATED) && name !== SPLIT_STREAMS && name !== UNKNOWN_TYPE);
}

/** A link in a partition folder gives every row the same key, which the other side has twice. */
function doubled(format: string, name: string, strategy: string) {
  const folder = scratch();
  mkdirSync(`${folder}/${KEY}=1`);
  symlinkSync(resolve(`${FOLDER}/${format}/${name}`), `${folder}/${KEY}=1/${name}`);
  return join(folder, [{ [KEY]: 1 }, { [KEY]: 1 }], { on: KEY, strategy });
}

function twice(rows: string[]) {
  return [...rows, ...rows].sort();
}

/** Spells a value by its bits wherever Arrow JS would round it. */
function spell(vector, row: number) {
  if (!vector.isValid(row)) return 'null';
  if (!DataType.isTimestamp(vector.type) && !DataType.isDate(vector.type)) {
    return JSON.stringify(vector.get(row), (_, part) => (typeof part === 'bigint' ? `${part}n` : part));
  }
  return String(vector.slice(row, row + 1).data.find(({ length }) => length > 0).values[0]);
}

function rowsOf(table, width = table.numCols) {
  const columns = Array.from({ length: width }, (_, column) => table.getChildAt(column));
  return Array.from({ length: table.numRows }, (_, row) => columns.map((column) => spell(column, row)).join());
}

const LZ4_ROWS = ['"1593604800n",{"0":97,"1":98,"2":99},42', '"1593604801n",{"0":100,"1":101,"2":102},7.7'];
const COMPRESSED_ROWS = ['"42n","foo"', '"43n","bar"', '"44n",null'];
const INCOMPRESSIBLE_ROWS = [19006, 35514, 17250, 14399].map((number) => `${number},"${' '.repeat(512)}"`);
const SPARK_ROWS = ['1704141296123456', '1704070800000000', '253402225200000000', '1735599600000000', 'null'];

/** What DuckDB or Arrow JS cannot read, or reads wrongly: the number of rows and some of them, from other readers. */
const STATED = {
  'hadoop_lz4_compressed.parquet': [4, LZ4_ROWS],
  'non_hadoop_lz4_compressed.parquet': [4, LZ4_ROWS],
  'int96_from_spark.parquet': [6, [...SPARK_ROWS, '9089380393200000000']],
  'map_no_value.parquet': [3, ['{"4":null,"5":null,"6":null},[4,5,6],[4,5,6]']],
  'generated_lz4.arrow': [60, COMPRESSED_ROWS],
  'generated_zstd.arrow': [60, COMPRESSED_ROWS],
  'generated_uncompressible_lz4.arrow': [4, INCOMPRESSIBLE_ROWS],
  'generated_uncompressible_zstd.arrow': [4, INCOMPRESSIBLE_ROWS],
  'generated_list_view.arrow': [263, ['[null,828.9849853515625],null', 'null,[-1627.10302734375]']],
  'generated_run_end_encoded.arrow': [27, ['2147483647,null,129.26400756835938,true,true']],
};
const SPLIT_STREAMS = 'byte_stream_split_extended.gzip.parquet';
const UNKNOWN_TYPE = 'unknown-logical-type.parquet';

describe.skipIf(!FOLDER)(`public test files${FOLDER ? '' : ' (set SALTJOIN_FORMAT_FILES to run these)'}`, () => {
  test(UNKNOWN_TYPE, async () => {
    const failure = { code: 'UNSUPPORTED_TYPE', message: expect.stringContaining('"column with unknown type"') };
    await expect(doubled('parquet', UNKNOWN_TYPE, 'auto').toTable()).rejects.toMatchObject(failure);
  });

  test.for(namesIn('parquet'))('%s', async (name) => {
    // DuckDB takes an old-style timestamp to have no zone, where the standard says UTC.
    const unzoned = (text: string) => (name === 'nested_structs.rust.parquet' ? text.replaceAll('+00', '') : text);
    const read = async (path: string, columns: string) =>
      (await query(`SELECT ${columns} FROM read_parquet($1)`, path)).map((row) => unzoned(JSON.stringify(row)));
    const outputs = [];
    for (const strategy of STRATEGIES) {
      const out = `${scratch()}/out.parquet`;
      const job = doubled('parquet', name, strategy);
      const { rows } = await job.writeTo(out);
      expect((await job.toTable()).numRows).toBe(rows.output);
      outputs.push((await read(out, `* EXCLUDE (${KEY})`)).sort());
    }
    const expected = twice(await read(`${FOLDER}/parquet/${name}`, '*'));
    expect(outputs).toEqual(STRATEGIES.map(() => expected));
  });

  test.for(namesIn('arrow'))('%s', async (name) => {
    const tables = [];
    for (const strategy of STRATEGIES) {
      const [job, out] = [doubled('arrow', name, strategy), `${scratch()}/out.arrow`];
      await job.writeTo(out);
      tables.push(await job.toTable(), tableFromIPC(readFileSync(out)));
    }
    const original = tableFromIPC(readFileSync(`${FOLDER}/arrow/${name}`));
    for (const table of tables) expect(rowsOf(table, original.numCols).sort()).toEqual(twice(rowsOf(original)));
  });

  test.for(Object.keys(STATED))('%s', async (name) => {
    const [count, stated] = STATED[name];
    for (const strategy of STRATEGIES) {
      const table = await doubled(name.split('.').at(-1), name, strategy).toTable();
      expect(table.numRows).toBe(2 * count);
      expect(rowsOf(table, table.numCols - 1)).toEqual(expect.arrayContaining(stated));
    }
  });

  test(`${SPLIT_STREAMS} has each column twice, once in plain encoding`, async () => {
    const table = await doubled('parquet', SPLIT_STREAMS, 'hash').toTable();
    const valuesOf = (suffix: string) =>
      rowsOf(table.select(table.schema.names.filter((name) => name.endsWith(suffix))));
    expect(new Set(valuesOf('_plain')).size).toBe(200);
    expect(valuesOf('_byte_stream_split')).toEqual(valuesOf('_plain'));
  });
});
