/** Pages are skipped by their index, which only other writers make. */
import { readFileSync } from 'node:fs';
import { beforeAll, expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { useS3Server } from '../storage/support/server.js';
import { bucketOn } from '../storage/support/stores.js';
import { useDuckDb } from '../support/duckdb.js';
import { copyOf, useFolder } from '../support/joins.js';
import { describePeers, python } from './support/python.js';

const query = await useDuckDb();

describePeers('a file with a page index', () => {
  const [folder, server] = [useFolder(), useS3Server()];
  const paths = ['v1', 'v2'].map((version) => `${folder}/${version}.parquet`);
  beforeAll(() => python('indexed_pages.py', paths));

  async function expectRows(condition: string, jobOf: (path: string, s3: object) => ReturnType<typeof copyOf>) {
    // As text, so that DuckDB goes by no statistics of its own.
    const expected = await query(
      `WITH t AS MATERIALIZED (FROM '${paths[0]}') FROM t WHERE (${condition})::TEXT = 'true'`,
    );
    expect(expected.length).toBeGreaterThan(0);
    const shares = [];
    for (const path of paths) {
      const bytes = readFileSync(path);
      const { url, proxy } = await bucketOn(server);
      await server.upload(`${url}pages.parquet`, bytes);
      for (const place of [path, `${url}pages.parquet`]) {
        expect((await jobOf(place, proxy.settings).toRows()).map(Object.values)).toEqual(expected);
      }
      shares.push(proxy.log.reduce((sum, { answeredBytes }) => sum + answeredBytes, 0) / bytes.length);
    }
    return Math.max(...shares);
  }

  test.for([
    'id = 123456',
    'id BETWEEN 4000 AND 4200 OR id > 199990',
    `"user" = 'user 01234'`,
    '"user" IS NULL AND id BETWEEN 49990 AND 50010',
    'score > 49999',
    'NOT score < 49999',
  ])('gives the rows for which %s, from few pages', async (where) => {
    const share = await expectRows(where, (path, s3) => copyOf({ path, where }, 'id', { s3, keepOrder: true }));
    expect(share).toBeLessThan(0.3);
  });

  test('gives the rows that match a few keys, from few pages', async () => {
    const ids = [5, 77_777, 199_999];
    const share = await expectRows(`id IN (${ids})`, (path, s3) =>
      join(
        path,
        ids.map((id) => ({ id })),
        { on: 'id', how: 'semi', s3, keepOrder: true },
      ),
    );
    expect(share).toBeLessThan(0.3);
  });
});
