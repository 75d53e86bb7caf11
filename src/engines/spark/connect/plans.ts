/** What can be asked of Spark, and the messages that ask it. Names, paths and values travel apart from SQL text. */
import { type Table, tableToIPC } from 'apache-arrow';
import { JoinError } from '../../../errors.js';

/** A number is a DOUBLE, and a bigint a BIGINT. */
export type Parameter = null | boolean | number | bigint | string | Uint8Array;

export type Relation =
  | {
      sql: string;
      /** For `:name`, also in `IDENTIFIER(:name)`. */
      parameters?: Readonly<Record<string, Parameter>>;
    }
  /** The paths are Hadoop globs, and the schema is DDL. */
  | { format: string; paths: readonly string[]; options?: Readonly<Record<string, string>>; schema?: string }
  | { table: string }
  /** The expressions are SQL. */
  | { project: Relation; expressions: readonly string[] }
  /** Sent inside the plan, so it must be small. */
  | { local: Table }
  | { rename: Relation; names: readonly string[] }
  | { drop: Relation; names: readonly string[] }
  /** Aggregates such as `count(*) AS n`, computed as the rows pass. Spark 3.5 gives none for a write. */
  | { observe: Relation; name: string; metrics: readonly string[] };

export interface WriteTarget {
  path?: string;
  table?: string;
  /** Parquet by default. */
  format?: string;
  mode?: 'error' | 'overwrite' | 'append';
  options?: Readonly<Record<string, string>>;
  /** Into a table that keeps its definition: by the columns' places, or by their names and atomically, as Iceberg can. */
  insert?: 'byPlace' | 'atomically';
  partitionBy?: readonly string[];
  bucketBy?: { columns: readonly string[]; buckets: number };
}

const SAVE_MODES = { error: 'SAVE_MODE_ERROR_IF_EXISTS', overwrite: 'SAVE_MODE_OVERWRITE', append: 'SAVE_MODE_APPEND' };

/** Spark tells the relations of a session apart by this number. */
let lastPlanId = 0;

function literal(value: Parameter): object {
  if (value === null) return { null: { null: {} } };
  if (typeof value === 'boolean') return { boolean: value };
  if (typeof value === 'number') return { double: value };
  if (typeof value === 'string') return { string: value };
  if (typeof value !== 'bigint') return { binary: value };
  if (BigInt.asIntN(64, value) === value) return { long: String(value) };
  throw new JoinError('VALUE_OUT_OF_RANGE', `${value} does not fit Spark's BIGINT.`);
}

function literals(parameters: Readonly<Record<string, Parameter>> = {}): object {
  return Object.fromEntries(Object.entries(parameters).map(([name, value]) => [name, literal(value)]));
}

function bodyOf(relation: Relation): object {
  if ('sql' in relation) return { sql: { query: relation.sql, args: literals(relation.parameters) } };
  if ('paths' in relation) return { read: { data_source: relation } };
  if ('table' in relation) return { read: { named_table: { unparsed_identifier: relation.table } } };
  if ('project' in relation) {
    const expressions = relation.expressions.map((expression) => ({ expression_string: { expression } }));
    return { project: { input: relationMessage(relation.project), expressions } };
  }
  if ('local' in relation) return { local_relation: { data: tableToIPC(relation.local, 'stream') } };
  if ('rename' in relation) return { to_df: { input: relationMessage(relation.rename), column_names: relation.names } };
  if ('drop' in relation) return { drop: { input: relationMessage(relation.drop), column_names: relation.names } };
  const metrics = relation.metrics.map((expression) => ({ expression_string: { expression } }));
  return { collect_metrics: { input: relationMessage(relation.observe), name: relation.name, metrics } };
}

function relationMessage(relation: Relation): object {
  return { common: { plan_id: ++lastPlanId }, ...bodyOf(relation) };
}

/** The names of each observation's metrics, which Spark 3.5 does not send with their values. */
export function metricNamesIn(relation: Relation): Record<string, string[]> {
  if ('rename' in relation) return metricNamesIn(relation.rename);
  if ('drop' in relation) return metricNamesIn(relation.drop);
  if ('project' in relation) return metricNamesIn(relation.project);
  if (!('observe' in relation)) return {};
  const names = relation.metrics.map((metric) => /\sAS\s+`?(\w+)`?$/i.exec(metric)?.[1] ?? metric);
  return { ...metricNamesIn(relation.observe), [relation.name]: names };
}

export function queryPlan(relation: Relation): object {
  return { root: relationMessage(relation) };
}

export function statementPlan(sql: string, parameters?: Readonly<Record<string, Parameter>>): object {
  return { command: { sql_command: { sql, args: literals(parameters) } } };
}

export function viewPlan(name: string, relation: Relation): object {
  return { command: { create_dataframe_view: { input: relationMessage(relation), name, replace: true } } };
}

export function writePlan(relation: Relation, target: WriteTarget): object {
  const { path, table, bucketBy, insert } = target;
  if (insert === 'atomically') {
    const overwrite = { mode: 'MODE_OVERWRITE', overwrite_condition: { expression_string: { expression: 'TRUE' } } };
    return { command: { write_operation_v2: { input: relationMessage(relation), table_name: table, ...overwrite } } };
  }
  const write_operation = {
    input: relationMessage(relation),
    source: target.format ?? 'parquet',
    mode: SAVE_MODES[target.mode ?? 'error'],
    partitioning_columns: target.partitionBy,
    bucket_by: bucketBy && { bucket_column_names: bucketBy.columns, num_buckets: bucketBy.buckets },
    ...(table === undefined
      ? { path, options: target.options }
      : {
          table: { table_name: table, save_method: `TABLE_SAVE_METHOD_${insert ? 'INSERT_INTO' : 'SAVE_AS_TABLE'}` },
          options: path === undefined ? target.options : { ...target.options, path },
        }),
  };
  return { command: { write_operation } };
}
