/** Opens a join's sources on a cluster, and matches them up. No row is read. */
import { JoinError } from '../../errors.js';
import { type JoinSpec, SIDES, type Side } from '../../native/contract.js';
import type { JoinFacts } from '../../plan/facts.js';
import { layOut } from '../../plan/layout.js';
import type { Input, JoinTask } from '../engine.js';
import { findBuckets } from './buckets.js';
import type { Cluster } from './cluster.js';
import { type Binding, type InnerJoin, SparkJoin } from './join.js';
import { fileUrisOf, type OpenSource, openSource, typedSource, type UntypedSource } from './sources.js';
import { bindSides, needsRightOrder } from './sql/bind.js';
import { widthOf } from './sql/types.js';
import { type TypedText, typeSides } from './text/index.js';
import { refuseUnreadableColumns } from './variables.js';

type Opened = { source: OpenSource | UntypedSource; inner?: InnerJoin };

export async function openJoin(cluster: Cluster, task: JoinTask): Promise<SparkJoin> {
  const opening = openInput(cluster, task.left);
  // Planning changes the session's settings, so two joins are not planned at once.
  if (task.left.kind === 'result') await opening;
  const [left, other, { partitions, broadcastThreshold }] = await Promise.all([
    opening,
    task.right === task.left ? opening : openInput(cluster, task.right),
    cluster.defaults(),
  ]);
  const typed = await withTypes(cluster, task, { left: left.source, right: other.source });
  const layout = layOut(typed.left.columns, typed.right.columns, task.shape, task.skewOn);
  const { spec } = layout;
  const given = { left: typed.left, right: await withOrder(cluster, typed.right, spec) };
  const portable = bindSides(given.left, given.right, spec);
  const { sources, keys, ...bucketing } = await findBuckets(cluster, given, layout, task.strategy === 'bucketed');
  const join = bindSides(sources.left, sources.right, spec);
  await Promise.all(SIDES.map((side) => refuseUnreadableColumns(cluster, join[side])));

  const widthsOf = (side: Side) => given[side].fields.map(({ type }) => widthOf(type));
  const widths = { left: widthsOf('left'), right: widthsOf('right') };
  const output = spec.output.map((column) => {
    if (column.from === 'key') return widths.left[spec.leftOn[column.key] as number] ?? null;
    return 'column' in column ? (widths[column.from][column.column] ?? null) : null;
  });
  const facts: JoinFacts = {
    ...layout,
    ...bucketing,
    widths: { ...widths, output },
    cluster: { partitions, broadcastThreshold },
  };
  const binding: Binding = {
    join,
    portable,
    sources: given,
    inner: { left: left.inner, right: other.inner },
    bucketKeys: keys,
  };
  return new SparkJoin(cluster, facts, binding, task);
}

/** A join that shares this one's session becomes a view, and so part of one query. */
export async function openInput(cluster: Cluster, input: Input): Promise<Opened> {
  if (input.kind !== 'result' || !(input.join instanceof SparkJoin))
    return { source: await openSource(cluster, input) };
  const inner = { join: input.join, ...(await input.start()) };
  return { source: await inner.join.asSource(), inner };
}

async function withTypes(cluster: Cluster, task: JoinTask, sources: Record<Side, Opened['source']>) {
  const known = (source: Opened['source']) => ('text' in source ? source.text : source.fields);
  const hasText = SIDES.some((side) => 'text' in sources[side]);
  const types = hasText
    ? await typeSides(cluster, task, { left: known(sources.left), right: known(sources.right) })
    : {};
  const typed = async (source: Opened['source'], side: Side) =>
    'text' in source ? typedSource(cluster, source, types[side] as TypedText) : source;
  return { left: await typed(sources.left, 'left'), right: await typed(sources.right, 'right') };
}

async function withOrder(cluster: Cluster, source: OpenSource, spec: JoinSpec): Promise<OpenSource> {
  if (!needsRightOrder(spec)) return source;
  if (spec.pick && source.scopes.length === 0) {
    throw new JoinError(
      'INVALID_OPTION',
      `\`pick: '${spec.pick}'\` needs files as the right source on Spark, where a table or a join has no order of rows. ` +
        "Use `pick: 'any'`, or `asOf` on a column that gives the order.",
    );
  }
  const files = source.hasPositions ? await fileUrisOf(cluster, source) : [];
  return files.length > 1 ? { ...source, orderedFiles: files } : source;
}
