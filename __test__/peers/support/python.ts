/** Other libraries that write and read Parquet, in Python environments under .cache/. */
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { describe, inject } from 'vitest';

export const describePeers = describe.skipIf(!inject('python'));

/** Runs a script of this folder, and returns the JSON that it prints. */
export async function python(script: string, args: string[], age = 'current') {
  const path = fileURLToPath(new URL(script, import.meta.url));
  const { stdout } = await promisify(execFile)(inject('python')[age], ['-B', '-W', 'ignore', path, ...args], {
    maxBuffer: 1 << 26,
  });
  return JSON.parse(stdout || 'null');
}
