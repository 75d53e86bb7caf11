/** Runs the batches of the `batched` strategy, each as a job of its own. */
import { createHash } from 'node:crypto';
import { JoinError } from '../../errors.js';
import { type SaltRange, SIDES } from '../../native/contract.js';
import { BatchStore, FORMAT_VERSION } from './batch-store.js';
import { type Cluster, ifFound } from './cluster.js';
import { findLoggedTable } from './files.js';
import { globOf, type Place, placeOf, placeOfUri } from './paths.js';
import type { OpenSource } from './sources.js';
import { JoinQuery } from './sql/join.js';
import type { Routing } from './sql/routing.js';

/** They decide no row, and may be new on each run. */
const CREDENTIAL = /(^|\.)fs\..*(key|secret|token|password)/i;

/** Returns the query for the whole result, and how many batches an earlier run had finished. */
export async function persistBatches(
  cluster: Cluster,
  routing: Routing,
  batches: SaltRange[][],
  { resume, sources, whole }: { resume: boolean; sources: readonly OpenSource[]; whole: JoinQuery },
): Promise<{ sql: string; reused: number }> {
  const { tempPath } = cluster.settings;
  if (tempPath === undefined) {
    const advice = 'Set `tempPath` to a folder that the cluster can reach, or raise `maxExplosion`.';
    throw new JoinError('INVALID_OPTION', `The batched strategy needs somewhere to persist its batches. ${advice}`);
  }
  cluster.enter('partition');
  // A run without `resume` needs these too: it may be killed, and the next one may resume it.
  const identities = await Promise.all(sources.map((source) => identityOf(cluster, source)));
  const unidentified = sources[identities.indexOf(null)];
  if (resume && unidentified) {
    throw new JoinError(
      'INVALID_OPTION',
      `\`resume\` cannot tell whether ${unidentified.relation} has changed, since files alone do not decide its rows. ` +
        'Leave `resume` out, or write that source as Parquet first.',
    );
  }
  const query = () => new JoinQuery(routing);
  const fingerprint = await fingerprintOf(cluster, [
    identities,
    SIDES.map((side) => [routing.join[side].source.setup, routing.join[side].source.query]),
    query().hotRows('left'),
    query().hotRows('right'),
    batches.map((batch) => query().batch({ left: 'hot_left', right: 'hot_right' }, batch)),
  ]);
  const store = await BatchStore.open(cluster, placeOf(tempPath, 'INVALID_OPTION'), fingerprint, resume);

  const left = await store.persist('hot-left', query().hotRows('left'));
  const right = await store.persist('hot-right', query().hotRows('right'));
  const hotRows = { left: await store.view([left]), right: await store.view([right]) };
  // Batches fit together only if they were cut from the same copy of the hot rows.
  const origin = left.run.slice(0, 8) + right.run.slice(0, 8);
  const stored = [];
  for (const [index, batch] of batches.entries()) {
    cluster.enter('batches', null, { index: index + 1, count: batches.length });
    stored.push(await store.persist(`batch-${index}-${origin}`, query().batch(hotRows, batch)));
  }
  return {
    sql: whole.withBatches(hotRows, await store.view(stored)),
    reused: stored.filter(({ run }) => run !== store.run).length,
  };
}

async function fingerprintOf(cluster: Cluster, job: unknown): Promise<string> {
  const config = Object.entries(cluster.shared.config).filter(([name]) => !CREDENTIAL.test(name));
  const parts = [FORMAT_VERSION, await cluster.session.version(), config.sort(), job];
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32);
}

/** What decides a source's rows, or null if that cannot be known. */
async function identityOf(cluster: Cluster, source: OpenSource): Promise<unknown> {
  const files = source.isTable ? await filesOfTable(cluster, source) : source.scopes.flatMap((scope) => scope.files);
  return files.length === 0 ? null : [source.fields, await versionsOf(cluster, files)];
}

/** None for a view, or a table with a log: their rows can change while their files stay the same. */
async function filesOfTable(cluster: Cluster, { relation, hasPositions }: OpenSource): Promise<Place[]> {
  if (!hasPositions) return [];
  const uris = await cluster.ask((session) => session.inputFiles({ sql: `SELECT * FROM ${relation}` }));
  const files = uris.map(placeOfUri);
  const [first] = files;
  const isLogged = first && (await findLoggedTable(cluster, { ...first, path: first.path.replace(/\/[^/]*$/, '') }));
  return isLogged ? [] : files;
}

/** Without its `content`, the binaryFile source opens no file. */
async function versionsOf(cluster: Cluster, files: readonly Place[]): Promise<string[]> {
  const listing = { format: 'binaryFile', paths: files.map(globOf), options: { recursiveFileLookup: 'true' } };
  const answer = await ifFound(cluster.session.collect({ drop: listing, names: ['content'] }, cluster.runOptions));
  if (!answer) throw new JoinError('SOURCE_CHANGED', "A source's file was removed during the join. Run it again.");
  return answer.table
    .toArray()
    .map(({ path, length, modificationTime }) => `${path} ${length} ${modificationTime}`)
    .sort();
}
