/** Runs the batches of the `batched` strategy, each as a job of its own. */
import { JoinError } from '../../errors.js';
import type { SaltRange } from '../../native/contract.js';
import type { Cluster } from './cluster.js';
import { temporaryFolder } from './files.js';
import { below, globOf, placeOf, urlOf } from './paths.js';
import { JoinQuery } from './sql/join.js';
import type { Routing } from './sql/routing.js';
import { parquetAt } from './sql/text.js';

/** Returns the query for the whole result. Only this run ever reads what it stores. */
export async function persistBatches(
  cluster: Cluster,
  routing: Routing,
  batches: SaltRange[][],
  whole: JoinQuery,
): Promise<string> {
  const { tempPath } = cluster.settings;
  if (tempPath === undefined) {
    const advice = 'Set `tempPath` to a folder that the cluster can reach, or raise `maxExplosion`.';
    throw new JoinError('INVALID_OPTION', `The batched strategy needs somewhere to persist its batches. ${advice}`);
  }
  const { folder } = temporaryFolder(cluster, placeOf(tempPath, 'INVALID_OPTION'));
  const persist = async (name: string, sql: string) => {
    await cluster.session.write({ sql }, { path: urlOf(below(folder, name)) }, cluster.runOptions);
    return parquetAt(globOf(below(folder, name)));
  };

  cluster.enter('partition');
  const hotRows = {
    left: await persist('hot-left', new JoinQuery(routing).hotRows('left')),
    right: await persist('hot-right', new JoinQuery(routing).hotRows('right')),
  };
  for (const [index, batch] of batches.entries()) {
    cluster.enter('batches', null, { index: index + 1, count: batches.length });
    await persist(`batch-${index}`, new JoinQuery(routing).batch(hotRows, batch));
  }
  return whole.withBatches(hotRows, parquetAt(`${globOf(folder)}/batch-*`));
}
