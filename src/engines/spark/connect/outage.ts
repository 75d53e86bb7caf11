/** Decides whether a call that failed is made again, and when. */
import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import type { Endpoint } from './endpoint.js';
import { SparkError } from './failures.js';

export const LONGEST_PAUSE_MILLISECONDS = 2000;

export class Outage {
  readonly #endpoint: Endpoint;
  readonly #longest: number;
  #start?: number;
  #hasRenewedToken = false;

  constructor(endpoint: Endpoint, longestMilliseconds = endpoint.reconnectTimeout) {
    this.#endpoint = endpoint;
    this.#longest = longestMilliseconds;
  }

  /** Pauses and returns true if the call that threw `error` should be made again. An abort cuts the pause short. */
  async waitAfter(error: unknown, signal?: AbortSignal): Promise<boolean> {
    if (!(error instanceof SparkError)) return false;
    if (error.status === status.UNAUTHENTICATED && this.#endpoint.tokens && !this.#hasRenewedToken) {
      this.#hasRenewedToken = true;
      return true;
    }
    if (!error.isTransient && error.retryDelay === undefined) return false;
    this.#start ??= performance.now();
    const lasted = performance.now() - this.#start;
    const asked = error.retryDelay ?? 0;
    if (lasted + asked >= this.#longest) return false;
    const pause = Math.max(Math.ceil(asked), Math.min(20 + lasted / 2, LONGEST_PAUSE_MILLISECONDS));
    await sleep(pause, undefined, { signal }).catch(() => {});
    return true;
  }

  end(): void {
    this.#start = undefined;
    this.#hasRenewedToken = false;
  }
}
