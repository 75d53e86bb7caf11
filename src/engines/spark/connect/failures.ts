/** Turns the status of a failed call into a JoinError. */
import { type StatusObject, status } from '@grpc/grpc-js';
import { type ErrorCode, JoinError } from '../../../errors.js';
import type { Endpoint } from './endpoint.js';
import { type ErrorDetails, errorDetailsIn } from './protocol.js';
import type { ExceptionMessage } from './responses.js';

const LONGEST_MESSAGE = 1000;

const CODES_BY_CLASS: [RegExp, ErrorCode][] = [
  [/^(PATH|TABLE_OR_VIEW|SCHEMA)_NOT_FOUND/, 'FILE_NOT_FOUND'],
  [/^(PATH|TABLE_OR_VIEW|LOCATION)_ALREADY_EXISTS/, 'DESTINATION_EXISTS'],
  [/^FAILED_READ_FILE\.FILE_NOT_EXIST/, 'SOURCE_CHANGED'],
  [/CANNOT_READ_FILE_FOOTER/, 'INVALID_FILE'],
  [/^UNAUTHENTICATED|^INSUFFICIENT_PERMISSIONS/, 'ACCESS_DENIED'],
];

/** Hadoop's failures have no error class. Those of a task reach the driver wrapped, or only as text. */
const CODES_BY_EXCEPTION: [RegExp, ErrorCode][] = [
  [/\.(AccessDenied|AccessControl|NoAuthWithAWS)Exception\b/, 'ACCESS_DENIED'],
  [/\.UnknownStoreException\b/, 'FILE_NOT_FOUND'],
  [/No space left on device/, 'DISK_FULL'],
  [/\.SparkFileNotFoundException\b/, 'SOURCE_CHANGED'],
  [/ is not a Parquet file\b/, 'INVALID_FILE'],
];

/** Spark 3.5 sends an error only as text, in which a task's follows the job's. */
const CLASS_IN_TEXT = /^\s*(?:(?:Job aborted .*?\): )?[\w.]+: )?\[([A-Z][A-Z_\d.]+)\]/;
/** It cuts that text short before the cause of this one. */
const UNREAD_FOOTER = /awaitResult: \n.*\.readParquetFootersInParallel\(/s;

function detailsOf({ metadata }: StatusObject): ErrorDetails {
  const [details] = metadata.get('grpc-status-details-bin');
  try {
    return details instanceof Uint8Array ? errorDetailsIn(details) : {};
  } catch {
    // The status still has its text.
    return {};
  }
}

function parametersOf(json = '{}'): Record<string, string> {
  try {
    return { ...JSON.parse(json) };
  } catch {
    return {};
  }
}

/** A failed call, as the server or gRPC told it. It is the `cause` of a JoinError. */
export class SparkError extends Error {
  override readonly name = 'SparkError';
  /** gRPC's status code. */
  readonly status: number;
  /** Such as `PATH_NOT_FOUND`. */
  readonly errorClass?: string;
  readonly sqlState?: string;
  /** The values that Spark put into the message of the error class. */
  readonly parameters: Record<string, string>;
  /** The Java class, if Spark itself has answered. */
  readonly exception?: string;
  readonly errorId?: string;
  /** The milliseconds after which the server asks for the call to be made again. */
  readonly retryDelay?: number;

  constructor(failed: StatusObject, endpoint: Endpoint) {
    super(endpoint.redact(failed.details));
    const { ErrorInfo: info, RetryInfo: retry } = detailsOf(failed);
    this.status = failed.code;
    this.errorClass = info?.metadata.errorClass ?? CLASS_IN_TEXT.exec(this.message)?.[1];
    this.sqlState = info?.metadata.sqlState;
    this.parameters = parametersOf(endpoint.redact(info?.metadata.messageParameters ?? '{}'));
    this.exception = info?.reason;
    this.errorId = info?.metadata.errorId;
    const { seconds = 0, nanos = 0 } = retry?.retry_delay ?? {};
    this.retryDelay = retry && Math.max(Number(seconds) * 1000 + nanos / 1e6, 0);
  }

  /** Whether the connection failed, and not the request. */
  get isTransient(): boolean {
    if (this.errorClass !== undefined) return this.errorClass === 'INVALID_CURSOR.DISCONNECTED';
    if (this.status === status.UNAVAILABLE || this.status === status.CANCELLED) return true;
    // A gateway that cuts a stream resets it.
    return this.status === status.INTERNAL && this.exception === undefined && /RST_STREAM/.test(this.message);
  }
}

/** Spark's own words, without the query plan, the SQL and the stack trace that follow them. */
function readable(message: string): string {
  const [words = ''] = message.split(/;\n|\n+== SQL|\n\s+at |\n+Driver stacktrace|\n+JVM stacktrace/);
  const line = words
    .replace(/\s*SQLSTATE: \w+/g, '')
    .replace(/[\s\p{Cc}]+/gu, ' ')
    .trim();
  return line.length > LONGEST_MESSAGE ? `${line.slice(0, LONGEST_MESSAGE)}...` : line;
}

export function aborted(signal: AbortSignal): JoinError {
  return new JoinError('ABORTED', 'The run was aborted.', { cause: signal.reason });
}

export function unreachable(endpoint: Endpoint, reason: string, cause?: SparkError): JoinError {
  const detail = readable(reason)
    .replace(/^No connection established\. Last error: (Error: )?/, '')
    .replace(/\s*(Resolution note:.*|\(\d{4}-[^)]*\))/g, '')
    .replace(/\.+$/, '');
  const advice = /certificate/i.test(detail)
    ? 'Check the host name, and give the certificate of a private authority as ca.'
    : `Check that a Spark Connect server listens there, and that it ${endpoint.usesTls ? 'uses TLS' : 'does not need use_ssl=true'}.`;
  return new JoinError('ENGINE_UNAVAILABLE', `Cannot reach Spark at ${endpoint.name}: ${detail}. ${advice}`, { cause });
}

