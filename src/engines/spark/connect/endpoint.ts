/** Where a Spark Connect server is, and how to be let in. No message here repeats the URL, which may hold a token. */
import { isIPv4 } from 'node:net';
import { JoinError } from '../../../errors.js';
import { Secrets, type TokenFunction, Tokens } from './tokens.js';

export interface ConnectOptions {
  /** `sc://host[:port][/;name=value;...]`, with `use_ssl`, `token`, `user_id`, `user_agent` or any header. */
  url: string;
  /** A bearer token, or a function that gives one. It implies TLS, unless the host is this machine. */
  token?: string | TokenFunction;
  /** The PEM certificates to trust, in place of Node's own. They imply TLS. */
  ca?: string | Uint8Array;
  /** Sent with every call. */
  headers?: Readonly<Record<string, string>>;
  /** Milliseconds to wait for the first connection. */
  connectTimeout?: number;
  /** Milliseconds to keep trying after a connection is lost. */
  reconnectTimeout?: number;
}

const DEFAULT_PORT = 15002;
const CONNECT_TIMEOUT = 5000;
/** Spark gives up on a query 5 minutes after its client has gone. */
const RECONNECT_TIMEOUT = 300_000;
const LONGEST_TIMER = 2 ** 31 - 1;

const URL_PARTS = /^sc:\/\/(\[[\da-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?(?:\/?;(.*)|\/)?$/is;
const SECRET_HEADER = /auth|token|secret|password|cookie|key/;
const RESERVED_HEADER = /^(grpc-.*|.*-bin|content-type|te|host|connection|keep-alive|upgrade|transfer-encoding)$/;

const invalid = (message: string) => new JoinError('INVALID_OPTION', message);

function parametersIn(text: string): Map<string, string> {
  const parameters = new Map<string, string>();
  for (const part of text.split(';').filter(Boolean)) {
    const [, name, value] = /^([^=]+)=(.*)$/s.exec(part) ?? [];
    try {
      if (name === undefined || value === undefined) throw new SyntaxError();
      parameters.set(name.toLowerCase(), decodeURIComponent(value));
    } catch {
      throw invalid('Each parameter of the Spark URL must be name=value. In a value, write ";" as %3B and "%" as %25.');
    }
  }
  return parameters;
}

function checkHeader(name: string, value: unknown): void {
  if (!/^[\w.-]+$/.test(name))
    throw invalid('The name of a Spark header may hold only letters, digits, "_", "." and "-".');
  if (RESERVED_HEADER.test(name)) throw invalid(`The header "${name}" is gRPC's own, and cannot be set.`);
  if (typeof value !== 'string' || !/^[ -~]*$/.test(value)) {
    throw invalid(`The Spark ${name === 'authorization' ? 'token' : `header "${name}"`} must be printable ASCII text.`);
  }
}

function milliseconds(name: string, value: number): number {
  if (typeof value === 'number' && value >= 0) return Math.min(value, LONGEST_TIMER);
  throw invalid(`${name} must be a number of milliseconds.`);
}

export class Endpoint {
  /** `host:port`. */
  readonly address: string;
  /** The URL without its parameters, which is safe to print. */
  readonly name: string;
  readonly isLoopback: boolean;
  readonly usesTls: boolean;
  readonly ca?: string | Uint8Array;
  readonly userId: string;
  readonly userAgent: string;
  readonly connectTimeout: number;
  readonly reconnectTimeout: number;
  /** Set when the token is a function. */
  readonly tokens?: Tokens;
  // Private, so that logging an engine shows no token.
  readonly #headers: Map<string, string>;
  readonly #secrets = new Secrets();

  constructor(options: ConnectOptions) {
    const [, host, port = DEFAULT_PORT, rest = ''] = URL_PARTS.exec(String(options.url)) ?? [];
    if (host === undefined || Number(port) < 1 || Number(port) > 65_535) {
      throw invalid('The Spark URL must look like sc://host:15002, or sc://host:443/;use_ssl=true;token=TOKEN.');
    }
    this.address = `${host.toLowerCase()}:${Number(port)}`;
    this.name = `sc://${this.address}`;
    this.isLoopback = /^(localhost|\[::1\])$/i.test(host) || (isIPv4(host) && host.startsWith('127.'));
    this.connectTimeout = milliseconds('connectTimeout', options.connectTimeout ?? CONNECT_TIMEOUT);
    this.reconnectTimeout = milliseconds('reconnectTimeout', options.reconnectTimeout ?? RECONNECT_TIMEOUT);

    const parameters = parametersIn(rest);
    const take = (name: string) => {
      const value = parameters.get(name);
      parameters.delete(name);
      return value;
    };
    if (take('session_id') !== undefined) {
      throw invalid('The Spark URL cannot have a session_id: each run opens a session of its own, and releases it.');
    }
    this.userId = take('user_id') ?? 'saltjoin';
    this.userAgent = take('user_agent') ?? 'saltjoin';
    const useSsl = take('use_ssl')?.toLowerCase();
    if (useSsl !== undefined && useSsl !== 'true' && useSsl !== 'false')
      throw invalid('use_ssl must be true or false.');
    const tokenInUrl = take('token');
    const token = options.token ?? tokenInUrl;
    if (typeof token === 'function') this.tokens = new Tokens(token, this.#secrets);
    else if (token !== undefined && (typeof token !== 'string' || token === '')) {
      throw invalid('The Spark token must be a function, or text that is not empty.');
    }

    this.#headers = parameters;
    for (const [name, value] of Object.entries(options.headers ?? {})) this.#headers.set(name.toLowerCase(), value);
    if (typeof token === 'string') this.#headers.set('authorization', `Bearer ${token}`);
    for (const [name, value] of this.#headers) checkHeader(name, value);
    const secrets = [...this.#headers].filter(([name, value]) => SECRET_HEADER.test(name) && value !== '');
    for (const [, value] of secrets) this.#secrets.add(value.replace(/^(Bearer|Basic) (?=.)/i, ''));
    const hasCredentials = secrets.length > 0 || this.tokens !== undefined;

    this.ca = options.ca;
    if (this.ca !== undefined) {
      const isText = typeof this.ca === 'string' || this.ca instanceof Uint8Array;
      if (!isText || !Buffer.from(this.ca).includes('-----BEGIN ')) {
        throw invalid('ca must hold certificates in PEM form: the contents of the file, not its path.');
      }
    }
    const needsTls = this.ca !== undefined || (hasCredentials && !this.isLoopback);
    if (needsTls && useSsl === 'false') {
      const reason = this.ca === undefined ? `would send credentials to ${this.name} in clear text` : 'contradicts ca';
      throw invalid(`use_ssl=false ${reason}. Remove it.`);
    }
    this.usesTls = needsTls || useSsl === 'true';
  }

  headers(): Iterable<[string, string]> {
    return this.#headers;
  }

  /** Hides the credentials in what a server or a gateway has echoed. */
  redact(text: string): string {
    return this.#secrets.redact(text);
  }
}

/** Does no I/O. Throws `INVALID_OPTION`. */
export function parseEndpoint(options: ConnectOptions): Endpoint {
  return new Endpoint(options);
}
