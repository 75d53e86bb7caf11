import { readFileSync } from 'node:fs';
import * as arrow from 'apache-arrow';
import { beforeAll, expect, test } from 'vitest';
import { join, writeBuckets } from '../../src/index.js';
import { copyOf, range, scratch, sorted } from '../support/joins.js';
import { FAMILIES } from '../support/key-types.js';
import { Random } from '../support/random.js';
import { describeSpark, openSession, rowsOf, useSession } from './support/cluster.js';

/** So many that a wrong hash is next to never in the right bucket. */
const MANY_BUCKETS = 997;
/** A family's awkward keys come first. */
const KEYS = 36;

const random = new Random(1);

function column(type: arrow.DataType, data: ArrayLike<unknown>) {
  const length = data.length / (type instanceof arrow.Decimal ? type.bitWidth / 32 : 1);
  return arrow.makeVector(arrow.makeData({ type, length, data } as never));
}

function decimals(precision: number, scale: number, bitWidth: number) {
  const most = 10n ** BigInt(precision) - 1n;
  const values = [0n, 1n, -1n, 127n, 128n, -128n, -129n, 32_768n, most, -most];
  const words = values.flatMap((value) =>
    range(bitWidth / 32).map((at) => Number(BigInt.asUintN(32, value >> BigInt(32 * at)))),
  );
  return column(new arrow.Decimal(scale, precision, bitWidth), new Uint32Array(words));
}

const BUCKETED_FAMILIES = ['numbers', 'instants', 'text', 'binary', 'booleans'];
const KEY_COLUMNS: arrow.Vector[] = [
  ...FAMILIES.filter(({ name }) => BUCKETED_FAMILIES.includes(name)).flatMap(({ keys, types }) =>
    types
      .filter(({ type }) => !(type instanceof arrow.Decimal && type.precision > 38))
      .map(({ holds, build }) => {
        const held = keys.filter(holds).slice(0, KEYS);
        return arrow.makeVector(build([null, ...held], held[0], random));
      }),
  ),
  // Spark's hash changes between 18 and 19 digits.
  ...[decimals(9, 9, 32), decimals(18, 4, 64), decimals(18, 0, 128), decimals(19, 0, 128), decimals(38, 38, 256)],
  // Both zeros, and NaNs with a sign or a payload.
  column(new arrow.Float32(), new Float32Array(new Uint32Array([0, 2 ** 31, 0x7fc00000, 0xffc00001]).buffer)),
  column(new arrow.Float64(), new Float64Array(new BigUint64Array([0n, 1n << 63n, 0x7ff8n << 48n, -1n]).buffer)),
  // Before the Gregorian calendar, and the last day of 9999.
  column(new arrow.DateDay(), new Int32Array([-719_162, -141_428, 2_932_896])),
  column(
    new arrow.TimestampMicrosecond(),
    new BigInt64Array([-62_135_596_800_000_000n, -1n, 253_402_300_799_999_999n]),
  ),
  arrow.vectorFromArray([5n, null, -5n, 5n], new arrow.Dictionary(new arrow.Int64(), new arrow.Int8())),
];

const manifestOf = (folder: string) => JSON.parse(readFileSync(`${folder}/_buckets.json`, 'utf8'));

describeSpark("Spark's hash()", () => {
  const spark = useSession();
  // Whatever the session's zone, a timestamp must hash as the same instant.
  beforeAll(() =>
    spark.configure({
      'spark.sql.session.timeZone': 'Pacific/Chatham',
      'spark.sql.parquet.datetimeRebaseModeInRead': 'CORRECTED',
    }),
  );

  /** Reads the keys as the types that the manifest gives them. */
  async function expectAgreement(keys: Record<string, arrow.Vector>) {
    const folder = `${scratch()}/`;
    const table = new arrow.Table(keys);
    const on = Object.keys(keys);
    await writeBuckets(table, folder, { on, buckets: MANY_BUCKETS });
    const columns = manifestOf(folder).columns.map(({ name, type }) =>
      // Spark has no nanoseconds. It reads them as integers, and we hash the microsecond that they fall in.
      String(keys[name].type).includes('NANOSECOND')
        ? { field: `${name} bigint`, key: `timestamp_micros((${name} - pmod(${name}, 1000)) DIV 1000)` }
        : { field: `${name} ${type}`, key: name },
    );
    const schema = columns.map(({ field }) => field).join();
    await spark.createView('buckets', { format: 'parquet', paths: [folder], schema });
    const sql = `SELECT pmod(hash(${columns.map(({ key }) => key)}), ${MANY_BUCKETS}) AS bucket, input_file_name() AS file FROM buckets`;
    const rows = await rowsOf(spark, sql);
    expect(rows).toHaveLength(table.numRows);
    expect(rows.map(({ file }) => Number(/_(\d+)\.c000/.exec(file)[1]))).toEqual(rows.map(({ bucket }) => bucket));
  }

  test.each(KEY_COLUMNS.map((k) => [String(k.type), k] as const))('agrees with ours on %s', (_, k) =>
    expectAgreement({ k }),
  );

  test('agrees with ours on a composite key, with nulls in any place', () => {
    const orNull = <T>(value: (row: number) => T) => range(60).map((row) => (random.chance(0.3) ? null : value(row)));
    return expectAgreement({
      text: arrow.vectorFromArray(
        orNull((row) => 'é'.repeat(row)),
        new arrow.Utf8(),
      ),
      small: arrow.vectorFromArray(
        orNull((row) => -row),
        new arrow.Int8(),
      ),
      day: arrow.vectorFromArray(
        orNull((row) => new Date(row * 86_400_000)),
        new arrow.DateDay(),
      ),
      large: arrow.vectorFromArray(
        orNull((row) => BigInt(row) << 40n),
        new arrow.Int64(),
      ),
    });
  });
});