export function forgotten(endpoint: Endpoint, cause?: SparkError): JoinError {
  const why = 'The server restarted, or heard nothing from this process for minutes. Run the join again.';
  const said = cause ? ` It said: ${readable(cause.message)}` : '';
  const message = `Spark at ${endpoint.name} has forgotten this run. ${why}${said}`;
  return new JoinError('ENGINE_UNAVAILABLE', message, { cause });
}

/** Whether the server has turned a request down, and would take another. */
export function isRefusal(error: unknown): boolean {
  if (!(error instanceof JoinError && error.cause instanceof SparkError)) return false;
  const answered = error.cause.status;
  if (error.code === 'ACCESS_DENIED') return answered !== status.UNAUTHENTICATED;
  return error.code === 'ENGINE_FAILED' || answered === status.UNIMPLEMENTED;
}

/** `chain` is the server's exception and its causes, if they could be fetched. */
export function joinErrorFor(
  cause: SparkError,
  endpoint: Endpoint,
  chain: readonly ExceptionMessage[] = [],
): JoinError {
  const failure = (code: ErrorCode, message: string) => new JoinError(code, endpoint.redact(message), { cause });
  const { errorClass = '' } = cause;
  const words = readable(chain[0]?.message ?? cause.message);

  if (cause.status === status.UNAUTHENTICATED || cause.status === status.PERMISSION_DENIED) {
    return failure('ACCESS_DENIED', `Spark at ${endpoint.name} refused the call. Check the token. It said: ${words}`);
  }
  if (cause.retryDelay !== undefined) {
    const asked = `asks to be tried again in ${cause.retryDelay / 1000} s, which is past reconnectTimeout`;
    return failure(
      'ENGINE_UNAVAILABLE',
      `Spark at ${endpoint.name} ${asked}. Raise that, or run the join later. It said: ${words}`,
    );
  }
  if (cause.isTransient || cause.status === status.DEADLINE_EXCEEDED) return unreachable(endpoint, words, cause);
  if (cause.status === status.UNIMPLEMENTED) {
    return failure(
      'ENGINE_UNAVAILABLE',
      `${endpoint.name} is not a Spark Connect server of Spark 3.5 or later: ${words}`,
    );
  }
  if (/^INVALID_(HANDLE|CURSOR)/.test(errorClass)) return forgotten(endpoint, cause);
  if (chain.length === 0 && UNREAD_FOOTER.test(cause.message)) {
    return failure('INVALID_FILE', "Spark cannot read the footer of a Parquet file. The driver's log names the file.");
  }

  if (chain.length === 0 && errorClass === 'TASK_WRITE_FAILED') {
    const usual = 'a full disk, a division by zero, or a value that cannot name a partition';
    return failure('ENGINE_FAILED', `Spark failed: ${words} Only the driver's log has the cause, such as ${usual}.`);
  }

  const root = readable(chain.at(-1)?.message ?? '');
  const exceptions = [cause.exception, words, root, ...chain.flatMap((link) => link.error_type_hierarchy)].join(' ');
  const [, code = 'ENGINE_FAILED'] =
    CODES_BY_EXCEPTION.find(([pattern]) => errorClass !== 'USER_RAISED_EXCEPTION' && pattern.test(exceptions)) ??
    CODES_BY_CLASS.find(
      ([pattern]) => pattern.test(errorClass) || pattern.test(/\[([A-Z_.]+)\]/.exec(words)?.[1] ?? ''),
    ) ??
    [];
  const message = words === '' ? (cause.exception ?? status[cause.status]) : words;
  return failure(code, `Spark failed: ${message}${words.includes(root) ? '' : ` Caused by: ${root}`}`);
}
