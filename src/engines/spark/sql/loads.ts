/** Counts the rows that each partition gets. Spark does not show a client its tasks' sizes. */
import { SIDES, type Side } from '../../../native/contract.js';
import type { Routing } from './routing.js';
import { Query } from './text.js';

/** Either `before` or `after` is a partition, or else both are null. */
export interface LoadRow {
  side: Side;
  before: number | null;
  after: number | null;
  rows: number;
  copies: number;
}

/** `bucketKeys` are the keys that the sources are bucketed on, if the plan joins bucket by bucket. */
export function loadsQuery(routing: Routing, bucketKeys?: readonly number[]): string {
  const query = new Query();
  const selects = SIDES.flatMap((side) => {
    const rows = routing.join[side].keyed(query);
    if (!routing.reduces(side)) return countLoads(query, routing, side, rows, ['before', 'after'], bucketKeys);
    return [
      countLoads(query, routing, side, rows, ['before']),
      countLoads(query, routing, side, routing.joined(query, side), ['after'], bucketKeys),
    ];
  });
  return query.text(...selects);
}

function countLoads(
  query: Query,
  routing: Routing,
  side: Side,
  rows: string,
  wanted: ('before' | 'after')[],
  bucketKeys?: readonly number[],
): string {
  const { join, plan, hasTiles } = routing;
  const own = join[side];
  const hashed = (hash: string) => `pmod(${hash}, ${plan.partitions})`;
  const keyHash = routing.keyHash(side, bucketKeys);
  const ordinary = hashed(routing.saltsOtherRows ? `hash(${keyHash})` : keyHash);

  const cases = routing.bypassesNulls(side) ? [`WHEN ${own.hasNullKey()} THEN NULL`] : [];
  if (hasTiles) cases.push(`WHEN ${own.own('tile')} IS NOT NULL THEN ${hashed(`hash(${own.own('salt')})`)}`);
  else if (routing.hotKeys.length > 0) cases.push(`WHEN ${routing.isAmong(side, routing.hotKeys)} THEN NULL`);
  let after = cases.length > 0 ? `CASE ${cases.join(' ')} ELSE ${ordinary} END` : ordinary;
  if (plan.shared === 'left' || plan.shared === 'right') after = plan.shared === side ? 'NULL' : 'spark_partition_id()';
  const before = hasTiles
    ? `IF(${own.own('copy')} = 0, ${hashed(routing.keyHash(side))}, NULL)`
    : hashed(routing.keyHash(side));

  const columns = Object.entries({ before, after }).map(
    ([name, value]) => `CAST(${wanted.some((each) => each === name) ? value : 'NULL'} AS INT) AS ${name}`,
  );
  const placed = query.step(
    `${rows}_${wanted.join('_')}`,
    `SELECT ${columns.join(', ')}, ${hasTiles ? `${own.own('copies')} > 1` : 'FALSE'} AS is_copy`,
    `FROM ${hasTiles ? routing.tiled(query, side, rows) : rows}`,
  );
  return (
    `SELECT '${side}' AS side, before, after, CAST(count(*) AS DOUBLE) AS \`rows\`, ` +
    `CAST(count_if(is_copy) AS DOUBLE) AS copies FROM ${placed} GROUP BY GROUPING SETS ((before), (after))`
  );
}
