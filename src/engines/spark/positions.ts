/**
 * Spark sizes the columns that a query reads by their share of a row, and counts its metadata column in that row. So it
 * underrates a source that has positions, and might broadcast one far over its threshold. These keep the true size.
 */
import { SIDES, type Side } from '../../native/contract.js';
import type { Cluster } from './cluster.js';
import { sizesIn } from './measure.js';
import { createView } from './sources.js';
import { bindSides, type SqlJoin } from './sql/bind.js';
import type { Routing } from './sql/routing.js';
import type { SqlSide, SqlSource } from './sql/sides.js';
import { identifier } from './sql/text.js';

/** The stored bytes of the columns that are read, which is the figure that plain SQL is broadcast by. */
export async function storedBytesOf(cluster: Cluster, side: SqlSide): Promise<number> {
  const { fields, view, hasPositions } = side.source;
  const all = fields.map(({ name }) => identifier(name));
  const [bytes, whole] = await Promise.all([
    ratedBytesOf(cluster, side),
    hasPositions ? sizesOf(cluster, all, view) : [],
  ]);
  return Math.min(bytes * ((whole.at(-1) ?? 1) / (whole[0] ?? 1) || 1), Number.MAX_SAFE_INTEGER);
}

async function ratedBytesOf(cluster: Cluster, side: SqlSide): Promise<number> {
  const read = side.read.map((place) => side.column(place));
  return (await sizesOf(cluster, read, side.view))[0] ?? Infinity;
}

async function sizesOf(cluster: Cluster, columns: readonly string[], rows: string): Promise<number[]> {
  const sql = `SELECT ${columns.join(', ') || 1} FROM ${rows}`;
  return sizesIn(await cluster.ask((session) => session.explain({ sql }, 'cost')));
}

/** The join with only the positions that it uses, for SQL that reads its sources by their queries. */
export function withoutIdlePositions(routing: Routing): SqlJoin {
  const { join } = routing;
  const sourceOf = (side: Side) => plainSource(routing, side) ?? join[side].source;
  return bindSides(sourceOf('left'), sourceOf('right'), join.spec);
}

/** The same for a run. A second view lists the files again, so only a side that might be broadcast by mistake gets one. */
export async function withTrueSizes(
  cluster: Cluster,
  routing: Routing,
  sizes: Record<Side, { storedBytes?: number }>,
): Promise<SqlJoin | undefined> {
  const { broadcastThreshold } = await cluster.defaults();
  const reopened = async (side: Side) => {
    const plain = plainSource(routing, side);
    const isOver =
      routing.isUnhinted && !routing.preserves(side) && (sizes[side].storedBytes ?? 0) > broadcastThreshold;
    if (!plain || !isOver || (await ratedBytesOf(cluster, routing.join[side])) > broadcastThreshold) return undefined;
    return { ...plain, view: (await createView(cluster, cluster.newViewName(), plain.query)).view };
  };
  const [left, right] = await Promise.all(SIDES.map(reopened));
  const { join } = routing;
  return (left || right) && bindSides(left ?? join.left.source, right ?? join.right.source, join.spec);
}

function plainSource({ join, hasTiles }: Routing, side: Side): SqlSource | undefined {
  const { source, order } = join[side];
  if (hasTiles || order.length > 0 || !source.plainQuery) return undefined;
  return { ...source, query: source.plainQuery, hasPositions: false };
}
