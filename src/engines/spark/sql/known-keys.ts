/** Works out the ids of the keys in the `hotKeys` option. */

import { JoinError } from '../../../errors.js';
import { SIDES } from '../../../native/contract.js';
import type { SparkType } from '../connect/index.js';
import type { SqlJoin } from './bind.js';
import { idOf, type SqlKey } from './sides.js';
import { binaryLiteral, stringLiteral } from './text.js';
import { typeName } from './types.js';

/**
 * One row for each of `keys`, which have a value for each of `skewOn`: its `place`, its `id`, and each value as read in
 * the type of each side, such as `l_value0`. Those are null where the type cannot hold it.
 */
export function knownKeysQuery(join: SqlJoin, keys: readonly unknown[][]): string {
  const columns = join.spec.skewOn.map((key) =>
    SIDES.map((side) => ({ ...(join[side].keys[key] as SqlKey), value: join[side].own(`value${key}`) })),
  );
  const rows = keys.map((values, place) => {
    const literals = columns.flatMap((sides, key) => sides.map(({ field }) => literalOf(values[key], field.type)));
    return `(${place}, ${literals.join(', ')})`;
  });
  const id = idOf(columns.map((sides) => `coalesce(${sides.map(({ convert, value }) => convert(value)).join(', ')})`));
  const names = columns.flat().map(({ value }) => value);
  return `SELECT *, ${id} AS id FROM VALUES ${rows.join(', ')} AS known(place, ${names.join(', ')})`;
}

/** Takes values as `toRows` gives them, and as plans spell them. */
function literalOf(value: unknown, type: SparkType): string {
  if (type.kind === 'other') {
    throw new JoinError(
      'INVALID_OPTION',
      `On Spark, \`hotKeys\` cannot name a value of type ${typeName(type)}. Use \`skewThreshold\`.`,
    );
  }
  const content = value === null || value === undefined ? null : contentOf(value, type);
  return content === null ? `CAST(NULL AS ${typeName(type)})` : `try_cast(${content} AS ${typeName(type)})`;
}

function contentOf(value: NonNullable<unknown>, type: SparkType): string | null {
  if (type.kind === 'void') return null;
  if (type.kind === 'array') {
    return Array.isArray(value) ? `array(${value.map((item) => literalOf(item, type.element)).join(', ')})` : null;
  }
  if (type.kind === 'struct') {
    if (typeof value !== 'object') return null;
    const given = new Map(Object.entries(value));
    const fields = type.fields.map(
      (field) => `${stringLiteral(field.name)}, ${literalOf(given.get(field.name), field.type)}`,
    );
    return `named_struct(${fields.join(', ')})`;
  }
  if (type.kind === 'binary') {
    if (value instanceof Uint8Array) return binaryLiteral(value);
    if (typeof value !== 'string') return null;
    return binaryLiteral(/^0x([0-9a-f]{2})*$/i.test(value) ? Buffer.from(value.slice(2), 'hex') : Buffer.from(value));
  }
  if (typeof value === 'object' && !(value instanceof Date)) return null;
  const text = value instanceof Date ? value.toJSON() : String(value);
  if (text === null) return null;
  return `CAST(${binaryLiteral(Buffer.from(type.kind === 'timestamp' ? inUtc(text) : text))} AS STRING)`;
}

/** Spark would read a time without a zone in the session's. */
function inUtc(text: string): string {
  if (!text.includes(':')) return `${text}T00:00:00Z`;
  return /(Z|:\d\d(\.\d+)?[+-][\d:]+)$/i.test(text) ? text : `${text}Z`;
}
