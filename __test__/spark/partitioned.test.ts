import { expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { copyOf, expectFailure, useFolder } from '../support/joins.js';
import { AWKWARD_TEXTS } from '../support/partition-values.js';
import { engineWith, save } from './engines.js';
import { describeSpark, rowsOf, useSession } from './support/cluster.js';

const ROWS = AWKWARD_TEXTS.map((text, id) => ({ id, year: id % 3 ? 2022 + (id % 3) : null, text }));

describeSpark('partitionBy', () => {
  const [folder, session] = [useFolder(), useSession()];

  test('writes folders that Spark reads back', async () => {
    await copyOf(ROWS, 'id').writeTo(`${folder}/out/`, { partitionBy: ['year', 'text'] });
    expect(await rowsOf(session, `SELECT id, year, text FROM parquet.\`${folder}/out\` ORDER BY id`)).toEqual(ROWS);
  });

  test('is refused by the Spark engine', async () => {
    const source = await save(ROWS, `${folder}/rows.parquet`);
    const job = join(source, source, { on: 'id', engine: engineWith() });
    await expectFailure(() => job.writeTo(`${folder}/no/`, { partitionBy: 'year' }), 'INVALID_OPTION', 'partitionBy');
  });
});
