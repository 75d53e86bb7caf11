/** The rows and places that the programs share. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer, type IncomingHttpHeaders, request } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import type { AddressInfo, Server } from 'node:net';
import { tmpdir } from 'node:os';
import { join, type Source } from 'saltjoin';

/** Its sheets `first` and `second` each have the column `key` and one row, with 1 and with 2. */
export const WORKBOOK = readFileSync('import/sheets.xlsx');
/** A file that needs `comment`, `quote`, `escape` and `skipFooter`. */
export const AWKWARD = "key,note,n\n#a,b,c\n1,'it!'s, so', 2.50\n9,total,9\n";

export const copyOf = (source: Source, on = 'key') => join(source, [], { on, how: 'anti', keepOrder: true });

/** `actual` may have more fields. */
export function assertHas(actual: object | undefined, expected: object): void {
  assert.deepEqual(actual, { ...actual, ...expected });
}

/** Makes a new folder of `files` the working directory. */
export function enter(files: Record<string, string | Uint8Array> = {}): void {
  process.chdir(mkdtempSync(`${tmpdir()}/work-`));
  for (const [name, content] of Object.entries(files)) writeFileSync(name, content);
}

async function addressOf(server: Server): Promise<string> {
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

const SSE = 'x-amz-server-side-encryption';
export const PAID_AND_ENCRYPTED = ['x-amz-request-payer', SSE, `${SSE}-aws-kms-key-id`];

/** Passes requests on to the S3 server, which has the bucket `watched` and refuses those that are not signed. */
export async function watchedS3() {
  mkdirSync(`${process.env.S3_FOLDER}/watched`, { recursive: true });
  const seen: IncomingHttpHeaders[] = [];
  const server = createServer((asked, answer) => {
    const { method, headers, url } = asked;
    seen.push(headers);
    const passed = request(`${process.env.S3_ENDPOINT}${url}`, { method, headers }, (reply) => {
      reply.pipe(answer.writeHead(Number(reply.statusCode), reply.headers));
    });
    asked.pipe(passed);
  });
  const sent = (...names: string[]) => [...new Set(names.flatMap((name) => seen.flatMap((each) => each[name] ?? [])))];
  return { endpoint: `http://${await addressOf(server)}`, sent };
}

/** Stands in for a Spark server that refuses every token, with gRPC's UNAUTHENTICATED. */
export async function lockedSpark() {
  const tokens: unknown[] = [];
  const server = createHttp2Server().on('stream', (stream, { authorization }) => {
    tokens.push(authorization);
    stream
      .on('error', () => {})
      .respond({ 'content-type': 'application/grpc', 'grpc-status': 16 }, { endStream: true });
  });
  server.on('connection', (socket) => socket.unref());
  return { url: `sc://${await addressOf(server)}`, tokens };
}
