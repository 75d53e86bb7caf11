/** The gRPC channel of one session. Its calls are made once, and fail with a SparkError. */
import { randomUUID } from 'node:crypto';
import {
  type ChannelOptions,
  Client,
  connectivityState,
  credentials,
  Metadata,
  type StatusObject,
  status,
} from '@grpc/grpc-js';
import { JoinError } from '../../../errors.js';
import type { Endpoint } from './endpoint.js';
import { aborted, forgotten, joinErrorFor, SparkError, unreachable } from './failures.js';
import { LONGEST_PAUSE_MILLISECONDS, Outage } from './outage.js';
import { methodOf } from './protocol.js';
import type { ExecuteResponse, Responses } from './responses.js';

/** For calls that only tidy up, so that a dead server cannot hold up an abort. */
const TIDYING_MILLISECONDS = 5000;

const CHANNEL_OPTIONS: ChannelOptions = {
  'grpc.max_receive_message_length': -1,
  // Spark keeps the last 10 MB that it sent, for a client that reattaches. No more than that may be in flight.
  'grpc-node.flow_control_window': 4 << 20,
  // Finds a connection that has died silently. Servers hang up on a client that pings more often.
  'grpc.keepalive_time_ms': 301_000,
  'grpc.initial_reconnect_backoff_ms': 100,
  'grpc.max_reconnect_backoff_ms': LONGEST_PAUSE_MILLISECONDS,
  'grpc.service_config_disable_resolution': 1,
  'grpc.use_local_subchannel_pool': 1,
  'grpc.enable_channelz': 0,
};

interface Limits {
  signal?: AbortSignal;
  timeout?: number;
}

export class Connection {
  readonly endpoint: Endpoint;
  /** Sent with each call, so that a restarted server refuses it and does not start afresh without our settings. */
  serverSessionId?: string;
  /** Spark 3.5 has no such id. There, this is a setting that only our session has, which is looked for before each call. */
  mark?: string;
  readonly #sessionId = randomUUID();
  readonly #client: Client;

  constructor(endpoint: Endpoint) {
    this.endpoint = endpoint;
    const { address, ca, isLoopback, usesTls } = endpoint;
    const security = usesTls ? credentials.createSsl(ca ? Buffer.from(ca) : null) : credentials.createInsecure();
    // A token for this machine is not encrypted, so it must not go by way of a proxy.
    const options = { ...CHANNEL_OPTIONS, 'grpc.enable_http_proxy': isLoopback ? 0 : 1 };
    this.#client = new Client(`dns:${address}`, security, options);
  }

  /** Waits until the channel has connected or failed. After a failure, the first call tells why. */
  async connect(signal: AbortSignal): Promise<void> {
    const channel = this.#client.getChannel();
    const { connectTimeout } = this.endpoint;
    const deadline = Date.now() + connectTimeout;
    for (;;) {
      if (signal.aborted) throw aborted(signal);
      const state = channel.getConnectivityState(true);
      if (state !== connectivityState.IDLE && state !== connectivityState.CONNECTING) return;
      if (Date.now() >= deadline) throw unreachable(this.endpoint, `no answer in ${connectTimeout / 1000} s`);
      await new Promise((resolve) => channel.watchConnectivityState(state, Date.now() + 100, resolve));
    }
  }

  async call<Method extends keyof Responses>(method: Method, request: object, limits: Limits) {
    if (method === 'AnalyzePlan' || method === 'Config') await this.#checkMark(limits);
    return this.#call(method, request, limits);
  }

