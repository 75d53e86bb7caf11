import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type IncomingMessage, request } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { S3Client } from '@aws-sdk/client-s3';
import { onTestFinished } from 'vitest';
import type { S3Server } from './server.js';

export interface Exchange {
  operation: string;
  key: string;
  query: URLSearchParams;
  /** The client's port, which tells its connections apart. */
  port: number | undefined;
  headers: IncomingHttpHeaders;
  body: Buffer;
  answeredBytes: number;
}

/** `drop` loses the request, `loseAnswer` loses its answer, and `truncate` cuts the answer's body in half. */
export type Fault =
  'drop' | 'loseAnswer' | 'truncate' | { status: number; xml: string; headers?: Record<string, string> };

/** How an imitated store differs from the server. */
export interface Store {
  /** Answers in the server's place. */
  answer?(exchange: Exchange): Fault | undefined;
  /** Rewrites the XML of the server's listing. */
  relist?(xml: string, exchange: Exchange): string;
  /** Whether the store takes signatures that the server would not, so that the proxy must sign anew. */
  signs?: boolean;
}

export function refusal(status: number, code: string, message = ''): Fault {
  return { status, xml: `<Error><Code>${code}</Code><Message>${message}</Message></Error>` };
}

export const slowDown = refusal(503, 'SlowDown');

function operationOf(method: string | undefined, query: URLSearchParams) {
  if (query.has('uploads')) return method === 'GET' ? 'listUploads' : 'createUpload';
  if (query.has('uploadId')) return method === 'PUT' ? 'uploadPart' : method === 'POST' ? 'complete' : 'abort';
  if (query.has('list-type')) return 'list';
  if (query.has('session')) return 'createSession';
  if (method === 'DELETE') return 'deleteOne';
  return query.has('delete') ? 'delete' : String(method).toLowerCase();
}

/** The server refuses such a name, so the proxy takes this ending off it. */
export const DIRECTORY_BUCKET = '--use1-az4--x-s3';

async function signed(server: S3Server, method: string | undefined, url: string, { headers, body, query }: Exchange) {
  const { authorization: _, ...rest } = headers;
  const signer = await new S3Client(server.settings).config.signer();
  const request = { method, path: url.split('?')[0], query: Object.fromEntries(query), headers: rest, body };
  return (await signer.sign(request)).headers;
}

/** Stands between a test and the server, noting each request and failing those that `faultOf` picks. */
export async function faultProxy(server: S3Server, store: Store = {}) {
  const log: Exchange[] = [];
  const uploads = new Map<string, { bucket: string; key: string }>();

  /** s3s-fs cannot list unfinished uploads as S3 does, so the proxy lists those that it saw begin. */
  function listUploads(bucket: string, prefix: string): Fault {
    const items = [...uploads]
      .filter(
        ([id, upload]) => server.uploads().includes(id) && upload.bucket === bucket && upload.key.startsWith(prefix),
      )
      .map(([id, { key }]) => `<Upload><Key>${key}</Key><UploadId>${id}</UploadId></Upload>`);
    return { status: 200, xml: `<ListMultipartUploadsResult>${items.join('')}</ListMultipartUploadsResult>` };
  }

  const listener = createServer(async (incoming, outgoing) => {
    try {
      const { method } = incoming;
      // The SDK doubles the slash after a directory bucket's name.
      const url = incoming.url?.replace(new RegExp(`${DIRECTORY_BUCKET}/*`), '/') ?? '';
      const { pathname, searchParams } = new URL(url, server.settings.endpoint);
      const [, bucket = '', ...names] = decodeURIComponent(pathname).split('/');
      const operation = operationOf(method, searchParams);
      const exchange = {
        operation,
        key: names.join('/'),
        query: searchParams,
        port: incoming.socket.remotePort,
        headers: incoming.headers,
        body: await buffer(incoming),
        answeredBytes: 0,
      };
      log.push(exchange);
      let fault = (await proxy.faultOf(exchange)) ?? store.answer?.(exchange);
      if (operation === 'listUploads') fault ??= listUploads(bucket, searchParams.get('prefix') ?? '');
      if (typeof fault === 'object') return void outgoing.writeHead(fault.status, fault.headers).end(fault.xml);
      if (fault === 'drop') return void outgoing.destroy();

      const headers = store.signs ? await signed(server, method, url, exchange) : incoming.headers;
      const forwarded = request(server.settings.endpoint, { method, headers, path: url, agent: false });
      const [answer] = (await once(forwarded.end(exchange.body), 'response')) as [IncomingMessage];
      const body = await buffer(answer);
      exchange.answeredBytes = body.length;
      if (operation === 'list' && store.relist) {
        return void outgoing.writeHead(answer.statusCode ?? 500).end(store.relist(String(body), exchange));
      }
      const id = operation === 'createUpload' && /<UploadId>(.*?)</.exec(String(body))?.[1];
      if (id) uploads.set(id, { bucket, key: exchange.key });
      if (fault === 'loseAnswer') return void outgoing.destroy();
      const { connection: _, ...answerHeaders } = answer.headers;
      outgoing.writeHead(answer.statusCode ?? 500, answerHeaders);
      if (fault !== 'truncate' || body.length === 0) return void outgoing.end(body);
      outgoing.write(body.subarray(0, body.length >> 1), () => outgoing.destroy());
    } catch {
      // The client was cancelled or killed.
      outgoing.destroy();
    }
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    listener.close();
    listener.closeAllConnections();
  });

  const proxy = {
    settings: { ...server.settings, endpoint: `http://127.0.0.1:${(listener.address() as AddressInfo).port}` },
    faultOf: (_: Exchange): Fault | undefined | Promise<Fault | undefined> => undefined,
    log,
    seen: (operation: string) => log.filter((exchange) => exchange.operation === operation),
  };
  return proxy;
}
