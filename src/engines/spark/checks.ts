/** The exact figures behind `validate` and `maxOutputRows`. */

import { batchesToObjects } from '../../arrow/index.js';
import { JoinError } from '../../errors.js';
import { SIDES } from '../../native/contract.js';
import { type Checks, withOrderAsKey } from '../../plan/checks.js';
import type { JoinCardinality } from '../../plan/facts.js';
import { keyNamesOf, type Layout } from '../../plan/layout.js';
import { columnsMatched, testsPairs } from '../../plan/matching.js';
import { LARGEST_KEYS } from '../../plan/output.js';
import { showKey } from '../../plan/wording.js';
import type { Cluster } from './cluster.js';
import { answersTo, keyIn, rowsOf, tableOf } from './measure.js';
import { bindSides, type SqlJoin } from './sql/bind.js';
import { JoinQuery } from './sql/join.js';
import { KeyCountQuery } from './sql/key-counts.js';
import type { Routing } from './sql/routing.js';

/** Where counts of keys cannot tell, Spark tries the join without its output columns, by the plan that `route` makes. */
export async function cardinalityOf(
  cluster: Cluster,
  join: SqlJoin,
  layout: Layout,
  { validate, maxOutputRows }: Checks,
  route: () => Promise<Routing>,
): Promise<JoinCardinality> {
  if (!testsPairs(layout.spec)) return countKeys(cluster, join, layout);
  const cardinality: JoinCardinality = {
    outputRows: 0,
    largest: [],
    leftRepeat: [],
    rightRepeat: [],
    isUncounted: true,
  };
  if (validate && layout.spec.order?.kind === 'asOf') {
    const keyed = withOrderAsKey(layout);
    const spec = { ...keyed.spec, output: [] };
    const { leftRepeat, rightRepeat } = await countKeys(
      cluster,
      bindSides(join.left.source, join.right.source, spec),
      keyed,
    );
    Object.assign(cardinality, { leftRepeat, rightRepeat });
  } else if (validate) await refuseSeveralMatches(cluster, await route(), validate);
  if (validate && maxOutputRows === undefined) return cardinality;
  return { ...cardinality, outputRows: await countRows(cluster, await route()), isUncounted: false };
}

export async function countRows(cluster: Cluster, routing: Routing): Promise<number> {
  const [row] = await rowsOf(
    cluster,
    `SELECT count(*) AS n FROM (${new JoinQuery(routing, { hasOrigin: true }).whole()})`,
  );
  return Number(row?.n);
}

async function countKeys(cluster: Cluster, join: SqlJoin, layout: Layout): Promise<JoinCardinality> {
  const query = new KeyCountQuery([join.left, join.right], join.spec)
    .figures('totals', ['sum(output)'])
    .ranking({ topic: 'largest', by: 'output', limit: LARGEST_KEYS })
    .ranking({ topic: 'left', having: 'l > 1', by: 'l', limit: 1 })
    .ranking({ topic: 'right', having: 'r > 1', by: 'r', limit: 1 });
  const answers = await answersTo(cluster, query);
  return {
    outputRows: answers.figures('totals')[0]?.[0] ?? 0,
    largest: join.spec.pick || layout.leftOn.length === 0 ? [] : answers.keys(['largest'], keyNamesOf(layout)),
    leftRepeat: answers.keys(['left'], layout.leftOn),
    rightRepeat: answers.keys(['right'], layout.rightOn),
  };
}

async function refuseSeveralMatches(cluster: Cluster, routing: Routing, validate: string): Promise<void> {
  const { spec } = routing.join;
  for (const side of SIDES.filter((each) => (each === 'left' ? validate.endsWith('1') : validate.startsWith('1')))) {
    const own = routing.join[side];
    const places = [...new Set([...spec[`${side}On`], ...columnsMatched(spec, side)])];
    const shown = places.map((place) => own.column(place));
    const table = await tableOf(cluster, new JoinQuery(routing).severalMatches(side, shown));
    const [row] = batchesToObjects(table.batches);
    if (!row) continue;
    const values = keyIn(
      row,
      table,
      places.map((place) => [own.field(place).name, [own.column(place)]]),
    );
    throw new JoinError(
      'VALIDATION_FAILED',
      `\`validate: '${validate}'\` allows a ${side} row only one match, but the one with ${showKey(values)} matches ` +
        `several ${side === 'left' ? 'right' : 'left'} rows. Remove the duplicates or overlaps there.`,
    );
  }
}
