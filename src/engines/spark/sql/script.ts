/** The session settings that a plan's SQL counts on, and the SQL as people can take it away. */
import { SIDES } from '../../../native/contract.js';
import type { SparkType } from '../connect/index.js';
import { JoinQuery } from './join.js';
import type { Routing } from './routing.js';
import { holds } from './types.js';

const CASE_SENSITIVE = 'spark.sql.caseSensitive';
export const SUBSTITUTES = 'spark.sql.variable.substitute';
export const QUOTING = ['spark.sql.parser.escapedStringLiterals', 'spark.sql.parser.quotedRegexColumnNames'];
export const NEEDS_ALL_KEYS = 'spark.sql.requireAllClusterKeysForCoPartition';
export const PARTITIONS = 'spark.sql.shuffle.partitions';

/** With these, quoted text means only itself, and a shuffle by the salt alone serves a join on the salt and the keys. */
export const FIXED_SETTINGS: Readonly<Record<string, string>> = {
  [CASE_SENSITIVE]: 'true',
  [SUBSTITUTES]: 'false',
  ...Object.fromEntries(QUOTING.map((name) => [name, 'false'])),
  [NEEDS_ALL_KEYS]: 'false',
};

/** Left to itself, Spark would partition by a table's buckets, or by a count of its own. */
export function settingsFor(routing: Routing, defaultPartitions?: number): Record<string, string> {
  const { partitions, strategy } = routing.plan;
  const isLeftToSpark = routing.isUnhinted && !routing.circumstances.isCounted && !routing.hasTiles;
  if (isLeftToSpark && (partitions === defaultPartitions || strategy === 'bucketed')) return {};
  return {
    [PARTITIONS]: String(partitions),
    'spark.sql.adaptive.coalescePartitions.initialPartitionNum': String(partitions),
    'spark.sql.sources.bucketing.enabled': String(strategy === 'bucketed'),
  };
}

/** The settings outlast the query in someone's own session, so it has only those that it needs. */
export function scriptOf(routing: Routing): string[] {
  const { plan, join } = routing;
  const query = new JoinQuery(routing, { standsAlone: true }).whole();
  const setup = [...new Set(SIDES.flatMap((side) => join[side].source.setup))];
  const columns = [...SIDES.map((side) => join[side].source.fields), join.spec.output];
  const hasTwinFields = (type: SparkType) => type.kind === 'struct' && hasTwins(type.fields);
  const isKeyTwinned = SIDES.some((side) => join[side].keys.some(({ field }) => holds(field.type, hasTwinFields)));
  const shuffles = plan.shared !== 'left' && plan.shared !== 'right';
  const needed = {
    [CASE_SENSITIVE]: columns.some(hasTwins) || isKeyTwinned,
    [SUBSTITUTES]: [...setup, query].some((statement) => statement.includes('${')),
    [NEEDS_ALL_KEYS]: shuffles && (routing.hasTiles || routing.saltsOtherRows || plan.strategy === 'bucketed'),
  };
  const settings = Object.entries(FIXED_SETTINGS).filter(([name]) => needed[name as keyof typeof needed]);
  if (shuffles) settings.push([PARTITIONS, String(plan.partitions)]);
  return [...settings.map(([name, value]) => `SET ${name} = ${value}`), ...setup, query];
}

/** Whether two names differ only in case. */
function hasTwins(named: readonly { name: string }[]): boolean {
  return new Set(named.map(({ name }) => name.toLowerCase())).size < named.length;
}
