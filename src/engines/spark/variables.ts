/**
 * Spark hands Parquet its columns and its output path in Hadoop's configuration, which replaces `${name}` with the
 * setting or system property of that name. Such a column is read as nulls, and written under another name.
 */
import { JoinError } from '../../errors.js';
import { quote } from '../../plan/wording.js';
import type { Cluster } from './cluster.js';
import type { SparkType } from './connect/index.js';
import { rowsOf } from './measure.js';
import type { SqlSide } from './sql/sides.js';
import { holds } from './sql/types.js';

const VARIABLE = /\$\{[^}$ ]+\}/;
const WHY = 'Hadoop takes part of it for a variable';

export function refuseVariableInPath(path: string): void {
  if (VARIABLE.test(path)) throw new JoinError('INVALID_OPTION', `Spark cannot write to ${path}: ${WHY}.`);
}

export function hasVariableField(type: SparkType): boolean {
  return type.kind === 'struct' && type.fields.some(({ name }) => VARIABLE.test(name));
}

/** Most such names are no variable. One value that is not null proves that. */
export async function refuseUnreadableColumns(cluster: Cluster, side: SqlSide): Promise<void> {
  for (const place of side.read) {
    const { name, type } = side.field(place);
    if (!holds(type, hasVariableField)) {
      if (!VARIABLE.test(name)) continue;
      const values = await rowsOf(
        cluster,
        `SELECT 1 FROM ${side.view} WHERE ${side.column(place)} IS NOT NULL LIMIT 1`,
      );
      if (values.length > 0) continue;
    }
    const advice = 'Rename it, or leave it out with `select`.';
    throw new JoinError(
      'INVALID_SOURCE',
      `Spark may read a name in the column ${quote(name)} wrongly: ${WHY}. ${advice}`,
    );
  }
}

export function mayBeRenamed(names: readonly string[]): boolean {
  return names.some((name) => VARIABLE.test(name));
}

export async function refuseRenamedColumns(
  cluster: Cluster,
  relation: string,
  names: readonly string[],
): Promise<void> {
  if (!mayBeRenamed(names)) return;
  const written = await cluster.ask((session) => session.schema({ sql: `SELECT * FROM ${relation}` }));
  const renamed = names.find((name) => !written.some((field) => field.name === name));
  if (renamed !== undefined)
    throw new JoinError('INVALID_OPTION', `Spark cannot write the name ${quote(renamed)}: ${WHY}.`);
}
