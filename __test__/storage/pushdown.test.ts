/** What filters and runtime filters keep from being read. */
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { diagnoseSkew, join, sql } from '../../src/index.js';
import { useDuckDb } from '../support/duckdb.js';
import { copyOf, countRows, expectFailure, HOWS, range, scratch } from '../support/joins.js';
import { useS3Server } from './support/server.js';
import { bucketOn } from './support/stores.js';

const ROWS = 400_000;
const EVENTS = `SELECT i::INT AS id, 'user ' || lpad((i // 10)::VARCHAR, 6, '0') AS user, md5(i::VARCHAR) AS body
  FROM range(${ROWS}) t(i)`;
const query = await useDuckDb();
const server = useS3Server();

describe('on S3', () => {
  async function eventsOnS3() {
    const [{ url, proxy }, local] = [await bucketOn(server), `${scratch()}/events.parquet`];
    await query(`COPY (${EVENTS}) TO '${local}' (ROW_GROUP_SIZE 20480)`);
    const bytes = readFileSync(local);
    await server.upload(`${url}events.parquet`, bytes);
    const fetchedShare = () => proxy.log.reduce((sum, { answeredBytes }) => sum + answeredBytes, 0) / bytes.length;
    return { path: `${url}events.parquet`, s3: proxy.settings, fetchedShare };
  }

  test('row groups that a filter rules out are never fetched', async () => {
    const { path, s3, fetchedShare } = await eventsOnS3();
    const job = copyOf({ path, where: sql`id BETWEEN ${50_000} AND ${50_099}` }, 'id', { s3 });
    expect(await countRows(job)).toBe(100);
    expect(job.report.skipped.left).toMatchObject({ rowGroups: 19, filteredRows: ROWS - 100 });
    expect(job.report.skipped.left.bytes).toBeGreaterThan(10e6);
    expect(fetchedShare()).toBeLessThan(0.2);
  });

  test.for([['id'], ['user'], ['user', 'id']])(
    'nor are row groups without any key of the other side, on %s',
    async (on) => {
      const { path, s3, fetchedShare } = await eventsOnS3();
      const wanted = [70_001, 70_555].map((id) => ({ id, user: `user 00${Math.floor(id / 10)}` }));
      const job = join(path, wanted, { on, s3 });
      const matches = on.includes('id') ? 2 : 20;
      expect(await countRows(job)).toBe(matches);
      expect(job.report).toMatchObject({ rows: { left: ROWS, leftMatched: matches }, matchRate: matches / ROWS });
      expect(job.report.skipped.left).toMatchObject({ rowGroups: 19, unmatchedRows: ROWS - matches });
      expect(fetchedShare()).toBeLessThan(0.5);
    },
  );

  test('a folder that a filter rules out is never opened', async () => {
    const files = Object.fromEntries(range(4).map((year) => [`t/year=${2020 + year}/a.csv`, `k\n${year}\n`]));
    const { url, proxy } = await bucketOn(server, {}, files);
    const job = copyOf({ path: `${url}t/`, where: 'year > 2021 AND k <> 3' }, 'k', { s3: proxy.settings });
    expect((await job.toRows()).map(({ year }) => Number(year))).toEqual([2022]);
    expect(job.report.skipped.left).toMatchObject({ files: 3, filteredRows: 1 });
    expect(new Set(proxy.seen('get').map(({ key }) => /\d+/.exec(key)?.[0]))).toEqual(new Set(['2022', '2023']));
  });
});

test.for(HOWS)('a runtime filter drops no row that the %s join keeps', async (how) => {
  const path = `${scratch()}/events.parquet`;
  await query(`COPY (${EVENTS} LIMIT 50000) TO '${path}' (ROW_GROUP_SIZE 2048)`);
  const few = [{ id: 7 }, { id: -1 }];
  const counts = [
    await countRows(join(path, few, { on: 'id', how })),
    await countRows(join(few, path, { on: 'id', how })),
  ];
  const expected = {
    inner: [1, 1],
    left: [50_000, 2],
    right: [2, 50_000],
    full: [50_001, 50_001],
    semi: [1, 1],
    anti: [49_999, 1],
  };
  expect(counts).toEqual(expected[how]);
});

test.for(['parquet', 'arrow', 'csv', 'ndjson'])('a filter on %s may name a column that is not read', async (format) => {
  const path = `${scratch()}/rows.${format}`;
  await copyOf(
    range(100).map((k) => ({ k: k % 2, tag: `t${k % 10}` })),
    'k',
  ).writeTo(path);
  const source = { path, columns: ['k'], where: "tag IN ('t1', 't3', 't4')" };
  expect(await countRows(copyOf(source, 'k'))).toBe(30);
  expect(await diagnoseSkew(source, { on: 'k' })).toMatchObject({ rows: 30 });
  await expectFailure(() => copyOf({ path, where: 'tag > 5' }, 'k').toRows(), 'INVALID_OPTION', '`where`', 'tag > 5');
  await expectFailure(() => copyOf({ path, where: 'tags = 5' }, 'k').toRows(), 'UNKNOWN_COLUMN', 'tags');
});
