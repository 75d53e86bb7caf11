/** Runs the queries that count, and reads their answers. */
import type { Table } from 'apache-arrow';
import { batchesToObjects, encodeField } from '../../arrow/index.js';
import type { CountedKey } from '../../plan/facts.js';
import type { Key } from '../../plan/types.js';
import { toKeyValue } from '../key-values.js';
import type { Cluster } from './cluster.js';
import type { KeyCountQuery } from './sql/key-counts.js';

export type Row = Record<string, unknown>;

export async function rowsOf(cluster: Cluster, sql: string, options = cluster.runOptions): Promise<Row[]> {
  return batchesToObjects((await tableOf(cluster, sql, options)).batches);
}

export async function tableOf(cluster: Cluster, sql: string, options = cluster.runOptions): Promise<Table> {
  return (await cluster.session.collect({ sql }, options)).table;
}

/** The bytes that a plan with costs expects of each step, from its result down to its source. */
export function sizesIn(plan: string): number[] {
  return [...plan.matchAll(/Statistics\(sizeInBytes=([\d.E+]+) ([KMGTPE]?)i?B/g)].map(
    ([, amount, unit]) => Number(amount) * 1024 ** (unit ? 'KMGTPE'.indexOf(unit) + 1 : 0),
  );
}

/** Each key has a name, and the columns of which the first that is not null holds its value. */
export function keyIn(row: Row, { schema }: Table, keys: readonly [name: string, columns: string[]][]): Key {
  const valueIn = (columns: string[]) => {
    const field = schema.fields.find(({ name }) => columns.includes(name) && row[name] !== null);
    return field ? toKeyValue(row[field.name], encodeField(field)) : null;
  };
  return Object.fromEntries(keys.map(([name, columns]) => [name, valueIn(columns)]));
}

export interface Answers {
  figures(topic: string): number[][];
  withIds(topic: string): { id: string | null; figures: number[] }[];
  /** The most rows first. `names` has one for every key, and `only` says which were counted. */
  keys(topics: readonly string[], names: readonly string[], only?: readonly number[]): CountedKey[];
}

export async function answersTo(cluster: Cluster, query: KeyCountQuery): Promise<Answers> {
  const table = await tableOf(cluster, query.text());
  const rows = batchesToObjects(table.batches);
  return {
    figures: (topic) => rows.filter((row) => row.topic === topic).map((row) => row.figures as number[]),
    withIds: (topic) =>
      rows
        .filter((row) => row.topic === topic)
        .map(({ id, figures }) => ({ id: id === null ? null : String(id), figures: figures as number[] })),
    keys(topics, names, only = [...names.keys()]) {
      const columns = only.map((key): [string, string[]] => [names[key] ?? '', query.valueColumns[key] ?? []]);
      const keys = new Map<string, CountedKey>();
      for (const row of rows.filter(({ topic }) => topics.includes(String(topic)))) {
        const [leftRows = 0, rightRows = 0] = row.figures as number[];
        const [id, key] = [String(row.id), keyIn(row, table, columns)];
        keys.set(id + JSON.stringify(key), { id, leftRows, rightRows, isExact: true, value: () => key });
      }
      const most = ({ leftRows, rightRows }: CountedKey) => Math.max(leftRows, rightRows);
      return [...keys.values()].sort((a, b) => most(b) - most(a) || (a.id < b.id ? -1 : 1));
    },
  };
}
