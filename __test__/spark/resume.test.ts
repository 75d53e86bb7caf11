import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readdirSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { BatchStore } from '../../src/engines/spark/batch-store.js';
import { join } from '../../src/index.js';
import { expectFailure, filesIn, range, scratch, sorted } from '../support/joins.js';
import { engineWith, save } from './engines.js';
import { cluster, describeSpark, openCluster, rowsOf, useSession } from './support/cluster.js';

const CHILD = fileURLToPath(new URL('support/killed-join.mjs', import.meta.url));
const SAMPLE = fileURLToPath(new URL('samples/batches-v1', import.meta.url));
const BATCHED = { on: 'k', how: 'full', strategy: 'batched', skewThreshold: 20, saltFactor: 2, batchSize: 1 } as const;
const rightRows = (text: string) => [0, 0, 1, 2, 3, 500].map((k, id) => ({ k, name: `${text} ${id}` }));

async function abortAt(index: number, jobWith) {
  const controller = new AbortController();
  const onProgress = ({ batch }) => batch?.index >= index && controller.abort();
  await expectFailure(() => jobWith({ signal: controller.signal, onProgress }).toRows(), 'ABORTED');
}

async function newJob() {
  const [folder, tempPath] = [scratch(), scratch()];
  const facts = range(120).map((id) => ({ k: id < 100 ? id % 3 : id - 97, id }));
  const left = await save(facts, `${folder}/left.parquet`);
  const right = await save(rightRows('old'), `${folder}/right.parquet`);
  const options = { ...BATCHED, partitions: 2, tempPath };
  const resumed = (more = {}) => join(left, right, { ...options, engine: engineWith(), resume: true, ...more });
  return {
    left,
    right,
    options,
    markers: () => filesIn(tempPath).filter((path) => /markers\/batch-[^/]*\/part-/.test(String(path))),
    resumed,
    async expectRightRows() {
      const job = resumed();
      expect(sorted(await job.toRows())).toEqual(sorted(await join(left, right, { on: 'k', how: 'full' }).toRows()));
      return job.report.batches;
    },
  };
}

describeSpark('resume on Spark', () => {
  const session = useSession();

  test('reuses the whole batches of a killed client, which had no resume, and then removes them', async () => {
    const { left, right, options, markers, expectRightRows } = await newJob();
    const task = JSON.stringify({ left, right, options, url: cluster.url, batch: 3 });
    const [, signal] = await once(spawn(process.execPath, [CHILD, task], { stdio: 'inherit' }), 'exit');
    expect(signal).toBe('SIGKILL');
    expect(markers()).toHaveLength(2);
    const damaged = filesIn(options.tempPath).find((path) => /^[^/]*\/batch-0-[^/]*\/part-/.test(String(path)));
    rmSync(`${options.tempPath}/${damaged}`);
    expect(await expectRightRows()).toEqual({ total: 3, reused: 1 });
    expect(filesIn(options.tempPath)).toEqual([]);
  });

  test('keeps the batches of a run that fails, but does not use them once a source has changed', async () => {
    const { right, markers, resumed, expectRightRows } = await newJob();
    await abortAt(2, resumed);
    expect(markers()).toHaveLength(1);
    rmSync(right);
    await save(rightRows('new'), right);
    expect(await expectRightRows()).toEqual({ total: 3, reused: 0 });
  });

  test("tells chains apart by an inner source's filter, and filters by their text", async () => {
    const { left, right, options } = await newJob();
    const chain = (inner: string, outer: string, engine?, more = {}) => {
      const first = join({ path: left, where: inner }, right, { on: 'k', how: 'semi', engine });
      return join(first, { path: right, where: outer }, { on: 'k', engine, ...more });
    };
    const resumed = (inner: string, outer: string, more = {}) =>
      chain(inner, outer, engineWith(), { ...options, resume: true, ...more });
    const filters = ['id <> 110', "name <> 'old 0'"] as const;
    await abortAt(2, (more) => resumed(...filters, more));
    for (const [inner, outer, reused] of [
      ['id <> 3', filters[1], 0],
      [filters[0], "name <> 'old 1'", 0],
      [...filters, 1],
    ] as const) {
      const job = resumed(inner, outer);
      expect(sorted(await job.toRows())).toEqual(
        sorted(await chain(inner, outer, undefined, { how: 'full' }).toRows()),
      );
      expect(job.report.batches).toEqual({ total: 3, reused });
    }
  });

  test('reads the steps that were stored in version 1', async () => {
    const path = scratch();
    cpSync(SAMPLE, path, { recursive: true });
    const own = openCluster(cluster.url);
    const store = await BatchStore.open(own, { root: '', path }, 'abc', true);
    const view = await store.view([await store.persist('hot-left', "SELECT 'anew' AS step")]);
    expect(await rowsOf(own.session, { table: view })).toEqual([{ step: 'stored' }]);
  });

  test('is refused for a view, whose files do not decide its rows', async () => {
    const { left, right, options } = await newJob();
    const table = `resumed_view_${process.pid}`;
    await session.run(`CREATE VIEW ${table} AS SELECT * FROM parquet.\`${right}\``);
    onTestFinished(() => session.run(`DROP VIEW ${table}`));
    const job = join(left, { table }, { ...options, engine: engineWith(), resume: true });
    await expectFailure(() => job.toRows(), 'INVALID_OPTION', '`resume`', table);
  });

  test('fails, and gives no fewer rows, when a twin removes what a run has stored', async () => {
    const path = scratch();
    const own = openCluster(cluster.url);
    await own.defaults();
    const store = await BatchStore.open(own, { root: '', path }, 'abc', false);
    const attempt = await store.persist('first', 'SELECT id FROM range(0, 2, 1, 2)');
    const view = await store.view([attempt]);
    const folder = `${path}/_saltjoin-spark-abc-${store.run}`;

    rmSync(`${folder}/first/${readdirSync(`${folder}/first`).find((name) => name.startsWith('part-'))}`);
    await expect(own.session.collect({ table: view })).rejects.toThrow(/does not exist/i);
    await expectFailure(() => store.view([attempt]), 'IO_ERROR', 'were removed');
    rmSync(`${folder}/markers`, { recursive: true });
    await expectFailure(() => store.persist('second', 'SELECT 1 AS one'), 'IO_ERROR', 'were removed');
  });
});
