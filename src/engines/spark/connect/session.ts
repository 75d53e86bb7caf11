/** A session on a Spark Connect server, with views and settings of its own. It connects on first use. */
import { setMaxListeners } from 'node:events';
import { type RecordBatch, type Schema, Table } from 'apache-arrow';
import { JoinError } from '../../../errors.js';
import { Connection } from './connection.js';
import type { Endpoint } from './endpoint.js';
import { Execution } from './execution.js';
import { aborted, isRefusal, SparkError } from './failures.js';
import { Outage } from './outage.js';
import {
  metricNamesIn,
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
import { refuseVariablesIn } from './substitution.js';

/** A busy driver can take this long over a new session, though it has accepted the connection. */
const GREETING_MILLISECONDS = 120_000;
/** Whatever the cluster's defaults, results must come in a form that Arrow JS reads. */
const CLIENT_SETTINGS = { 'spark.sql.execution.arrow.compression.codec': 'none' };
const MARK = 'saltjoin.session';

type Settings = Readonly<Record<string, string>>;

export interface RunOptions {
  signal?: AbortSignal;
  onProgress?: (progress: SparkProgress) => void;
}

function setRequest(settings: Settings): object {
  return { operation: { set: { pairs: Object.entries(settings).map(([key, value]) => ({ key, value })) } } };
}

function unlessRefused<Answer>(answer: Promise<Answer>): Promise<Answer | undefined> {
  return answer.catch((error) => (isRefusal(error) ? undefined : Promise.reject(error)));
}

export class SparkSession {
  /** For a server that substitutes variables whatever it is told: SQL that holds one is then not sent. */
  refusesVariables = false;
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

  async configure(settings: Settings): Promise<void> {
    await this.#ask('Config', setRequest(settings));
  }

  /** Sets what the server allows. Returns the names that it refused, less those that have the wanted value anyway. */
  async offer(settings: Settings): Promise<string[]> {
    await this.version();
    if (await this.#trySet(settings)) return [];
    const entries = Object.entries(settings);
    const areSet = await Promise.all(
      entries.map(([key, value]) => entries.length > 1 && this.#trySet({ [key]: value })),
    );
    const refused = entries.filter((_, index) => !areSet[index]);
    const values = await this.settings(refused.map(([key]) => key));
    return refused.filter(([key, wanted]) => values[key] !== wanted).map(([key]) => key);
  }

  /** A key that is not set, or that the server refuses to tell, is undefined. */
  async settings(keys: readonly string[]): Promise<Record<string, string | undefined>> {
    await this.version();
    const answer = await unlessRefused(this.#persist('Config', { operation: { get_option: { keys } } }));
    if (answer) return Object.fromEntries(answer.pairs.map(({ key, value }) => [key, value]));
    if (keys.length <= 1) return {};
    return Object.assign({}, ...(await Promise.all(keys.map((key) => this.settings([key])))));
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
    return yield* this.#execute(queryPlan(relation), options, relation);
  }

  async collect(relation: Relation, options?: RunOptions): Promise<Finished & { table: Table }> {
    const { observed, schema, batches } = await this.#finish(queryPlan(relation), options, relation);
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

  async #greet(): Promise<string> {
    const connection = this.#connection;
    const { signal } = this.#stopping;
    await connection.connect(signal);
    const greeting = await this.#persist('AnalyzePlan', { spark_version: {} }).catch((error) => {
      this.#isKnownToServer = signal.aborted;
      throw error;
    });
    this.#isKnownToServer = true;
    connection.serverSessionId = greeting.server_side_session_id;
    const version = greeting.spark_version?.version ?? 'unknown';
    const [major = Number.NaN, minor = 0] = version.split('.').map((part) => Number.parseInt(part, 10));
    if (major < 3 || (major === 3 && minor < 5)) {
      const message = `${connection.endpoint.name} runs Spark ${version}, and saltjoin needs 3.5 or later.`;
      throw new JoinError('ENGINE_UNAVAILABLE', message);
    }
    await this.#trySet(CLIENT_SETTINGS);
    if (!connection.serverSessionId && (await this.#trySet({ [MARK]: 'true' }))) connection.mark = MARK;
    return version;
  }

  /** False if the server refuses one of them. It may have taken those before it. */
  async #trySet(settings: Settings): Promise<boolean> {
    return (await unlessRefused(this.#persist('Config', setRequest(settings)))) !== undefined;
  }

  async #ask<Method extends 'AnalyzePlan' | 'Config'>(method: Method, request: object): Promise<Responses[Method]> {
    if (this.refusesVariables) refuseVariablesIn(request);
    await this.version();
    return this.#persist(method, request);
  }

  /** These calls can be repeated safely. */
  async #persist<Method extends 'AnalyzePlan' | 'Config'>(method: Method, request: object): Promise<Responses[Method]> {
    const { signal } = this.#stopping;
    const isFirst = !this.#isKnownToServer;
    const outage = new Outage(this.#connection.endpoint);
    for (;;) {
      try {
        return await this.#connection.call(method, request, {
          signal,
          timeout: isFirst ? GREETING_MILLISECONDS : Infinity,
        });
      } catch (error) {
        // A server that has never answered is more likely a wrong address than an outage.
        const isAbsent = isFirst && error instanceof SparkError && error.isTransient && error.retryDelay === undefined;
        if (isAbsent || !(await outage.waitAfter(error, signal))) throw await this.#connection.failureFor(error);
      }
    }
  }

  async #finish(plan: object, options?: RunOptions, query?: Relation) {
    const batches: RecordBatch[] = [];
    const running = this.#execute(plan, options, query);
    for (;;) {
      const next = await running.next();
      if (next.done) return { ...next.value, batches };
      batches.push(next.value);
    }
  }

  async *#execute(plan: object, { signal, onProgress }: RunOptions = {}, query?: Relation) {
    if (this.refusesVariables) refuseVariablesIn(plan);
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
      const results = new Results(query && metricNamesIn(query));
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
