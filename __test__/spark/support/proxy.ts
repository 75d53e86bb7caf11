/** Servers on loopback that stand between a test and Spark, or in its place. Each goes when the test ends. */
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { onTestFinished } from 'vitest';
import { scratch } from '../../support/joins.js';

export async function listen(server: Server) {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  const cut = () => {
    for (const socket of sockets) socket.destroy();
  };
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    cut();
  });
  return { port: (server.address() as AddressInfo).port, sockets, cut };
}

export function certificateFor(host: string) {
  const folder = scratch();
  const request = `req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -days 1 -subj /CN=${host}`;
  execFileSync('openssl', [...request.split(' '), '-addext', `subjectAltName=DNS:${host}`], {
    cwd: folder,
    stdio: 'pipe',
  });
  return { key: readFileSync(`${folder}/key`), cert: readFileSync(`${folder}/cert`) };
}

/** With a certificate it ends TLS, as the gateway in front of a real cluster does. */
export async function proxyTo(target: string, certificate?: ReturnType<typeof certificateFor>) {
  const forward = (client: Socket) => {
    if (proxy.isDown) return void client.destroy();
    const { hostname, port } = new URL(proxy.target);
    const server = connect({ host: hostname, port: Number(port), noDelay: true });
    client.setNoDelay();
    client.on('data', (bytes) => (proxy.loses(bytes) ? client.destroy() : server.write(bytes)));
    server.pipe(client).on('error', () => {});
    server.on('data', (bytes) => {
      proxy.receivedBytes += bytes.length;
    });
    server.on('error', () => {}).on('close', () => client.destroy());
    client.on('close', () => server.destroy());
  };
  const listening = await listen(
    certificate ? createTlsServer({ ...certificate, ALPNProtocols: ['h2'] }, forward) : createServer(forward),
  );
  const proxy = {
    ...listening,
    url: `sc://${certificate ? 'localhost' : '127.0.0.1'}:${listening.port}`,
    target,
    isDown: false,
    receivedBytes: 0,
    /** Whether to drop the connection in place of passing on these bytes from the client. */
    loses: (_: Buffer) => false,
  };
  return proxy;
}
