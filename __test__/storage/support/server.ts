import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { devNull, tmpdir } from 'node:os';
import { fileURLToPath } from 'node:url';
import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { afterAll, beforeAll } from 'vitest';
import { putFiles } from './files.js';

const BINARY = fileURLToPath(new URL('../../../.cache/s3-server/bin/s3s-fs', import.meta.url));

export const credentials = { accessKeyId: 'TESTKEYID0123456789', secretAccessKey: 'test-secret-0123456789abcdef' };

// The tests must not depend on this machine's AWS settings, or reach for any.
process.env.AWS_EC2_METADATA_DISABLED = 'true';
process.env.AWS_CONFIG_FILE = devNull;
process.env.AWS_SHARED_CREDENTIALS_FILE = devNull;

/** Runs s3s-fs on loopback for the tests of one file. It checks signatures, and keeps objects as plain files. */
export function useS3Server() {
  let root = '';
  let buckets = 0;
  let stop = async () => {};

  const server = {
    settings: { endpoint: '', region: 'us-east-1', credentials },
    /** A new bucket's URL, and the local folder that holds its objects. */
    bucket(files: Record<string, string | Uint8Array> = {}) {
      const name = `bucket-${++buckets}`;
      const disk = `${root}/${name}/`;
      mkdirSync(disk);
      putFiles(disk, files);
      return { url: `s3://${name}/`, disk };
    },
    /** The server hashes a file that was not uploaded anew for every request, which is slow for a large one. */
    async upload(url: string, body: Uint8Array) {
      const [{ host, pathname }, client] = [new URL(url), new S3Client({ ...server.settings, forcePathStyle: true })];
      await client.send(new PutObjectCommand({ Bucket: host, Key: pathname.slice(1), Body: body }));
      client.destroy();
    },
    /** The ids of the unfinished uploads in all buckets. */
    uploads: () => readdirSync(root).flatMap((name) => /^\.upload-(.+)\.json$/.exec(name)?.[1] ?? []),
  };

  beforeAll(async () => {
    if (!existsSync(BINARY)) throw new Error('The S3 server is missing. Run: node scripts/s3-install.mjs');
    root = mkdtempSync(`${tmpdir()}/saltjoin-s3-`);
    const keys = ['--access-key', credentials.accessKeyId, '--secret-key', credentials.secretAccessKey];
    const child = spawn(BINARY, ['--host', '127.0.0.1', '--port', '0', ...keys, root], {
      env: { RUST_LOG: 'off,s3s_fs=info' },
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    const exited = once(child, 'exit');
    stop = async () => {
      child.kill('SIGKILL');
      await exited;
    };
    server.settings.endpoint = await new Promise<string>((resolve, reject) => {
      child.stdout.on('data', (text) => {
        const address = /http:\/\/127\.0\.0\.1:\d+/.exec(String(text));
        if (address) resolve(address[0]);
      });
      exited.then(() => reject(new Error('The S3 server did not start.')));
    });
  });

  afterAll(async () => {
    await stop();
    if (root) rmSync(root, { recursive: true, force: true });
  });

  return server;
}

export type S3Server = ReturnType<typeof useS3Server>;
