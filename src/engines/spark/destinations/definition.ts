/**
 * Reads how a table is defined, and writes that as SQL again. The text of SHOW CREATE TABLE cannot be run as it is,
 * since it leaves some names unquoted and backslashes unescaped.
 */
import type { Cluster } from '../cluster.js';
import type { SparkField } from '../connect/index.js';
import { type Row, rowsOf } from '../measure.js';
import { type Place, placeOf, urlOf } from '../paths.js';
import { identifier, stringLiteral } from '../sql/text.js';
import { nullIfRefused } from './sink.js';

const REDACTED = '*********(redacted)';
const NAME = /`(?:[^`]|``)*`|\w+/g;
const OPTION = /\n {2}'((?:\\'|[^'])*?)' = '((?:\\'|[^'])*?)'(?:,(?=\n {2}')|\)\n)/gy;
/** Catalogs show these as properties, but keep them up by themselves. */
const DERIVED = /^(current-snapshot-id|format|sort-order|identifier-fields|transient_lastDdlTime|option\..*)$/;

type Pairs = Readonly<Record<string, string>>;

/** What decides how a table's files are written. */
export interface Layout {
  provider: string;
  options: Pairs;
  buckets?: { count: number; columns: string[]; sortedBy: string[] };
}

interface Clauses extends Layout {
  /** As SQL: columns, or transforms such as `days(at)`. */
  partitioning: string[];
  location?: Place;
  comment?: string;
  properties?: Pairs;
}

export interface Definition extends Clauses {
  fields: SparkField[];
  /** The columns that `partitioning` goes by. */
  partitionColumns: string[];
  isExternal: boolean;
  hasStatistics: boolean;
  /** Whether the catalog lists the partitions. */
  tracksPartitions: boolean;
  /** False if Spark hides the value of an option, as it does a secret's. */
  knowsOptions: boolean;
  /** The class that reads a Hive table's rows. */
  serde?: string;
}

/** Null for a view. */
export async function definitionOf(cluster: Cluster, table: string): Promise<Definition | null> {
  const [fields, described] = await Promise.all([
    cluster.ask((session) => session.schema({ table })),
    rowsOf(cluster, `DESCRIBE TABLE EXTENDED ${table}`),
  ]);
  const rows = described.slice(fields.length);
  const details: Partial<Pairs> = Object.fromEntries(sectionOf(rows, '# Detailed Table Information'));
  if (Object.keys(details).length === 0 || details.Type?.includes('VIEW')) return null;

  const names = fields.map(({ name }) => name);
  const partitioning = [
    ...sectionOf(rows, '# Partition Information')
      .slice(1)
      .map(([name]) => (names.includes(name) ? identifier(name) : name)),
    ...sectionOf(rows, '# Partitioning').flatMap(([, transform]) => transform || []),
  ];
  const options = details['Storage Properties'] ? await optionsOf(cluster, table) : {};
  const count = Number(details['Num Buckets']);
  return {
    fields,
    provider: details.Provider?.toLowerCase() ?? 'unknown',
    serde: details['Serde Library'],
    options: options ?? {},
    knowsOptions: options !== null && !isRedacted(options),
    partitioning,
    partitionColumns: partitioning
      .flatMap((part) => namesIn(part.replace(/^\w+\(/, '')))
      .filter((name) => names.includes(name)),
    tracksPartitions: details['Partition Provider'] === 'Catalog',
    buckets: count
      ? { count, columns: namesIn(details['Bucket Columns']), sortedBy: namesIn(details['Sort Columns']) }
      : undefined,
    location: details.Location ? placeOf(details.Location, 'INVALID_OPTION') : undefined,
    isExternal: details.Type === 'EXTERNAL',
    hasStatistics: details.Statistics !== undefined,
    comment: details.Comment,
  };
}

/** Null if Spark hides a value. */
export async function propertiesOf(cluster: Cluster, table: string): Promise<Pairs | null> {
  const rows = await rowsOf(cluster, `SHOW TBLPROPERTIES ${table}`);
  const own = rows.filter(({ key }) => !DERIVED.test(String(key)));
  const properties = Object.fromEntries(own.map(({ key, value }) => [String(key), String(value)]));
  return isRedacted(properties) ? null : properties;
}

/** All that follows the columns in CREATE TABLE. */
export function clausesOf({
  provider,
  options,
  partitioning,
  buckets,
  location,
  comment,
  properties,
}: Clauses): string {
  const list = (words: string, items: readonly string[]) => items.length > 0 && `${words} (${items.join(', ')})`;
  const pairs = (values: Pairs = {}) => Object.entries(values).map((pair) => pair.map(stringLiteral).join(' = '));
  const clauses = [
    `USING ${provider}`,
    list('OPTIONS', pairs(options)),
    list('PARTITIONED BY', partitioning),
    buckets && list('CLUSTERED BY', buckets.columns.map(identifier)),
    buckets && list('SORTED BY', buckets.sortedBy.map(identifier)),
    buckets && `INTO ${buckets.count} BUCKETS`,
    location && `LOCATION ${stringLiteral(urlOf(location))}`,
    comment && `COMMENT ${stringLiteral(comment)}`,
    list('TBLPROPERTIES', pairs(properties)),
  ];
  return clauses.filter(Boolean).join(' ');
}

function sectionOf(rows: readonly Row[], heading: string): [string, string][] {
  const start = rows.findIndex((row) => row.col_name === heading);
  const rest = start < 0 ? [] : rows.slice(start + 1);
  const end = rest.findIndex((row) => row.col_name === '');
  return rest.slice(0, end < 0 ? undefined : end).map((row) => [String(row.col_name), String(row.data_type ?? '')]);
}

function namesIn(sql = ''): string[] {
  return (sql.match(NAME) ?? []).map((name) => (name.startsWith('`') ? name.slice(1, -1).replaceAll('``', '`') : name));
}

/** Only SHOW CREATE TABLE tells where one option ends and the next begins. Null if they cannot be read. */
async function optionsOf(cluster: Cluster, table: string): Promise<Pairs | null> {
  const rows = await rowsOf(cluster, `SHOW CREATE TABLE ${table}`).catch(nullIfRefused);
  if (!rows) return null;
  const [, rest] = /\nUSING \S+\nOPTIONS \((\n {2}'.*)/s.exec(String(rows[0]?.createtab_stmt)) ?? [];
  if (rest === undefined) return {};
  const matches = [...rest.matchAll(OPTION)];
  if (!matches.at(-1)?.[0].endsWith(')\n')) return null;
  const pairs = matches.map((match) => match.slice(1).map((text) => text.replaceAll("\\'", "'")));
  return Object.fromEntries(pairs.filter(([name]) => name?.toLowerCase() !== 'path'));
}

function isRedacted(pairs: Pairs): boolean {
  return Object.values(pairs).some((value) => value.includes(REDACTED));
}
