/**
 * Spark sizes the columns that a query reads by their share of a row, and counts its metadata column in that row. So it
 * underrates a source that has positions, and might broadcast one far over its threshold. These keep the true size.
 */
import { SIDES, type Side } from '../../native/contract.js';
import type { Cluster } from './cluster.js';
import { createView } from './sources.js';
import { bindSides, type SqlJoin } from './sql/bind.js';
import type { Routing } from './sql/routing.js';
import type { SqlSide, SqlSource } from './sql/sides.js';
import { identifier } from './sql/text.js';

/** The metadata counts for 80 bytes, and the narrowest row for 9. */
const MAX_UNDERRATING = 10;

/** The stored bytes of the columns that are read, which is the figure that plain SQL is broadcast by. */
export async function storedBytesOf(cluster: Cluster, side: SqlSide): Promise<number> {
  const { fields, view, hasPositions } = side.source;
  const read = side.read.map((place) => side.column(place));
  const all = fields.map(({ name }) => identifier(name));
  const [[bytes = Infinity], whole] = await Promise.all([
    sizesIn(cluster, read, side.view),
    hasPositions ? sizesIn(cluster, all, view) : [],
  ]);
  return Math.min(bytes * ((whole.at(-1) ?? 1) / (whole[0] ?? 1) || 1), Number.MAX_SAFE_INTEGER);
}

/** Those of a query's steps, from its result down to its source. */
async function sizesIn(cluster: Cluster, columns: readonly string[], rows: string): Promise<number[]> {
  const sql = `SELECT ${columns.join(', ') || 1} FROM ${rows}`;
  const plan = await cluster.ask((session) => session.explain({ sql }, 'cost'));
  return [...plan.matchAll(/Statistics\(sizeInBytes=([\d.E+]+) ([KMGTPE]?)i?B/g)].map(
    ([, amount, unit]) => Number(amount) * 1024 ** (unit ? 'KMGTPE'.indexOf(unit) + 1 : 0),
  );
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
    const excess = (sizes[side].storedBytes ?? 0) / broadcastThreshold;
    const isAtRisk = routing.isUnhinted && !routing.preserves(side) && excess > 1 && excess <= MAX_UNDERRATING;
    const plain = isAtRisk ? plainSource(routing, side) : undefined;
    return plain && { ...plain, view: (await createView(cluster, cluster.newViewName(), plain.query)).view };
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
