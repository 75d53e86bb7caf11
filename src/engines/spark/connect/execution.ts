/** One plan that runs on the server, whatever happens to the streams that carry its responses. */
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from './connection.js';
import { SparkError } from './failures.js';
import { Outage } from './outage.js';
import type { ExecuteResponse } from './responses.js';

/** How long to wait before each new try at interrupting a plan that the server may not have registered yet. */
const INTERRUPT_PAUSES = [100, 400];

export class Execution {
  readonly #connection: Connection;
  readonly #plan: object;
  readonly #id = randomUUID();
  readonly #stopping = new AbortController();
  #state: 'new' | 'sent' | 'running' | 'ended' = 'new';
  #lastResponseId?: string;
  #isAcknowledging = false;
  #released?: Promise<void>;

  constructor(connection: Connection, plan: object) {
    this.#connection = connection;
    this.#plan = plan;
  }

  /** Each response once, in order. Spark ends a stream every 2 minutes, and a network may at any time. */
  async *responses(): AsyncGenerator<ExecuteResponse> {
    const { signal } = this.#stopping;
    const outage = new Outage(this.#connection.endpoint);
    for (;;) {
      try {
        for await (const response of this.#attach()) {
          outage.end();
          this.#state = response.result_complete ? 'ended' : 'running';
          this.#lastResponseId = response.response_id ?? this.#lastResponseId;
          if (response.arrow_batch) void this.#acknowledge();
          yield response;
          if (response.result_complete) return;
        }
        outage.end();
      } catch (error) {
        const { errorClass, exception }: Partial<SparkError> = error instanceof SparkError ? error : {};
        // The request was lost on its way. Its id stays the same, so even if it turns up the plan runs only once.
        if (this.#state === 'sent' && errorClass === 'INVALID_HANDLE.OPERATION_NOT_FOUND') this.#state = 'new';
        else if (errorClass === 'INVALID_HANDLE.OPERATION_ALREADY_EXISTS') this.#state = 'running';
        else if (!(await outage.waitAfter(error, signal))) {
          if (errorClass !== undefined || exception !== undefined) this.#state = 'ended';
          throw await this.#connection.failureFor(error);
        }
      }
    }
  }

  /** Interrupts the plan unless it has ended, and frees what the server keeps for it. Never throws. */
  release(reason?: unknown): Promise<void> {
    this.#stopping.abort(reason);
    this.#released ??= this.#release();
    return this.#released;
  }

  get hasEnded(): boolean {
    return this.#state === 'ended';
  }

  #attach() {
    const { signal } = this.#stopping;
    if (this.#state !== 'new') {
      const request = { operation_id: this.#id, last_response_id: this.#lastResponseId };
      return this.#connection.stream('ReattachExecute', request, signal);
    }
    this.#state = 'sent';
    const request_options = [{ reattach_options: { reattachable: true } }];
    return this.#connection.stream(
      'ExecutePlan',
      { operation_id: this.#id, plan: this.#plan, request_options },
      signal,
    );
  }

  /** Lets the server drop the rows that have arrived. One call at a time is enough, as each covers those before it. */
  async #acknowledge(): Promise<void> {
    if (this.#isAcknowledging) return;
    this.#isAcknowledging = true;
    const release_until = { response_id: this.#lastResponseId };
    await this.#connection.attempt('ReleaseExecute', { operation_id: this.#id, release_until });
    this.#isAcknowledging = false;
  }

  async #release(): Promise<void> {
    if (this.#state === 'new') return;
    if (this.#state !== 'ended' && !(await this.#interrupt())) return;
    await this.#connection.attempt('ReleaseExecute', { operation_id: this.#id, release_all: {} });
  }

  /** Returns whether the server answered. */
  async #interrupt(): Promise<boolean> {
    const request = { interrupt_type: 'INTERRUPT_TYPE_OPERATION_ID', operation_id: this.#id };
    let answer = await this.#connection.attempt('Interrupt', request);
    for (const pause of this.#state === 'sent' ? INTERRUPT_PAUSES : []) {
      if (answer?.interrupted_ids.length !== 0) break;
      await sleep(pause);
      answer = await this.#connection.attempt('Interrupt', request);
    }
    return answer !== undefined;
  }
}
