/** Gets bearer tokens from a caller's function, and a new one before the last expires. */
import { JoinError } from '../../../errors.js';
import { aborted } from './failures.js';

/** `expiresAt` is a Date, or milliseconds since 1970. */
export type Token = string | { token: string; expiresAt?: Date | number };
export type TokenFunction = () => Token | Promise<Token>;

/** For a token that does not say when it expires. */
const DEFAULT_LIFE = 60_000;
/** A token is renewed this long before its end, or halfway through a shorter life. */
const MARGIN = 60_000;
/** A function with a cache of its own may go on giving a token that is about to expire. */
const SHORTEST_USE = 100;
const LONGEST_WAIT = 120_000;

/** Every credential that an endpoint has had. */
export class Secrets {
  readonly #known = new Set<string>();

  add(secret: string): void {
    this.#known.add(secret);
  }

  redact(text: string): string {
    // The longest first, since one may hold another.
    const found = [...this.#known].filter((secret) => text.includes(secret)).sort((a, b) => b.length - a.length);
    return found.reduce((redacted, secret) => redacted.replaceAll(secret, '[hidden]'), text);
  }
}

function expiryOfJwt(token: string): number | undefined {
  try {
    const { exp } = JSON.parse(Buffer.from(token.split('.')[1] ?? '', 'base64url').toString());
    return typeof exp === 'number' ? exp * 1000 : undefined;
  } catch {
    return undefined;
  }
}

const invalid = (wanted: string) => new JoinError('INVALID_OPTION', `The Spark token function must return ${wanted}.`);

export class Tokens {
  readonly #function: TokenFunction;
  readonly #secrets: Secrets;
  #current?: { token: string; renewAt: number };
  #pending?: Promise<string>;

  constructor(tokenFunction: TokenFunction, secrets: Secrets) {
    this.#function = tokenFunction;
    this.#secrets = secrets;
  }

  /** Calls that need a new token at the same time share one. */
  async get(signal?: AbortSignal, timeout = Infinity): Promise<string> {
    if (signal?.aborted) throw aborted(signal);
    if (this.#current && Date.now() < this.#current.renewAt) return this.#current.token;
    const longest = Math.min(timeout, LONGEST_WAIT);
    let pending = this.#pending;
    let stopWaiting = () => {};
    try {
      return await new Promise<string>((resolve, reject) => {
        const abort = () => signal && reject(aborted(signal));
        const late = `The Spark token function gave no answer in ${longest / 1000} s.`;
        const timer = setTimeout(() => reject(new JoinError('ACCESS_DENIED', late)), longest);
        signal?.addEventListener('abort', abort);
        stopWaiting = () => {
          clearTimeout(timer);
          signal?.removeEventListener('abort', abort);
        };
        pending ??= this.#renew();
        this.#pending = pending;
        pending.then(resolve, reject);
      });
    } finally {
      stopWaiting();
      if (this.#pending === pending) this.#pending = undefined;
    }
  }

  /** After the server has refused it. */
  discard(token: string): void {
    if (this.#current?.token === token) this.#current = undefined;
  }

  async #renew(): Promise<string> {
    const given = await this.#call();
    const { token, expiresAt } = typeof given === 'string' ? { token: given, expiresAt: undefined } : { ...given };
    if (typeof token !== 'string' || token === '') throw invalid('text that is not empty, or { token, expiresAt }');
    this.#secrets.add(token);
    if (!/^[ -~]+$/.test(token)) throw invalid('printable ASCII text, without a line break');
    const end = expiresAt instanceof Date ? expiresAt.getTime() : (expiresAt ?? expiryOfJwt(token));
    if (end !== undefined && (typeof end !== 'number' || Number.isNaN(end)))
      throw invalid('an `expiresAt` that is a Date, or milliseconds since 1970');
    const now = Date.now();
    const use = end === undefined ? DEFAULT_LIFE : Math.max(end - now - MARGIN, (end - now) / 2, SHORTEST_USE);
    this.#current = { token, renewAt: now + use };
    return token;
  }

  async #call(): Promise<Token> {
    try {
      return await this.#function.call(undefined);
    } catch (error) {
      // Not kept as the cause, since an HTTP client's error holds the credentials of its request.
      const message = this.#secrets.redact(error instanceof Error ? error.message : String(error));
      throw new JoinError('ACCESS_DENIED', `The Spark token function failed: ${message}`);
    }
  }
}
