/** A session on a Spark Connect server, with views and settings of its own. It connects on first use. */
import { setMaxListeners } from 'node:events';
import { type RecordBatch, type Schema, Table } from 'apache-arrow';
import { JoinError } from '../../../errors.js';
import { Connection, Outage } from './connection.js';
import type { Endpoint } from './endpoint.js';
import { Execution } from './execution.js';
import { aborted } from './failures.js';
import {
  type Parameter,
  queryPlan,
  type Relation,
  statementPlan,
  viewPlan,
  type WriteTarget,
  writePlan,
} from './plans.js';
import type { Responses } from './responses.js';
import { type Finished, progressOf, Results, type SparkProgress } from './results.js';
import { fieldsOf, type SparkField } from './schema.js';

const OLDEST_SPARK = 4;
/** A busy driver can take this long over a new session, though it has accepted the connection. */
const GREETING_MILLISECONDS = 120_000;
/** Whatever the cluster's defaults, results must come in a form that Arrow JS reads. */
const CLIENT_SETTINGS = { 'spark.sql.execution.arrow.compression.codec': 'none' };

export interface RunOptions {
  signal?: AbortSignal;
  onProgress?: (progress: SparkProgress) => void;
}

function setRequest(settings: Readonly<Record<string, string>>): object {
  return { operation: { set: { pairs: Object.entries(settings).map(([key, value]) => ({ key, value })) } } };
}

export class SparkSession {
  readonly #connection: Connection;
  readonly #executions = new Set<Execution>();
  readonly #stopping = new AbortController();
  readonly #signal?: AbortSignal;
  readonly #stop = () => this.#stopping.abort(this.#signal?.reason);
  #version?: Promise<string>;
  #isKnownToServer = false;
  #closed?: Promise<void>;

