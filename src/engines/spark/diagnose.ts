/** The distribution of the keys of one source. */
import { findKeyColumns } from '../../plan/layout.js';
import { countedLoads } from '../../plan/loads.js';
import type { DistributionTask, Input, Session } from '../engine.js';
import type { Cluster } from './cluster.js';
import { explainFailure } from './failures.js';
import { answersTo } from './measure.js';
import { openInput } from './open.js';
import { typedSource } from './sources.js';
import { bindSource } from './sql/bind.js';
import { KeyCountQuery } from './sql/key-counts.js';
import { typeSource } from './text/index.js';
import { refuseUnreadableColumns } from './variables.js';

export async function keyDistribution(
  cluster: Cluster,
  input: Input,
  task: DistributionTask,
): ReturnType<Session['keyDistribution']> {
  const { source: found } = await openInput(cluster, input);
  const source =
    'text' in found ? await typedSource(cluster, found, await typeSource(cluster, found.text, task.on)) : found;
  const columns = findKeyColumns(source.columns, task.on);
  const side = bindSource(
    source,
    columns.map(({ column }) => column),
  );
  await refuseUnreadableColumns(cluster, side);

  const partition = `pmod(hash(${columns.map((_, key) => `key${key}`).join(', ')}), ${task.partitions})`;
  // Every question sums both sides' rows, since Spark shares a shuffle only among those that need the same columns.
  const query = new KeyCountQuery([side], { how: 'inner', nullsEqual: false })
    .figures('loads', ['sum(left_rows + right_rows)', 'sum(left_rows - l)'], `FROM key_counts GROUP BY ${partition}`)
    .figures('histogram', ['l + r', 'count(*)'], 'FROM key_counts WHERE l > 0 GROUP BY l + r')
    .ranking({ topic: 'top', by: 'l', limit: task.top });
  const answers = await answersTo(cluster, query).catch(explainFailure);
  await cluster.finish();

  const on = columns.map(({ name }) => name);
  const top = answers.keys(['top'], on);
  const partitions = answers.figures('loads');
  const loads = partitions.map(([rows = 0]) => rows);
  const distribution = {
    rows: loads.reduce((sum, rows) => sum + rows, 0),
    nullKeys: partitions.reduce((sum, [, nullKeys = 0]) => sum + nullKeys, 0),
    histogram: (answers.figures('histogram') as [number, number][]).sort(([a], [b]) => a - b),
    top: { counts: top },
    loads: countedLoads(loads, task.partitions),
  };
  return { distribution, on, keys: top.map((key) => key.value()), warnings: cluster.warnings };
}
