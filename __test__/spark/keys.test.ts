import { beforeAll, expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { expectFailure, sorted, useFolder } from '../support/joins.js';
import { engineWith, expectAgreement } from './engines.js';
import { describeSpark, isSpark3, useSession } from './support/cluster.js';

const numbers = (type, values) => values.split(' ').map((value) => `CAST('${value}' AS ${type})`);
/** Spark 3.5 has no collations. */
const collated = (name, ...texts) => texts.map((text) => `'${text}'${isSpark3 ? '' : ` COLLATE ${name}`}`);
const [MAX, MIN] = ['9223372036854775807', '-9223372036854775808'];

/** Pairs of types that a merged key can hold, as the left values and the right ones. */
const MERGEABLE = {
  widths: [numbers('TINYINT', '1 -128 5'), numbers('BIGINT', '1 -128 261')],
  floats: [numbers('FLOAT', '0.1 1.5 NaN -0.0 Infinity'), numbers('DOUBLE', '0.1 1.5 NaN 0.0 Infinity')],
  intAndFloat: [numbers('INT', '16777217 16777216 0'), numbers('FLOAT', '16777216 -0.0 0.5')],
  scales: [numbers('DECIMAL(5, 2)', '1.50 7.00 0.01'), numbers('DECIMAL(20, 10)', '1.5 7.0000000001 0.01')],
  dateAndInstant: [
    ["DATE '2024-03-10'", "DATE '1969-12-31'", "DATE '2024-03-11'"],
    ["TIMESTAMP '2024-03-10 00:00:00Z'", "TIMESTAMP '1969-12-31 00:00:00Z'", "TIMESTAMP '2024-03-11 04:00:00Z'"],
  ],
  // New York skipped this hour.
  zonelessAndInstant: [
    ["TIMESTAMP_NTZ '2024-03-10 02:30:00.000001'", "TIMESTAMP_NTZ '2024-03-10 03:30:00'"],
    ["TIMESTAMP '2024-03-10 02:30:00.000001Z'", "TIMESTAMP '2024-03-10 07:30:00Z'"],
  ],
  dateAndZoneless: [
    ["DATE '2024-01-01'"],
    ["TIMESTAMP_NTZ '2024-01-01 00:00:00'", "TIMESTAMP_NTZ '2024-01-01 00:00:01'"],
  ],
  collated: [collated('UTF8_LCASE', 'a', 'A', 'b '), collated('UNICODE_CI', 'a', 'b')],
  binary: [
    ["X'00'", "X''"],
    ["X'00'", "X'0000'"],
  ],
  lists: [
    ['array(1, NULL)', 'array(2)', 'array()'],
    ['array(1D, NULL)', 'array(2.5D)', 'array()'],
  ],
  byName: [
    ["named_struct('a', 1, 'b.c', 2)", "named_struct('a', NULL, 'b.c', NULL)"],
    ["named_struct('b.c', 2L, 'a', 1L)", "named_struct('b.c', 1L, 'a', 2L)", "named_struct('b.c', NULL, 'a', NULL)"],
  ],
  byPosition: [["named_struct('a', 1, 'A', 2)"], ["named_struct('A', 1, 'x', 2)", "named_struct('A', 2, 'x', 1)"]],
};

/** Pairs that Spark's own comparison would round. */
const UNMERGEABLE = {
  longAndDouble: [
    numbers('BIGINT', `9007199254740993 9007199254740992 ${MAX} ${MIN} 0 1`),
    numbers('DOUBLE', `9007199254740992 ${MAX} ${MIN} -0.0 1.5 NaN 1e300`),
  ],
  doubleAndDecimal: [
    numbers('DOUBLE', '0.1 1.5 -2.25 -0.0 -0.5 1180591620717411303424 1e22 1e23 0.0009765625 1e38 1e39 NaN -Infinity'),
    numbers(
      'DECIMAL(38, 10)',
      '0.1 1.5 -2.25 2.25 0 0.5 1180591620717411303424 1180591620717411300000 1e22 1e23 0.0009765625',
    ),
  ],
  finestDecimal: [
    numbers(
      'DECIMAL(38, 38)',
      '0.1 0.00000000000363797880709171295166015625 -0.75 0.99999999999999999999999999999999999999',
    ),
    numbers('DOUBLE', `0.1 ${2 ** -38} -0.75 1`),
  ],
  widestDecimal: [
    numbers('DECIMAL(38, 0)', `${BigInt(1e38)} -${BigInt(1e37)} 1${'0'.repeat(37)} ${'9'.repeat(38)}`),
    numbers('DOUBLE', '1e38 -1e37 1e37 0.5'),
  ],
  wideDecimals: [
    numbers('DECIMAL(38, 0)', `0 1 2 ${'9'.repeat(38)}`),
    numbers('DECIMAL(38, 30)', `0 1 2.${'0'.repeat(29)}1 99999999.5`),
  ],
  nested: [
    ["array(named_struct('n', 9007199254740993L))", "array(named_struct('n', 3L))"],
    ["array(named_struct('n', 9007199254740992D))", "array(named_struct('n', 3D))"],
  ],
};

const PAIRS = { ...MERGEABLE, ...UNMERGEABLE };
const HOSTILE = { 'spark.sql.session.timeZone': 'America/New_York', 'spark.sql.timestampType': 'TIMESTAMP_NTZ' };

describeSpark('keys', () => {
  const [folder, session] = [useFolder(), useSession()];
  const [left, right] = [`${folder}/left`, `${folder}/right`];

  // One column for each pair, which is null in the rows of the others. So one join with `nullsEqual` compares them all.
  beforeAll(async () => {
    await session.configure({
      'spark.sql.caseSensitive': 'true',
      'spark.sql.parquet.outputTimestampType': 'TIMESTAMP_MICROS',
    });
    for (const [side, path] of [left, right].entries()) {
      const rows = Object.entries(PAIRS).flatMap(([pair, values]) =>
        values[side].map((value, row) => {
          const keys = Object.keys(PAIRS).map((name) => (name === pair ? value : 'NULL'));
          return `('${pair}', ${row}, ${keys.join(', ')})`;
        }),
      );
      const sql = `SELECT /*+ COALESCE(1) */ * FROM VALUES ${rows.join(', ')} AS t(pair, id, ${Object.keys(PAIRS).join(', ')})`;
      await session.write({ sql }, { path });
    }
  });

  test.each([
    [true, { strategy: 'salted', skewThreshold: 0, saltFactor: 2 }],
    [false, { strategy: 'hash' }],
  ])('compare by exact value in any time zone, with ANSI mode %s', async (isAnsi, tuning) => {
    const keys = ['pair', ...Object.keys(PAIRS)];
    const options = { leftOn: keys, rightOn: keys, nullsEqual: true, select: ['pair', 'id', 'id_right'] };
    const engine = engineWith({ ...HOSTILE, 'spark.sql.ansi.enabled': isAnsi });
    const { rows } = await expectAgreement(left, right, options, { ...tuning, engine });
    expect(rows.output).toBe(37);
  });

  test('merge into the same values', async () => {
    const on = ['pair', ...Object.keys(MERGEABLE)];
    const options = { on, how: 'full', nullsEqual: true, select: [...on, 'id', 'id_right'] };
    await expectAgreement(left, right, options, { strategy: 'hash', engine: engineWith(HOSTILE) });
  });

  test('are shown as the native engine shows them, and can be pasted back', async () => {
    const on = ['pair', 'widths', 'floats', 'dateAndInstant', 'binary', 'lists', 'byName', 'longAndDouble'];
    const keysOf = async (options) => {
      const { hotKeys } = await join(left, left, { on, nullsEqual: true, strategy: 'salted', ...options }).explain();
      return sorted(hotKeys.map(({ key, leftRows, rightRows }) => ({ key, leftRows, rightRows })));
    };
    const expected = await keysOf({ skewThreshold: 0 });
    expect(await keysOf({ skewThreshold: 0, engine: engineWith() })).toEqual(expected);
    expect(await keysOf({ hotKeys: expected.map(({ key }) => key), engine: engineWith(HOSTILE) })).toEqual(expected);
  });

  test('that cannot be compared or merged are refused', async () => {
    const rowsOf = (options) => () => join(left, right, { ...options, engine: engineWith() }).toRows();
    await expectFailure(
      rowsOf({ leftOn: 'pair', rightOn: 'id' }),
      'INCOMPATIBLE_KEYS',
      /"pair" is STRING.*"id" is INT/,
    );
    await expectFailure(rowsOf({ on: 'wideDecimals', how: 'full' }), 'UNSUPPORTED_TYPE', '`leftOn`');
    const inexact = { on: 'longAndDouble', how: 'full', select: ['longAndDouble'], strategy: 'hash' };
    await expectFailure(rowsOf(inexact), 'VALUE_OUT_OF_RANGE', '`leftOn`');
  });
});
