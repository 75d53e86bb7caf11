/** One small join, and ways to watch what its write does on a cluster. */
import { randomBytes } from 'node:crypto';
import { afterAll, beforeAll, expect, vi } from 'vitest';
import { SparkSession } from '../../../src/engines/spark/connect/index.js';
import { join } from '../../../src/index.js';
import { spark } from '../../../src/spark.js';
import { copyOf, expectFailure, range, sorted, useFolder } from '../../support/joins.js';
import { save } from '../engines.js';
import { cluster, rowsOf, useSession, writeFailure } from './cluster.js';
import { eventually, get, newUser } from './rest.js';

export const FACTS = range(30).map((id) => ({ k: BigInt(id % 6), id }));
export const NAMES = range(4).map((k) => ({ k: BigInt(k), name: `name ${k}`, at: new Date(k) }));
export const TWICE = 'written twice';

export async function read(source) {
  return sorted(await copyOf(source, 'k').toRows());
}

export function useDestinations() {
  const [folder, session] = [useFolder(), useSession()];
  const [facts, names] = [`${folder}/facts/`, `${folder}/names.parquet`];
  const prefix = `t${randomBytes(6).toString('hex')}`;
  const named = (name: string) => `${prefix}_${name}`;
  const tables = async (pattern: string) =>
    (await rowsOf(session, `SHOW TABLES LIKE '${pattern}'`)).map(({ tableName }) => tableName);
  const engineWith = (options = {}) => spark({ url: cluster.url || 'sc://127.0.0.1:1', ...options });
  const onSpark = (left = facts, options = {}) => join(left, names, { on: 'k', engine: engineWith(), ...options });
  // Other tests share the catalog, so only the tables that this file's statements name are looked for.
  const statements = vi.spyOn(SparkSession.prototype, 'run');

  beforeAll(async () => {
    await Promise.all([save(FACTS, facts), save(NAMES, names)]);
    const id = "IF(id = 29, raise_error('too late'), CAST(id AS DOUBLE))";
    await session.run(`CREATE VIEW ${named('failing')} AS SELECT id % 4 AS k, ${id} AS id FROM range(0, 30, 1, 3)`);
  });
  afterAll(async () => {
    for (const table of await tables(`${prefix}*`))
      await session.run(`DROP TABLE ${table}`).catch(() => session.run(`DROP VIEW ${table}`));
  });

  return {
    folder,
    session,
    facts,
    names,
    named,
    onSpark,
    exactly: engineWith({ exactCounts: true }),

    /** The last of the tasks that write fails, when the others have finished. */
    async expectLateFailure(destination, options = {}, settings = {}) {
      const job = onSpark({ table: named('failing') }, { how: 'left', strategy: 'broadcast', ...options });
      await expectFailure(
        () => job.writeTo(destination, { overwrite: true, ...settings }),
        ...writeFailure('ENGINE_FAILED', 'too late'),
      );
    },

    /** Overwrites, and adds to the report how many rows Spark wrote, and how many jobs followed. */
    async writeWatched(destination, options = {}, settings = {}) {
      const { url, jobs: jobsOf } = newUser(cluster);
      const job = onSpark(facts, { ...options, engine: engineWith({ url }) });
      const report = await job.writeTo(destination, { overwrite: true, ...settings });
      return eventually(async () => {
        const jobs = (await jobsOf()).sort((a, b) => a.jobId - b.jobId);
        // Spark soon forgets the stages that it has skipped, so they are not asked for one by one.
        const stages = await get(`${cluster.restUrl}/stages?status=complete`);
        const rows = jobs.map(({ stageIds }) =>
          stages.reduce((sum, stage) => sum + (stageIds.includes(stage.stageId) ? stage.outputRecords : 0), 0),
        );
        const first = rows.findIndex(Boolean);
        expect([first >= 0, jobs.some(({ status }) => status === 'RUNNING')]).toEqual([true, false]);
        return {
          ...report,
          written: rows.reduce((sum, count) => sum + count),
          jobsAfter: jobs.length - first - 1,
        };
      });
    },

    async expectTidy() {
      const made = statements.mock.calls.flatMap(([sql]) => sql.match(/saltjoin_[a-z]+_[\da-f]{24}/g) ?? []);
      expect(made).not.toEqual([]);
      expect((await tables('saltjoin_*')).filter((table) => made.includes(table))).toEqual([]);
    },
  };
}
