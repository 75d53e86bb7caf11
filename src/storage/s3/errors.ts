import { type ErrorCode, JoinError } from '../../errors.js';
import { fieldsOf } from '../json.js';
import { bucketAndKey } from '../volumes/paths.js';

/**
 * What is kept of a failed request. The SDK's own error holds the signed request, and a server's
 * message can quote the credentials, so neither is passed on.
 */
export class S3Failure extends Error {
  override readonly name = 'S3Failure';
  /** S3's error code, the system's, or the name of the SDK's error. */
  readonly code: string;
  readonly status: number | undefined;
  readonly requestId: string | undefined;

  constructor(code: string, status?: number, requestId?: string) {
    super(status === undefined ? code : `${code}, HTTP ${status}`);
    this.code = code;
    this.status = status;
    this.requestId = requestId;
  }
}

export function failureOf(error: unknown): S3Failure {
  if (error instanceof S3Failure) return error;
  const { name, code, $metadata } = fieldsOf(error);
  const { httpStatusCode, requestId } = fieldsOf($metadata);
  const known = [code, name].find((text) => typeof text === 'string' && /^[\w.]+$/.test(text));
  return new S3Failure(
    String(known ?? 'Unknown'),
    typeof httpStatusCode === 'number' ? httpStatusCode : undefined,
    typeof requestId === 'string' ? requestId : undefined,
  );
}

/** The failure behind an error of a request, if that is what it is. */
export function failureBehind(error: unknown): S3Failure | undefined {
  return error instanceof JoinError && error.cause instanceof S3Failure ? error.cause : undefined;
}

const PASSING = new Set([
  'BadDigest',
  'EADDRNOTAVAIL',
  'EAI_AGAIN',
  'ECONNABORTED',
  'ECONNREFUSED',
  'ECONNRESET',
  'EHOSTDOWN',
  'EHOSTUNREACH',
  'ENETDOWN',
  'ENETUNREACH',
  // A resolver under load also says this of names that exist.
  'ENOTFOUND',
  'EPIPE',
  'ETIMEDOUT',
  'IncompleteBody',
  'OperationAborted',
  'RequestTimeout',
  // The SDK corrects its clock from the response.
  'RequestTimeTooSkewed',
  'TimeoutError',
]);

/** The throttling of KMS comes with status 400. */
export function isThrottling({ code, status }: S3Failure): boolean {
  return status === 429 || status === 503 || /Throttl|^SlowDown$/.test(code);
}

export function mayPass(failure: S3Failure): boolean {
  const { code, status = 0 } = failure;
  if (PASSING.has(code) || isThrottling(failure)) return true;
  // A request that failed with status 200 had its body cut short, or reported an error in it.
  return [200, 206, 408].includes(status) || (status >= 500 && status !== 501);
}

const BAD_CREDENTIALS = /^(InvalidAccessKeyId|SignatureDoesNotMatch|ExpiredToken|InvalidToken|NotSignedUp)$/;

function explain(failure: S3Failure, path: string, attempts: number): [ErrorCode, string] {
  const { code, status, message } = failure;
  if (code === 'NoSuchBucket') {
    return [
      'FILE_NOT_FOUND',
      `the bucket "${bucketAndKey(path).Bucket}" does not exist. Check its name and the endpoint.`,
    ];
  }
  if (/^(Credentials|Token)ProviderError$/.test(code)) {
    return [
      'ACCESS_DENIED',
      'no usable AWS credentials were found. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY or AWS_PROFILE, or give the s3 option. A public bucket needs only `s3.anonymous`.',
    ];
  }
  if (BAD_CREDENTIALS.test(code)) {
    return ['ACCESS_DENIED', `the credentials were rejected (${message}). Check the access key, secret and token.`];
  }
  if (code === 'InvalidObjectState') {
    return ['ACCESS_DENIED', `it is archived (${message}). Restore it, or leave it out of the source.`];
  }
  if (status === 401 || status === 403) {
    return [
      'ACCESS_DENIED',
      `access was denied (${message}). Check the credentials and what they are allowed to do. A Requester Pays bucket needs \`s3.requesterPays\`.`,
    ];
  }
  if (status === 404) return ['FILE_NOT_FOUND', `it does not exist (${message}). Check the path.`];
  if (status === 507) return ['DISK_FULL', `the store is full (${message}). Free some space in it.`];
  if (status === 301) return ['IO_ERROR', `the bucket is in another region (${message}). Set its region.`];
  if (mayPass(failure)) {
    const times = attempts === 1 ? 'once' : `${attempts} times`;
    const remedy = isThrottling(failure)
      ? 'The store is busy. Try later, or raise `s3.maxAttempts`.'
      : 'Check the endpoint and the network, or try later.';
    return ['IO_ERROR', `the request failed ${times} (${message}). ${remedy}`];
  }
  if (code.startsWith('KMS.')) {
    return ['IO_ERROR', `its KMS key cannot be used (${message}). Check that the key exists and is enabled.`];
  }
  if (code === 'InvalidPart') {
    return ['IO_ERROR', `the store refused its parts (${message}). If they must be equal, set \`s3.partSize\`.`];
  }
  if (status === 409) {
    return ['IO_ERROR', `another writer changed it meanwhile (${message}). Run the job again once that has ended.`];
  }
  return ['IO_ERROR', `the request failed (${message}). Check the endpoint, the region and the s3 option.`];
}

export function s3Error(failure: S3Failure, verb: string, path: string, attempts = 1): JoinError {
  const [code, why] = explain(failure, path, attempts);
  return new JoinError(code, `Cannot ${verb} ${path}: ${why}`, { cause: failure });
}
