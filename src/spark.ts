/** `saltjoin/spark`. It is an entry point of its own, so that only those who use it load gRPC. */
import { fields, flag, type Rule, refuse, required, secretObject } from './api/options/rules.js';
import type { JoinEngine } from './api/types.js';
import { ENGINE } from './engines/engine.js';
import { type ConnectOptions, parseEndpoint } from './engines/spark/connect/index.js';
import { sparkEngine } from './engines/spark/index.js';
import { FIXED_SETTINGS } from './engines/spark/sql/script.js';
import { JoinError } from './errors.js';
import { quote } from './plan/wording.js';

/** `expiresAt` is a Date, or milliseconds since 1970. By default it is a JWT's `exp`, or else a minute away. */
export type SparkToken = string | { token: string; expiresAt?: Date | number };

export interface SparkOptions {
  /** `sc://host[:port][/;name=value;...]`, with `use_ssl`, `token`, `user_id`, `user_agent` or any header. */
  url: string;
  /**
   * A bearer token. It implies TLS, unless the host is this machine. A function is called again before its token
   * expires, and once after the server refuses it.
   */
  token?: string | (() => SparkToken | Promise<SparkToken>);
  /** The PEM certificates to trust, in place of Node's own. They imply TLS. */
  ca?: string | Uint8Array;
  /** Sent with every call. */
  headers?: Readonly<Record<string, string>>;
  /** Settings of the session that each run opens, such as `spark.sql.adaptive.enabled`. */
  config?: Readonly<Record<string, string | number | boolean>>;
  /** Counts every figure of the report, and checks the rows before anything is replaced. That takes further passes. */
  exactCounts?: boolean;
  /** Milliseconds to wait for the first connection. */
  connectTimeout?: number;
  /** Milliseconds to keep trying after a connection is lost. */
  reconnectTimeout?: number;
}

/** The client checks these, with messages that repeat no secret. */
const unchecked: Rule<unknown> = (value) => value;

const config: Rule<Record<string, string>> = (value, name) => {
  const settings = Object.entries(secretObject(value, name)).map(([setting, given]) => {
    if (!['string', 'number', 'boolean'].includes(typeof given))
      refuse(`${name}[${quote(setting)}]`, 'text, a number or a boolean', given);
    if (Object.hasOwn(FIXED_SETTINGS, setting) && String(given) !== FIXED_SETTINGS[setting]) {
      throw new JoinError(
        'INVALID_OPTION',
        `saltjoin's SQL needs ${setting} to be ${FIXED_SETTINGS[setting]}. Leave it out of \`config\`.`,
      );
    }
    return [setting, String(given)];
  });
  return Object.fromEntries(settings);
};

const checkOptions = fields({
  url: unchecked,
  token: unchecked,
  ca: unchecked,
  headers: secretObject,
  config,
  exactCounts: flag,
  connectTimeout: unchecked,
  reconnectTimeout: unchecked,
});

/**
 * A Spark Connect server, for the `engine` option. It holds no connection: each run opens and releases its own session.
 *
 * @example
 * const engine = spark({ url: 'sc://spark.example.com:15002' });
 * await join('s3://lake/loans/', { table: 'lake.history' }, { on: 'cusip', engine }).writeTo('s3://lake/joined/');
 */
export function spark(options: SparkOptions): JoinEngine {
  const {
    config: settings = {},
    exactCounts = false,
    ...connection
  } = checkOptions(secretObject(options, 'options'), 'options');
  required(connection.url, 'url', 'it says where the Spark Connect server is');
  return {
    [ENGINE]: sparkEngine(parseEndpoint(connection as ConnectOptions), settings, exactCounts),
  } as unknown as JoinEngine;
}