describeSpark('Spark and the native engine', () => {
  // Not floats: Spark normalises those before a join, and so shuffles even its own buckets of them.
  const NUMBERS = [null, -(2n ** 63n), -1n, 0n, 2n ** 40n];
  const NAMES = [null, '', 'a', 'B', 'é', '\uffff', '😀'];
  const side = (rows: number, name: string) =>
    range(rows).map((row) => ({ name: random.pick(NAMES), number: random.pick(NUMBERS), [name]: BigInt(row) }));

  test('join our buckets alike, Spark with no exchange and no sort', async () => {
    const spark = openSession();
    await spark.configure({
      'spark.sql.autoBroadcastJoinThreshold': '-1',
      // With this Spark relies on the files' order, so a wrong order would lose rows.
      'spark.sql.legacy.bucketedTableScan.outputOrdering': 'true',
    });
    const on = ['name', 'number'];
    const tables = [];
    for (const rows of [side(300, 'a'), side(60, 'b')]) {
      const [folder, name] = [`${scratch()}/`, `buckets_${process.pid}_${tables.length}`];
      await writeBuckets(rows, folder, { on, buckets: 5 });
      await spark.run(`CREATE TABLE ${name} (name STRING, number BIGINT, ${Object.keys(rows[0])[2]} BIGINT) USING parquet
        CLUSTERED BY (${on}) SORTED BY (${on}) INTO 5 BUCKETS LOCATION '${folder}'`);
      tables.push({ folder, name });
    }
    const [left, right] = tables;
    try {
      const sql = `SELECT a, b FROM ${left.name} FULL JOIN ${right.name} USING (${on})`;
      const expected = await join(left.folder, right.folder, { on, how: 'full', select: ['a', 'b'] }).toRows();
      expect(sorted(await rowsOf(spark, sql))).toEqual(sorted(expected));
      expect(await spark.explain({ sql })).toMatch(/^(?!.*(Exchange|Sort \[)).*SortMergeJoin.*Bucketed: true/s);
    } finally {
      for (const { name } of tables) await spark.run(`DROP TABLE ${name}`);
    }
  });

  test.each([
    ['INT96', 'snappy'],
    ['TIMESTAMP_MICROS', 'zstd'],
  ])("read Spark's partitioned output alike, with %s timestamps and %s", async (timestamps, compression) => {
    const spark = openSession();
    await spark.configure({ 'spark.sql.parquet.outputTimestampType': timestamps, 'spark.sql.session.timeZone': 'UTC' });
    const path = `${scratch()}/out`;
    const sql = `SELECT id, id > 0 AS flag, -1Y AS tiny, 1.5F AS single, -12.34BD AS narrow,
        -12345678901234567890.123BD AS wide, 'é🧂' AS text, X'00FF' AS bytes, DATE '2024-02-29' AS day,
        TIMESTAMP '1969-12-31 23:59:59.999' AS instant, TIMESTAMP_NTZ '2024-02-29 01:02:03' AS local,
        array(1, NULL) AS list, named_struct('a', 'b') AS pair, CAST(NULL AS STRING) AS nothing, concat('a/b ', id) AS part
      FROM range(2)`;
    await spark.write({ sql }, { path, partitionBy: ['part'], options: { compression } });
    expect(sorted(await copyOf(path, 'id').toRows())).toEqual(
      [0n, 1n].map((id) => ({
        id,
        flag: id > 0n,
        tiny: -1,
        single: 1.5,
        narrow: '-12.34',
        wide: '-12345678901234567890.123',
        text: 'é🧂',
        bytes: new Uint8Array([0, 255]),
        day: new Date('2024-02-29'),
        instant: new Date(-1),
        local: new Date('2024-02-29T01:02:03Z'),
        list: [1, null],
        pair: { a: 'b' },
        nothing: null,
        part: `a/b ${id}`,
      })),
    );
  });
});
