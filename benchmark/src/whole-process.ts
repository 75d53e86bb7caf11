import { execFileSync } from 'node:child_process';

/** With this set, Node 20 parses every trusted certificate before it runs a script. */
const { NODE_EXTRA_CA_CERTS: _, ...env } = process.env;

/** Runs a fresh process, and throws if it fails. */
export function secondsToExit(program: string, ...args: string[]): number {
  const start = performance.now();
  execFileSync(program, args, { env, stdio: ['ignore', 'pipe', 'inherit'] });
  return (performance.now() - start) / 1000;
}
