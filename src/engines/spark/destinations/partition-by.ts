/** Keeps `column=value` folders from changing the values that name them. */
import { isDeepStrictEqual } from 'node:util';
import { JoinError } from '../../../errors.js';
import { partitionColumnsOf } from '../../../plan/partition-by.js';
import { quote } from '../../../plan/wording.js';
import type { Cluster } from '../cluster.js';
import type { Relation, SparkField } from '../connect/index.js';
import { type Place, partitionOf } from '../paths.js';
import { identifier, stringLiteral } from '../sql/text.js';
import { typeName } from '../sql/types.js';

const NULL_NAME = '__HIVE_DEFAULT_PARTITION__';
const MAX_NAME_BYTES = 255;
/** The characters that Spark writes as three, in a pattern that Java and JavaScript read alike. */
const ESCAPED = String.raw`[\x01-\x1f"#%'*/:=?\\\x7f{\[\]^]`;
const UNFIT_VALUE = /SALTJOIN_UNFIT_VALUE<([\da-f]*)>/;
const TIME_ZONE = 'spark.sql.session.timeZone';
const NO_FOLDER_KINDS = ['void', 'binary', 'array', 'map', 'struct', 'other'];
const INFERRED_ALIKE = ['byte', 'short', 'integer', 'long', 'date'];
const NUMBER_OR_TIME = /^\s*[+-]?([\d.][\d\s.:+eEdDfFT-]*|NaN|Infinity)\s*$/;

/** The fields that `partitionBy` names, if each of them can name a folder. */
export function partitionFieldsOf(fields: readonly SparkField[], partitionBy: readonly string[]): SparkField[] {
  return partitionColumnsOf(fields, partitionBy).map((place) => {
    const field = fields[place] as SparkField;
    if (field.name.startsWith('.')) {
      const message = `\`partitionBy\` names ${quote(field.name)}, and Spark skips a folder that starts with a point.`;
      throw new JoinError('INVALID_OPTION', `${message} Rename the column.`);
    }
    if (!NO_FOLDER_KINDS.includes(field.type.kind)) return field;
    throw new JoinError(
      'UNSUPPORTED_TYPE',
      `Column ${quote(field.name)} has the type ${typeName(field.type)}, which cannot name a folder. ` +
        'Give `partitionBy` columns of text, numbers, booleans, dates or timestamps.',
    );
  });
}

/** Spark names a timestamp's folder in the session's time zone, without an offset, so an hour may come twice. */
export async function refuseLocalTimes(cluster: Cluster, partitioning: readonly SparkField[]): Promise<void> {
  const field = partitioning.find(({ type }) => type.kind === 'timestamp');
  if (!field) return;
  const { [TIME_ZONE]: zone = 'unknown' } = await cluster.ask((session) => session.settings([TIME_ZONE]));
  if (!/^((Etc\/)?(UTC|GMT)|Z|\+00:00)$/.test(zone)) {
    throw new JoinError(
      'INVALID_OPTION',
      `The timestamps of ${quote(field.name)} cannot name folders in the time zone ${zone}, which the names do not tell. ` +
        `Set ${TIME_ZONE} to UTC, or partition by another column.`,
    );
  }
  cluster.warnings.push(`The folders of ${quote(field.name)} are named in UTC. Read them in that time zone.`);
}

/** The columns of `fields` in that order. It fails at text that Spark would store as null, or could not store. */
export function guarded(relation: Relation, fields: readonly SparkField[], partitionBy: readonly string[]): Relation {
  const expressions = fields.map(({ name, type }) => {
    const column = identifier(name);
    if (type.kind !== 'string' || !partitionBy.includes(name)) return column;
    const room = MAX_NAME_BYTES - Buffer.byteLength(`${name.replace(new RegExp(ESCAPED, 'g'), '%00')}=`);
    const escaped = `regexp_replace(${column}, ${stringLiteral(ESCAPED)}, '%00')`;
    const isLong = `octet_length(${column}) * 3 > ${room} AND octet_length(${escaped}) > ${room}`;
    // In two parts, so that an error which quotes the query is not taken for this one.
    const failure = `raise_error('SALTJOIN_UNFIT_VALUE' || '<${Buffer.from(name).toString('hex')}>')`;
    return `IF(${column} IN ('', '${NULL_NAME}') OR ${isLong}, ${failure}, ${column}) AS ${column}`;
  });
  return { project: relation, expressions };
}

export function explainUnfitValue(cause: unknown): never {
  const [, hex] = (cause instanceof JoinError && UNFIT_VALUE.exec(cause.message)) || [];
  if (hex === undefined) throw cause;
  throw new JoinError(
    'VALUE_OUT_OF_RANGE',
    `Column ${quote(Buffer.from(hex, 'hex').toString())} has a value which cannot name a folder: empty text or ` +
      `${NULL_NAME}, which would be read as null, or a name over ${MAX_NAME_BYTES} bytes. ` +
      'Replace the value, or partition by another column.',
    { cause },
  );
}

/** The folders between `folder` and a file in it. */
export function foldersBetween(folder: Place, file: Place): string {
  return file.path.slice(folder.path.length + 1).replace(/\/?[^/]*$/, '');
}

/** Such as `year=2024` and `year=2024/state=CA`. */
export function partitionsAbove(folder: Place, file: Place): string[] {
  const names = foldersBetween(folder, file).split('/').filter(Boolean);
  return names.map((_, level) => names.slice(0, level + 1).join('/'));
}

export function isPartitionedBy(columns: readonly string[], folder: Place, file: Place): boolean {
  const own = partitionOf(foldersBetween(folder, file)).map(([column]) => column);
  return isDeepStrictEqual(own, columns);
}

/** Spark keeps no types beside the folders, so their readers go by the names. */
export function warnOfInferredTypes(
  cluster: Cluster,
  partitioning: readonly SparkField[],
  folders: readonly string[],
): void {
  const partitions = [...new Set(folders)].map(partitionOf);
  const changed = partitioning.filter(({ type }, level) => {
    const values = partitions.map((partition) => partition[level]?.[1] ?? NULL_NAME).filter((v) => v !== NULL_NAME);
    if (values.length === 0 || INFERRED_ALIKE.includes(type.kind)) return false;
    return type.kind !== 'string' || values.every((value) => NUMBER_OR_TIME.test(value));
  });
  if (changed.length === 0) return;
  cluster.warnings.push(
    `Readers infer the type of ${changed.map(({ name }) => quote(name)).join(', ')} from the folders' names, and may ` +
      'take 007 for 7 or a decimal for a float. Give them a schema, or write to a table.',
  );
}
