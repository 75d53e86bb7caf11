/** Prepares the requests that carry a body. It works on the command, so that a caller's client is left as it is. */
import { createHash, type Hash } from 'node:crypto';
import type * as Sdk from '@aws-sdk/client-s3';
import { isDirectoryBucket, type Link } from './client.js';

type BodyCommand = Sdk.PutObjectCommand | Sdk.UploadPartCommand | Sdk.DeleteObjectsCommand;

/** Every store takes Content-MD5 but S3 Express, which checks the SHA-256 in a request's signature. */
export function bodyHashFor(bucket: string | undefined): Hash {
  return createHash(isDirectoryBucket(bucket) ? 'sha256' : 'md5');
}

/** Protects the body with its `bodyHashFor` digest, in place of the SDK's default checksums, which many stores reject. */
export function withDigest<Command extends BodyCommand>({ sdk, client }: Link, command: Command, known?: Buffer) {
  const { Bucket } = command.input;
  // Here S3 Express insists on a checksum, which the SDK adds.
  if (isDirectoryBucket(Bucket) && command instanceof sdk.DeleteObjectsCommand) return command;
  const stack = (command as Sdk.PutObjectCommand).middlewareStack;
  const edit = (
    priority: 'high' | 'low',
    change: (request: { headers: Record<string, string>; body: string }) => void,
  ) =>
    stack.add(
      (next) => (args) => {
        change(args.request as Parameters<typeof change>[0]);
        return next(args);
      },
      { step: 'build', priority },
    );
  // The SDK adds no checksum, and so no chunked encoding, to a request that seems to have one.
  const placeholder = 'x-amz-checksum-crc32';
  edit('high', ({ headers }) => {
    headers[placeholder] = '';
  });
  edit('low', ({ headers, body }) => {
    delete headers[placeholder];
    const digest = known ?? bodyHashFor(Bucket).update(body).digest();
    if (isDirectoryBucket(Bucket)) headers['x-amz-content-sha256'] = digest.toString('hex');
    else headers['content-md5'] = digest.toString('base64');
    // The SDK opens a new connection for each `Expect: 100-continue`. That pays only if the body may be redirected.
    if (!client.config?.followRegionRedirects) delete headers.Expect;
  });
  return command;
}