  /** `signal` aborts every call. The session must still be closed. */
  constructor(endpoint: Endpoint, { signal }: { signal?: AbortSignal } = {}) {
    this.#connection = new Connection(endpoint);
    this.#signal = signal;
    setMaxListeners(0, this.#stopping.signal);
    if (signal?.aborted) this.#stop();
    else signal?.addEventListener('abort', this.#stop);
  }

  version(): Promise<string> {
    this.#version ??= this.#greet();
    return this.#version;
  }

  async configure(settings: Readonly<Record<string, string>>): Promise<void> {
    await this.#ask('Config', setRequest(settings));
  }

  async settings(keys: readonly string[]): Promise<Record<string, string | undefined>> {
    const { pairs } = await this.#ask('Config', { operation: { get_option: { keys } } });
    return Object.fromEntries(pairs.map(({ key, value }) => [key, value]));
  }

  async schema(relation: Relation): Promise<SparkField[]> {
    const { schema } = await this.#ask('AnalyzePlan', { schema: { plan: queryPlan(relation) } });
    return fieldsOf(schema?.schema);
  }

  async inputFiles(relation: Relation): Promise<string[]> {
    const { input_files } = await this.#ask('AnalyzePlan', { input_files: { plan: queryPlan(relation) } });
    return input_files?.files ?? [];
  }

  async explain(relation: Relation, mode: 'simple' | 'extended' | 'cost' | 'formatted' = 'simple'): Promise<string> {
    const request = { plan: queryPlan(relation), explain_mode: `EXPLAIN_MODE_${mode.toUpperCase()}` };
    const { explain } = await this.#ask('AnalyzePlan', { explain: request });
    return explain?.explain_string ?? '';
  }

  /** Reads only as fast as the batches are taken. Leaving the loop interrupts the query. */
  async *stream(relation: Relation, options?: RunOptions): AsyncGenerator<RecordBatch, Finished & { schema: Schema }> {
    return yield* this.#execute(queryPlan(relation), options);
  }

  async collect(relation: Relation, options?: RunOptions): Promise<Finished & { table: Table }> {
    const { observed, schema, batches } = await this.#finish(queryPlan(relation), options);
    return { observed, table: new Table(schema, batches) };
  }

  /** Runs a statement that is not a query. */
  async run(sql: string, parameters?: Readonly<Record<string, Parameter>>, options?: RunOptions): Promise<void> {
    await this.#finish(statementPlan(sql, parameters), options);
  }

  /** Creates or replaces a temporary view. */
  async createView(name: string, relation: Relation): Promise<void> {
    await this.#finish(viewPlan(name, relation));
  }

  async write(relation: Relation, target: WriteTarget, options?: RunOptions): Promise<Finished> {
    const { observed } = await this.#finish(writePlan(relation, target), options);
    return { observed };
  }

  /** Interrupts what is running and releases the session. Never throws. */
  close(): Promise<void> {
    this.#closed ??= this.#close();
    return this.#closed;
  }

  async #close(): Promise<void> {
    this.#signal?.removeEventListener('abort', this.#stop);
    this.#stopping.abort(new Error('The Spark session is closed.'));
    await Promise.all([...this.#executions].map((execution) => execution.release()));
    if (this.#isKnownToServer) await this.#connection.attempt('ReleaseSession', {});
    this.#connection.close();
  }

  /** Not tried twice: a server that has never answered is more likely a wrong address than an outage. */
  async #greet(): Promise<string> {
    const connection = this.#connection;
    const options = { signal: this.#stopping.signal, timeout: GREETING_MILLISECONDS };
    await connection.connect(options.signal);
    const greeting = await connection.call('AnalyzePlan', { spark_version: {} }, options).catch(async (error) => {
      this.#isKnownToServer = options.signal.aborted;
      throw await connection.failureFor(error);
    });
    this.#isKnownToServer = true;
    connection.serverSessionId = greeting.server_side_session_id;
    const version = greeting.spark_version?.version ?? 'unknown';
    if (Number.parseInt(version, 10) < OLDEST_SPARK) {
      const message = `${connection.endpoint.name} runs Spark ${version}, and saltjoin needs ${OLDEST_SPARK}.0 or later.`;
      throw new JoinError('ENGINE_UNAVAILABLE', message);
    }
    await this.#persist('Config', setRequest(CLIENT_SETTINGS));
    return version;
  }

  async #ask<Method extends 'AnalyzePlan' | 'Config'>(method: Method, request: object): Promise<Responses[Method]> {
    await this.version();
    return this.#persist(method, request);
  }

  /** These calls can be repeated safely. */
  async #persist<Method extends 'AnalyzePlan' | 'Config'>(method: Method, request: object): Promise<Responses[Method]> {
    const { signal } = this.#stopping;
    const outage = new Outage(this.#connection.endpoint.reconnectTimeout);
    for (;;) {
      try {
        return await this.#connection.call(method, request, { signal });
      } catch (error) {
        if (!(await outage.waitAfter(error, signal))) throw await this.#connection.failureFor(error);
      }
    }
  }

  async #finish(plan: object, options?: RunOptions) {
    const batches: RecordBatch[] = [];
    const running = this.#execute(plan, options);
    for (;;) {
      const next = await running.next();
      if (next.done) return { ...next.value, batches };
      batches.push(next.value);
    }
  }

  async *#execute(plan: object, { signal, onProgress }: RunOptions = {}) {
    await this.version();
    const signals = signal ? [signal, this.#stopping.signal] : [this.#stopping.signal];
    const firstAborted = () => signals.find((each) => each.aborted);
    const alreadyAborted = firstAborted();
    if (alreadyAborted) throw aborted(alreadyAborted);

    const execution = new Execution(this.#connection, plan);
    this.#executions.add(execution);
    // A listener, so that the job stops even while the caller is not asking for rows.
    const release = () => execution.release(firstAborted()?.reason);
    for (const each of signals) each.addEventListener('abort', release);
    try {
      const results = new Results();
      for await (const response of execution.responses()) {
        if (response.execution_progress) onProgress?.(progressOf(response.execution_progress));
        yield* results.add(response);
      }
      return { observed: results.observed, schema: results.schema };
    } finally {
      for (const each of signals) each.removeEventListener('abort', release);
      const released = release().then(() => this.#executions.delete(execution));
      // A result need not wait for the server to tidy up.
      if (!execution.hasEnded) await released;
    }
  }
}
