/** Spark as a reader of native output, and as a writer of its input. */
import { expect, test } from 'vitest';
import { VARIANTS, writeEveryType } from '../peers/support/outputs.js';
import { copyOf, sorted, useFolder } from '../support/joins.js';
import { describeSpark, isSpark3, rowsOf, useSession } from './support/cluster.js';

/** It reads these from no writer. */
const UNREADABLE = ['float16', 'time', 'timestamp_ns', 'uuid', 'interval'];
/** Spark 3.5 misses one of the two zeros in pyarrow's own file, which leaves nothing to compare with. */
if (isSpark3) UNREADABLE.push('float_zero');
const UNORDERED = ['list', 'struct', 'map'];

describeSpark('Spark', () => {
  const [folder, session] = [useFolder(), useSession()];

  test('reads every type as it does from pyarrow, also through filters', { timeout: 900_000 }, async () => {
    const types = (await writeEveryType(folder)).filter((type) => !UNREADABLE.includes(type));
    const variants = ['reference', ...Object.keys(VARIANTS)];
    for (const type of types) {
      const from = (variant: string) => `parquet.\`${folder}/${type}.${variant}.parquet\``;
      const bounds = UNORDERED.includes(type) ? [] : ['min', 'max'];
      const spelled = bounds.map(
        (bound) => `string(${bound}(value)) AS ${bound}, typeof(${bound}(value)) AS ${bound}_type`,
      );
      const [found] = await rowsOf(session, `SELECT ${['1', ...spelled]} FROM ${from('reference')} LIMIT 1`);
      const filters = [
        'true',
        ...bounds.map((bound) => `value = CAST(${found[bound] && `'${found[bound]}'`} AS ${found[`${bound}_type`]})`),
      ];
      const digests = variants.flatMap((variant) =>
        filters.map(
          (filter, place) =>
            `SELECT '${variant}' AS variant, ${place} AS place, concat_ws(' ', count(*), sum(hash(id, string(value)))) AS digest
             FROM ${from(variant)} WHERE ${filter}`,
        ),
      );
      const rows = await rowsOf(session, digests.join(' UNION ALL '));
      const of = (wanted: string) =>
        rows
          .filter(({ variant }) => variant === wanted)
          .map(({ place, digest }) => `${place}: ${digest}`)
          .sort();
      expect(of('reference')[0]).toMatch(/^0: 16384 /);
      for (const variant of variants) expect(of(variant), `${type}, ${variant}`).toEqual(of('reference'));
    }
  });

  test('writes intervals and folders that are read with their meaning', async () => {
    const columns = `1 AS k, INTERVAL '14' MONTH AS term, array(INTERVAL '2' SECOND) AS waits,
      2.5D AS rate, TIMESTAMP_NTZ '2024-01-01 10:00:00' AS at, 'a/b' AS name`;
    const table = `reading_${process.pid}`;
    await session.run(
      `CREATE TABLE ${table} USING parquet PARTITIONED BY (rate, at, name) LOCATION '${folder}/by-spark' AS SELECT ${columns}`,
    );
    await session.run(`DROP TABLE ${table}`);
    expect(sorted(await copyOf(`${folder}/by-spark`, 'k').toRows())).toEqual([
      {
        k: 1,
        term: { months: 14, days: 0, nanoseconds: 0n },
        waits: [2_000_000n],
        rate: 2.5,
        at: new Date('2024-01-01T10:00:00Z'),
        name: 'a/b',
      },
    ]);
  });
});
