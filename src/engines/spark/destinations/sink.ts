/** What folders and tables have in common as destinations. */
import { JoinError } from '../../../errors.js';
import type { Cluster } from '../cluster.js';
import type { Finished, Relation, RunOptions, WriteTarget } from '../connect/index.js';
import type { Place } from '../paths.js';

export interface Store {
  name: string;
  target: WriteTarget;
  /** As SQL names it. */
  relation: string;
}

export interface Written extends Finished {
  /** The new files, if they have been listed already. */
  listed?: Place[];
}

/** The two ways to put one result in the place of an output. */
export interface Replacement {
  /** The result, made to fail at a value that the destination would change. */
  relation: Relation;
  /** In the join's own job. Text says why that cannot be done, and then nothing has been run. */
  replace(): Promise<Written | string>;
  /** Replaces the output with the rows of a store. It takes no abort, which would do more harm than the wait. */
  copy(staged: string): Promise<void>;
}

export interface Sink {
  name: string;
  relation: string;
  /** The relation whose input files are the output's. */
  files: Relation;
  isTaken: boolean;
  /** Where there is no output yet. */
  create(relation: Relation): Promise<Written>;
  /** Where there is one. It refuses a result that does not fit. */
  prepare(relation: Relation): Promise<Replacement>;
  /** A store beside this one. It is removed when the run ends, unless it is kept. */
  stage(): Store & { keep(): void };
  remove(options: RunOptions): Promise<void>;
}

export interface FileSettings {
  options: Readonly<Record<string, string>>;
  partitionBy?: readonly string[];
}

/** Null when Spark has answered, and said no. */
export function nullIfRefused(error: unknown): null {
  if (error instanceof JoinError && error.code !== 'ABORTED' && error.code !== 'ENGINE_UNAVAILABLE') return null;
  throw error;
}

/** Whether the server took the settings. */
export async function trySettings({ session }: Cluster, settings: Record<string, string>): Promise<boolean> {
  return (await session.offer(settings)).length === 0;
}

/** A query for the rows of a relation, for the statements that only SQL has. */
export async function queryOf({ session }: Cluster, relation: Relation): Promise<string> {
  await session.createView('saltjoin_result', relation);
  return 'SELECT * FROM saltjoin_result';
}

/** Has a table dropped when the run ends. Returns a function that calls that off. */
export function dropOnClose(cluster: Cluster, table: string): () => void {
  return cluster.onClose(`the table ${table}`, (options) => dropTable(cluster, table, options));
}

export function dropTable({ session }: Cluster, table: string, options?: RunOptions): Promise<void> {
  return session.run(`DROP TABLE IF EXISTS ${table}`, {}, options);
}
