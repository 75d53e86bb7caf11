/** Has Spark measure a join for the planner. Every count is exact. */
import { batchesToObjects } from '../../arrow/index.js';
import { JoinError } from '../../errors.js';
import { SIDES, type Side, type SideProfile } from '../../native/contract.js';
import type { CountedKey, JoinAudit, JoinProfile } from '../../plan/facts.js';
import { keyNamesOf, knownKeyValues, type Layout } from '../../plan/layout.js';
import { quote } from '../../plan/wording.js';
import type { Survey } from '../engine.js';
import type { Cluster } from './cluster.js';
import { answersTo, keyIn, tableOf } from './measure.js';
import { CensusQuery, type Ranking } from './sql/census.js';
import { knownKeysQuery } from './sql/known-keys.js';
import type { SqlJoin } from './sql/sides.js';
import { widthOf } from './sql/types.js';

const MAX_KEYS = 1000;
/** Of those, the places for keys that have few rows but multiply them. */
const MAX_MULTIPLIED_KEYS = 100;
const LARGEST_KEYS = 5;
/** Spark's hash table keeps two lengths and a link beside each row, and gives it a slot and words for its nulls. */
const TABLE_BYTES_PER_ROW = 48;

export interface SparkProfile extends JoinProfile {
  leftMatched: number;
}

export async function profileOf(
  cluster: Cluster,
  join: SqlJoin,
  layout: Layout,
  survey: Survey,
): Promise<SparkProfile> {
  const known = survey.kind === 'known' ? await knownKeys(cluster, join, layout, survey.keys) : undefined;
  const totals = ['left_rows', 'right_rows', 'l', 'r', 'output', 'IF(r > 0, l, 0)'].map((figure) => `sum(${figure})`);
  const query = new CensusQuery([join.left, join.right], join.spec).figures('totals', totals);
  const rankings = rankingsFor(join, survey, known);
  for (const ranking of rankings) query.ranking({ ...ranking, keys: join.spec.skewOn });
  for (const side of SIDES) query.varyingBytes(side);

  const answers = await answersTo(cluster, query);
  const [leftRows = 0, rightRows = 0, leftKeyed = 0, rightKeyed = 0, outputRows = 0, leftMatched = 0] =
    answers.figures('totals')[0] ?? [];
  const sizeOf = (side: Side, rows: number, keyed: number): SideProfile => {
    const fixed = join[side].read.reduce((sum, place) => sum + (widthOf(join[side].field(place).type) ?? 0), 0);
    const varying = answers.figures(`${side} bytes`)[0]?.[0];
    const bytes = Math.ceil(rows * (fixed + (varying ?? 0)));
    return { rows, bytes, nullKeys: rows - keyed, isComplete: true, areBytesExact: varying === undefined };
  };
  const topics = rankings.map(({ topic }) => topic);
  const counted = answers.keys(topics, keyNamesOf(layout), join.spec.skewOn);
  return {
    left: sizeOf('left', leftRows, leftKeyed),
    right: sizeOf('right', rightRows, rightKeyed),
    tableBytesPerRow: TABLE_BYTES_PER_ROW,
    frequent: known?.map((key) => counted.find(({ id }) => id === key.id) ?? key) ?? counted,
    outputRows,
    isOutputExact: true,
    leftMatched,
  };
}

export async function auditOf(cluster: Cluster, join: SqlJoin, layout: Layout): Promise<JoinAudit> {
  const query = new CensusQuery([join.left, join.right], join.spec)
    .figures('totals', ['sum(output)'])
    .ranking({ topic: 'largest', by: 'output', limit: LARGEST_KEYS })
    .ranking({ topic: 'left', having: 'l > 1', by: 'l', limit: 1 })
    .ranking({ topic: 'right', having: 'r > 1', by: 'r', limit: 1 });
  const answers = await answersTo(cluster, query);
  return {
    outputRows: answers.figures('totals')[0]?.[0] ?? 0,
    largest: answers.keys(['largest'], keyNamesOf(layout)),
    leftRepeat: answers.keys(['left'], layout.leftOn),
    rightRepeat: answers.keys(['right'], layout.rightOn),
  };
}

function rankingsFor({ spec }: SqlJoin, survey: Survey, known?: CountedKey[]): Ranking[] {
  const byRows = { topic: 'frequent', by: 'greatest(l, r)', limit: MAX_KEYS };
  if (known) return [{ ...byRows, ids: known.map(({ id }) => id) }];
  if (survey.kind === 'threshold' || spec.skewOn.length < spec.leftOn.length) return [byRows];
  return [
    { ...byRows, limit: MAX_KEYS - MAX_MULTIPLIED_KEYS },
    { topic: 'multiplied', by: 'output', limit: MAX_MULTIPLIED_KEYS },
  ];
}

/** In their order, and as yet without rows. */
async function knownKeys(
  cluster: Cluster,
  join: SqlJoin,
  layout: Layout,
  given: readonly Readonly<Record<string, unknown>>[],
): Promise<CountedKey[]> {
  const values = knownKeyValues(given, layout);
  const table = await tableOf(cluster, `${knownKeysQuery(join, values)} ORDER BY place`);
  const names = keyNamesOf(layout);
  const columns = join.spec.skewOn.map((key): [string, string[]] => [
    names[key] ?? '',
    SIDES.map((side) => join[side].own(`value${key}`)),
  ]);
  return batchesToObjects(table.batches).map((row, place) => {
    const key = keyIn(row, table, columns);
    const [misread] =
      columns.find(([name], column) => key[name] === null && (values[place]?.[column] ?? null) !== null) ?? [];
    if (misread !== undefined) {
      throw new JoinError('INVALID_OPTION', `\`hotKeys[${place}]\` has a value that ${quote(misread)} cannot hold.`);
    }
    return { id: String(row.id), leftRows: 0, rightRows: 0, isExact: true, value: () => key };
  });
}
