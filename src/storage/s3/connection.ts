import { JoinError } from '../../errors.js';
import { fieldsOf } from '../json.js';
import { pause, throwIfAborted } from '../tasks.js';
import type { S3Option } from '../types.js';
import { bucketAndKey } from '../volumes/paths.js';
import { Clients, isClient, isR2, type Link } from './client.js';
import { failureBehind, failureOf, isThrottling, mayPass, type S3Failure, s3Error } from './errors.js';
import { R2_PART_BYTES } from './parts.js';

/** About 10 s of pauses. */
const USUAL_ATTEMPTS = 8;
/** A caller's client makes several attempts of its own within each of these. */
const ATTEMPTS_WITH_CLIENT = 3;
/** About 4 minutes of pauses: S3 takes minutes to scale up a busy prefix. */
const PATIENT_ATTEMPTS = 24;
const FIRST_DELAY_MS = 100;
const MAX_DELAY_MS = 20_000;

export interface Request {
  /** Completes "Cannot ... path". */
  verb: string;
  path: string;
  signal?: AbortSignal;
}

/** Sends one run's requests, and keeps what they show about the store. The SDK is loaded at the first. */
export class Connection {
  /** Whether listings that claim to be URL-encoded are, once that has been checked. */
  encodesNames: boolean | undefined;
  private clients: Clients | undefined;
  /** Down from when a request is given up: the tidying up that follows cannot be cancelled, so it must not wait long. */
  private health: 'unknown' | 'up' | 'down' = 'unknown';
  private readonly lacking = new Set<string>();

  constructor(private readonly option: S3Option | undefined) {}

  /** Repeats `work`, with growing pauses, while it fails in ways that may pass. */
  async send<T>({ verb, path, signal }: Request, work: (link: Link) => Promise<T>): Promise<T> {
    const clients = await this.connect();
    const { Bucket } = bucketAndKey(path);
    for (let attempt = 1, isRedirected = false; ; ) {
      throwIfAborted(signal);
      try {
        const result = await work(clients.linkTo(Bucket));
        this.health = 'up';
        return result;
      } catch (error) {
        if (signal?.aborted) this.health = 'down';
        throwIfAborted(signal);
        if (error instanceof JoinError) throw error;
        if (!isRedirected && clients.follow(Bucket, error)) {
          isRedirected = true;
          continue;
        }
        const failure = failureOf(error);
        if (!mayPass(failure)) throw s3Error(failure, verb, path);
        await this.backOff(failure, attempt++, { verb, path, signal });
      }
    }
  }

  /** Runs `usual`, or `fallback` in a bucket that refuses `feature`. Stores word that refusal in many ways. */
  async either<T>(feature: string, path: string, usual: () => Promise<T>, fallback: () => Promise<T>): Promise<T> {
    const lack = `${bucketAndKey(path).Bucket} ${feature}`;
    try {
      if (!this.lacking.has(lack)) return await usual();
    } catch (error) {
      const failure = failureBehind(error);
      if (!failure || mayPass(failure) || ![400, 405, 501].includes(failure.status ?? 0)) throw error;
    }
    const result = await fallback();
    this.lacking.add(lack);
    return result;
  }

  /** Lists the names in a folder that start with `prefix`. S3 Express can list only the whole folder. */
  withPrefix<T>(folder: string, prefix: string, list: (prefix: string) => Promise<T>): Promise<T> {
    const whole = () => list('');
    return prefix === '' ? whole() : this.either('prefixes', folder, () => list(prefix), whole);
  }

  /** The one size for all of an upload's parts, if they may not grow. */
  async fixedPartBytes(path: string): Promise<number | undefined> {
    const { partSize } = fieldsOf(this.option);
    if (typeof partSize === 'number') return partSize;
    const { client } = (await this.connect()).linkTo(bucketAndKey(path).Bucket);
    return (await isR2(client)) ? R2_PART_BYTES : undefined;
  }

  close(): void {
    this.clients?.close();
  }

  private async connect(): Promise<Clients> {
    if (this.clients) return this.clients;
    const sdk = await import('@aws-sdk/client-s3');
    this.clients ??= new Clients(sdk, this.option);
    return this.clients;
  }

  private async backOff(failure: S3Failure, attempt: number, { verb, path, signal }: Request): Promise<void> {
    try {
      if (attempt >= this.attemptsFor(failure)) throw s3Error(failure, verb, path, attempt);
      const delay = Math.min(FIRST_DELAY_MS * 2 ** (attempt - 1), MAX_DELAY_MS);
      await pause((delay * (1 + Math.random())) / 2, signal);
    } catch (error) {
      this.health = 'down';
      throw error;
    }
  }

  private attemptsFor(failure: S3Failure): number {
    const { maxAttempts } = fieldsOf(this.option);
    if (typeof maxAttempts === 'number' && maxAttempts >= 1) return maxAttempts;
    // Silence from a store that has never answered is more likely a wrong endpoint than an outage.
    const isOutage = failure.status === undefined && this.health === 'up';
    if (isOutage || (isThrottling(failure) && this.health !== 'down')) return PATIENT_ATTEMPTS;
    return isClient(this.option) ? ATTEMPTS_WITH_CLIENT : USUAL_ATTEMPTS;
  }
}
