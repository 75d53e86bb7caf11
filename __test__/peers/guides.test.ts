import { inject, test } from 'vitest';
import { expectGuide, programRunner } from '../docs/guide.js';
import { PEERS_GUIDE } from '../docs/pages.js';
import { useDuckDb } from '../support/duckdb.js';
import { describePeers } from './support/python.js';

const query = await useDuckDb();

describePeers('with pandas, Polars and DuckDB', () => {
  const python = programRunner('print', (code, { run }) => run(inject('python').current, ['-B', '-'], code));

  async function sql([code], { cwd, shell }) {
    await query(`SET file_search_path = '${cwd}'; COPY (${code.replace(/;$/, '')}) TO '${cwd}result.csv'`);
    return [await shell('cat result.csv')];
  }

  test(PEERS_GUIDE, () => expectGuide(PEERS_GUIDE, { runners: { python, sql } }));
});
