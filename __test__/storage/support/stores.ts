/** Where other stores differ from the tests' server, as their documentation describes them. */
import { createHash } from 'node:crypto';
import type { LookupFunction } from 'node:net';
import { DIRECTORY_BUCKET, faultProxy, refusal, type Store } from './proxy.js';
import { credentials, type S3Server } from './server.js';
import { openStorage } from './storage.js';

const notImplemented = (status: number) => refusal(status, 'NotImplemented');

/** Encodes the names in a listing, when asked to, as a form does. */
export const aws = {
  relist(xml, { query }) {
    if (query.get('encoding-type') !== 'url') return xml;
    return xml.replace(/(?<=<(?:Key|Prefix)>)[^<]+/g, (text) => {
      const name = text.replaceAll('&amp;', '&').replace(/&#x?(13|D);/i, '\r');
      return String(new URLSearchParams({ name })).slice('name='.length).replaceAll('%2F', '/');
    });
  },
} satisfies Store;

export const gcs: Store = {
  ...aws,
  answer({ operation, headers }) {
    const hasPrecondition = operation === 'complete' && 'if-none-match' in headers;
    return hasPrecondition || operation === 'delete' ? notImplemented(400) : undefined;
  },
};

export const express: Store = {
  signs: true,
  answer({ operation, query, headers, body }) {
    if (operation === 'createSession') {
      const { accessKeyId, secretAccessKey } = credentials;
      const keys = `<AccessKeyId>${accessKeyId}</AccessKeyId><SecretAccessKey>${secretAccessKey}</SecretAccessKey>`;
      const rest = '<SessionToken>session</SessionToken><Expiration>2999-01-01T00:00:00Z</Expiration>';
      return {
        status: 200,
        xml: `<CreateSessionResult><Credentials>${keys}${rest}</Credentials></CreateSessionResult>`,
      };
    }
    if (/[^/]$/.test(query.get('prefix') ?? '')) return refusal(400, 'InvalidRequest');
    if ('content-md5' in headers || 'x-amz-request-payer' in headers) return notImplemented(501);
    if (operation === 'delete' && !headers['x-amz-checksum-crc32']) return refusal(400, 'InvalidRequest');
    // Stricter than the store, to show that no body goes unprotected.
    const isSigned = headers['x-amz-content-sha256'] === createHash('sha256').update(body).digest('hex');
    return isSigned ? undefined : refusal(400, 'XAmzContentSHA256Mismatch');
  },
  /** Its listings are not sorted. */
  relist(xml, exchange) {
    const item = /<(Contents|CommonPrefixes)>.*?<\/\1>/gs;
    const items = xml.match(item) ?? [];
    return aws.relist(
      xml.replace(item, () => items.pop() ?? ''),
      exchange,
    );
  },
};

/** Refuses, on completion, an upload whose parts before the last differ, or whose last is larger. */
export function r2(): Store {
  const uploads = new Map<string | null, number[]>();
  return {
    ...aws,
    answer({ operation, query, body }) {
      const sizes = uploads.get(query.get('uploadId')) ?? [];
      uploads.set(query.get('uploadId'), sizes);
      if (operation === 'uploadPart') sizes[Number(query.get('partNumber')) - 1] = body.length;
      const fits = (size: number, index: number) =>
        size === sizes[0] || (index === sizes.length - 1 && size < sizes[0]);
      return operation === 'complete' && !sizes.every(fits) ? refusal(400, 'InvalidPart') : undefined;
    },
  };
}

/** Settings that reach a proxy under another host's name, with no look-up in the DNS. */
export function underName(settings: { endpoint: string }, host: string, isResolved = () => true) {
  const lookup: LookupFunction = (_, { all }, done) => {
    const failure = isResolved() ? null : Object.assign(new Error('getaddrinfo ENOTFOUND'), { code: 'ENOTFOUND' });
    setImmediate(done, failure, all ? [{ address: '127.0.0.1', family: 4 }] : '127.0.0.1', 4);
  };
  const endpoint = settings.endpoint.replace('127.0.0.1', host);
  return { ...settings, endpoint, requestHandler: { httpAgent: { lookup, keepAlive: false } } };
}

/** A new bucket behind a proxy, and a way to open it with more `s3` settings. */
export async function bucketOn(server: S3Server, store: Store = {}, files = {}) {
  const proxy = await faultProxy(server, store);
  const open = (settings = {}, options = {}) => openStorage({ s3: { ...proxy.settings, ...settings }, ...options });
  const { url, disk } = server.bucket(files);
  return { url: store === express ? `${url.slice(0, -1)}${DIRECTORY_BUCKET}/` : url, disk, proxy, open };
}
