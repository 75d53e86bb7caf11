/** The gRPC channel of one session. Its calls are made once, and fail with a SparkError. */
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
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
import { aborted, joinErrorFor, SparkError, unreachable } from './failures.js';
import { methodOf } from './protocol.js';
import type { ExecuteResponse, Responses } from './responses.js';

/** For calls that only tidy up, so that a dead server cannot hold up an abort. */
const TIDYING_MILLISECONDS = 5000;
const LONGEST_PAUSE_MILLISECONDS = 2000;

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

export class Connection {
  readonly endpoint: Endpoint;
  /** Sent with each call, so that a restarted server refuses it and does not start afresh without our settings. */
  serverSessionId?: string;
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

  call<Method extends keyof Responses>(
    method: Method,
    request: object,
    { signal, timeout = Infinity }: { signal?: AbortSignal; timeout?: number },
  ): Promise<Responses[Method]> {
    const { path, serialize, deserialize } = methodOf<Responses[Method]>(method);
    return new Promise((resolve, reject) => {
      if (signal?.aborted) return reject(aborted(signal));
      const cancel = () => call.cancel();
      const call = this.#client.makeUnaryRequest(
        path,
        serialize,
        deserialize,
        this.#addressed(request),
        this.#metadata(),
        { deadline: Date.now() + timeout },
        (error, response) => {
          signal?.removeEventListener('abort', cancel);
          if (signal?.aborted) reject(aborted(signal));
          else if (error) reject(new SparkError(error, this.endpoint));
          else resolve(response as Responses[Method]);
        },
      );
      signal?.addEventListener('abort', cancel);
    });
  }

  /** A call whose failure changes nothing for the caller. It outlasts a brief loss of the connection. */
  async attempt<Method extends keyof Responses>(method: Method, request: object) {
    const outage = new Outage(Math.min(this.endpoint.reconnectTimeout, 1000));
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
    if (signal.aborted) throw aborted(signal);
    const { path, serialize, deserialize } = methodOf<ExecuteResponse>(method);
    const call = this.#client.makeServerStreamRequest(
      path,
      serialize,
      deserialize,
      this.#addressed(request),
      this.#metadata(),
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
        else if (ended) throw new SparkError(ended, this.endpoint);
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

  #addressed(request: object): object {
    return {
      session_id: this.#sessionId,
      client_observed_server_side_session_id: this.serverSessionId,
      user_context: { user_id: this.endpoint.userId },
      client_type: this.endpoint.userAgent,
      ...request,
    };
  }

  #metadata(): Metadata {
    const metadata = new Metadata();
    for (const [name, value] of this.endpoint.headers()) metadata.set(name, value);
    return metadata;
  }
}

/** Paces the attempts to get a lost connection back. */
export class Outage {
  readonly #longest: number;
  #start?: number;

  constructor(longestMilliseconds: number) {
    this.#longest = longestMilliseconds;
  }

  /** Pauses and returns true if the call that threw `error` should be made again. An abort cuts the pause short. */
  async waitAfter(error: unknown, signal?: AbortSignal): Promise<boolean> {
    if (!(error instanceof SparkError && error.isTransient)) return false;
    this.#start ??= performance.now();
    const lasted = performance.now() - this.#start;
    if (lasted >= this.#longest) return false;
    await sleep(Math.min(20 + lasted / 2, LONGEST_PAUSE_MILLISECONDS), undefined, { signal }).catch(() => {});
    return true;
  }

  end(): void {
    this.#start = undefined;
  }
}