  async #call<Method extends keyof Responses>(
    method: Method,
    request: object,
    { signal, timeout = Infinity }: Limits,
  ): Promise<Responses[Method]> {
    const token = await this.endpoint.tokens?.get(signal, timeout);
    const { path, serialize, deserialize } = methodOf<Responses[Method]>(method);
    return new Promise((resolve, reject) => {
      if (signal?.aborted) return reject(aborted(signal));
      const cancel = () => call.cancel();
      const call = this.#client.makeUnaryRequest(
        path,
        serialize,
        deserialize,
        this.#addressed(request),
        this.#metadata(token),
        { deadline: Date.now() + timeout },
        (error, response) => {
          signal?.removeEventListener('abort', cancel);
          if (signal?.aborted) reject(aborted(signal));
          else if (error) reject(this.#errorOf(error, token));
          else resolve(response as Responses[Method]);
        },
      );
      signal?.addEventListener('abort', cancel);
    });
  }

  /** A call whose failure changes nothing for the caller. It outlasts a brief loss of the connection. */
  async attempt<Method extends keyof Responses>(method: Method, request: object) {
    const outage = new Outage(this.endpoint, Math.min(this.endpoint.reconnectTimeout, 1000));
    for (;;) {
      try {
        return await this.call(method, request, { timeout: TIDYING_MILLISECONDS });
      } catch (error) {
        if (!(await outage.waitAfter(error))) return undefined;
      }
    }
  }

  /** Yields what has arrived before it reports a failure, because Spark may no longer have it to send again. */
  async *stream(method: 'ExecutePlan' | 'ReattachExecute', request: object, signal: AbortSignal) {
    if (method === 'ExecutePlan') await this.#checkMark({ signal });
    const token = await this.endpoint.tokens?.get(signal);
    if (signal.aborted) throw aborted(signal);
    const { path, serialize, deserialize } = methodOf<ExecuteResponse>(method);
    const call = this.#client.makeServerStreamRequest(
      path,
      serialize,
      deserialize,
      this.#addressed(request),
      this.#metadata(token),
    );
    let ended: StatusObject | undefined;
    let wake = () => {};
    const cancel = () => call.cancel();
    call.on('readable', () => wake());
    // The status says the same.
    call.on('error', () => {});
    call.on('status', (final) => {
      ended = final;
      wake();
    });
    signal.addEventListener('abort', cancel);
    try {
      for (;;) {
        if (signal.aborted) throw aborted(signal);
        const response: ExecuteResponse | null = call.read();
        if (response !== null) yield response;
        else if (ended?.code === status.OK) return;
        else if (ended) throw this.#errorOf(ended, token);
        else {
          await new Promise<void>((resolve) => {
            wake = resolve;
          });
        }
      }
    } finally {
      signal.removeEventListener('abort', cancel);
      if (!ended) cancel();
    }
  }

  /** The JoinError for what a call threw. The status holds only the outer exception, so this asks for its causes. */
  async failureFor(error: unknown): Promise<JoinError> {
    if (error instanceof JoinError) return error;
    if (!(error instanceof SparkError)) {
      const message = this.endpoint.redact(error instanceof Error ? error.message : String(error));
      return new JoinError('INTERNAL', `A call to Spark could not be made: ${message}`, { cause: error });
    }
    const details = error.errorId ? await this.attempt('FetchErrorDetails', { error_id: error.errorId }) : undefined;
    return joinErrorFor(error, this.endpoint, details?.errors);
  }

  close(): void {
    this.#client.close();
  }

  async #checkMark(limits: Limits): Promise<void> {
    if (this.mark === undefined) return;
    const { pairs } = await this.#call('Config', { operation: { get_option: { keys: [this.mark] } } }, limits);
    if (pairs[0]?.value === undefined) throw forgotten(this.endpoint);
  }

  #errorOf(failed: StatusObject, token?: string): SparkError {
    if (failed.code === status.UNAUTHENTICATED && token !== undefined) this.endpoint.tokens?.discard(token);
    return new SparkError(failed, this.endpoint);
  }

  #addressed(request: object): object {
    return {
      session_id: this.#sessionId,
      client_observed_server_side_session_id: this.serverSessionId,
      user_context: { user_id: this.endpoint.userId },
      client_type: this.endpoint.userAgent,
      ...request,
    };
  }

  #metadata(token?: string): Metadata {
    const metadata = new Metadata();
    for (const [name, value] of this.endpoint.headers()) metadata.set(name, value);
    if (token !== undefined) metadata.set('authorization', `Bearer ${token}`);
    return metadata;
  }
}
