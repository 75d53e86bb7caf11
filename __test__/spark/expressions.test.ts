import { beforeAll, expect, test } from 'vitest';
import { join, sql } from '../../src/index.js';
import { expectFailure, range, useFolder } from '../support/joins.js';
import { engineWith, expectAgreement, save } from './engines.js';
import { describeSpark, useSession } from './support/cluster.js';

const ROWS = `SELECT * FROM VALUES
  (0, 0, 9007199254740993L, 0.1D, 0.1F, CAST(0.1 AS DECIMAL(38, 18)), 'a%b', DATE '2024-01-31', 1706693400000000L, TRUE, X'00ff'),
  (1, 2147483647, 9007199254740992L, 9007199254740992D, -0F, -2.5, 'A\\\\b', DATE '2024-02-29', 1706659200000000L, FALSE, X'01'),
  (2, -3, 9223372036854775807L, DOUBLE('NaN'), 3F, 3, 'it\\'s \\u0024{x}', DATE '1969-12-31', -1L, NULL, NULL),
  (3, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL),
  (4, 2, -1L, -0D, FLOAT('Infinity'), 0.000000000000000001, 'é\\nb', DATE '2024-03-31', 1711846800000000L, TRUE, X'')
  AS t(id, i, big, d, f, dec, s, day, micros, flag, bytes)`;

const FILTERS = [
  'i + 1 > 2147483647 OR -i = 3',
  'big > d OR big = 9223372036854775807',
  'big = d',
  'd > 1e300 OR d = 0',
  'f = 0.1 OR f >= 3',
  'd < 9007199254740993 AND d > 0.1',
  'dec = 0.1 OR dec < -2',
  'dec * 2 + dec = 0.000000000000000003',
  'i / 2 = -1.5',
  'd < big - 1 AND i / 2 < big - 1',
  'big * (big - big + i) > 1.5',
  'i <> 0 AND 6 / i > 1',
  'NOT (i = 0 OR 6 / i < 0)',
  'i NOT IN (0, NULL)',
  'i IN (2, 0.5, -3) OR big IN (-1)',
  'i BETWEEN -3 AND 1.5',
  "s LIKE 'a!%_' ESCAPE '!' OR s LIKE '__b' AND s NOT LIKE 'a%'",
  "s LIKE '%\\b'",
  "s > 'a' AND s IS NOT NULL",
  "day = '2024-01-31' OR day < TIMESTAMP '1969-12-31 00:00:01'",
  "day + INTERVAL 1 MONTH = DATE '2024-02-29' OR day - INTERVAL '1 month 1 day' = DATE '2024-02-28'",
  "at = day OR at > '2024-01-31 10:29:59+01:00' AND local <= '2024-01-31 09:30'",
  "at - day > INTERVAL '9 hours' AND local = at",
  "local + INTERVAL '1 hour' > '2024-03-31 01:59'",
  "flag OR bytes = X'01'",
  'NOT flag',
  sql`s = ${`it's \${x}`} OR id IN ${[]} OR at = ${new Date(1706659200000)}`,
];

describeSpark('expressions on Spark', () => {
  const [folder, session] = [useFolder(), useSession()];
  const [path, ids] = [`${folder}/rows/`, `${folder}/ids.parquet`];
  beforeAll(async () => {
    const times =
      "timestamp_micros(micros) AS at, timestampadd(MICROSECOND, micros % 1000000, timestampadd(SECOND, micros DIV 1000000, TIMESTAMP_NTZ '1970-01-01 00:00:00')) AS local";
    await session.configure({ 'spark.sql.parquet.outputTimestampType': 'TIMESTAMP_MICROS' });
    await session.write({ sql: `SELECT /*+ COALESCE(1) */ *, ${times} FROM (${ROWS})` }, { path });
    await save(
      range(5).map((id) => ({ id })),
      ids,
    );
  });

  test.each(FILTERS.map((where, place) => [where, place]))('%s keeps the native rows', async (where, place) => {
    const engine = engineWith({
      'spark.sql.ansi.enabled': place % 2 === 0,
      'spark.sql.session.timeZone': 'Europe/Paris',
    });
    const { rows } = await expectAgreement({ path, where }, ids, { on: 'id', select: ['id'] }, { engine });
    expect(rows.left).toBeLessThan(5);
  });

  test.each([
    ['6 / i > 1', 'VALUE_OUT_OF_RANGE', 'zero'],
    ['6 / i IS NULL', 'VALUE_OUT_OF_RANGE', 'zero'],
    ['s > 1', 'INVALID_OPTION', 'character 1 of the expression ("s > 1")'],
    ['i', 'INVALID_OPTION', '`where`'],
    ["day = 'soon'", 'INVALID_OPTION', 'soon'],
    ['absent = 1', 'UNKNOWN_COLUMN', 'absent'],
  ])('%s fails as it does natively', async (where, code, words) => {
    for (const engine of [undefined, engineWith()]) {
      await expectFailure(() => join({ path, where }, ids, { on: 'id', engine }).toRows(), code, words);
    }
  });

  test('a sum that Spark cannot order beside a float overflows', async () => {
    const job = join({ path, where: 'd < big + 1' }, ids, { on: 'id', engine: engineWith() });
    await expectFailure(() => job.toRows(), 'VALUE_OUT_OF_RANGE', 'overflows');
  });

  test('what Spark would round is refused', async () => {
    const job = join({ path, where: 'dec < d' }, ids, { on: 'id', engine: engineWith() });
    await expectFailure(() => job.toRows(), 'UNSUPPORTED_TYPE', 'no exact way to order');
  });

  test('a filter on a folder or a plain column reaches the scan', async () => {
    const where = "i > 1 AND s = 'x' AND 6 / i > 1";
    const { sql: statements } = await join({ path, where }, ids, { on: 'id', engine: engineWith() }).explain();
    expect(await session.explain({ sql: statements.at(-1) }, 'formatted')).toMatch(
      /GreaterThan\(i,1\), EqualTo\(s,x\)/,
    );
  });

  test('`ignoreCase` and `trimKeys` go by Unicode, as they do natively', async () => {
    const letters = range(0x1_f000)
      .map((code) => String.fromCodePoint(code))
      .filter((letter) => /\p{Cased}|\p{White_Space}|\p{Cf}/u.test(letter));
    const words = ['Straße', 'STRASSE', 'ΟΔΟΣ', 'οδοσ', 'İ', 'i̇', 'ﬃ', 'FFI', '\u00a0a\u3000', ' A', ''];
    const keys = await save(
      [...letters, ...words].map((k, id) => ({ k, id })),
      `${folder}/letters.parquet`,
    );
    await expectAgreement(keys, keys, { on: 'k', how: 'full', ignoreCase: true, trimKeys: true });
  });
});
