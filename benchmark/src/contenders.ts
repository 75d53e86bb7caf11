/** Who races, and their processes. */
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import type { JoinOptions } from 'saltjoin';
import { type Lap, MODES, type Mode, type Task } from './protocol.js';

export const BENCHMARK_FOLDER = fileURLToPath(new URL('..', import.meta.url));
const ENVIRONMENT = path.join(BENCHMARK_FOLDER, '.venv');

export interface Contender {
  name: string;
  engine: string;
  runtime: 'node' | 'python';
  modes: readonly Mode[];
  options?: JoinOptions;
}

export const saltjoin = (name = 'saltjoin', options?: JoinOptions): Contender => ({
  name,
  engine: 'saltjoin',
  runtime: 'node',
  modes: MODES,
  options,
});

export const DUCKDB: Contender = { name: 'duckdb-node', engine: 'duckdb', runtime: 'node', modes: MODES };

export const PEERS: Contender[] = [
  DUCKDB,
  // It has no way to hand over batches.
  { name: 'polars-node', engine: 'polars', runtime: 'node', modes: ['table', 'file'] },
  { name: 'duckdb-py', engine: 'duckdb', runtime: 'python', modes: MODES },
  { name: 'polars-py', engine: 'polars', runtime: 'python', modes: MODES },
  { name: 'datafusion-py', engine: 'datafusion', runtime: 'python', modes: MODES },
];

let pythonExecutable: string | undefined;

/** Installs the Python peers on first use. */
export function python(): string {
  if (pythonExecutable) return pythonExecutable;
  const executable = path.join(ENVIRONMENT, process.platform === 'win32' ? 'Scripts/python.exe' : 'bin/python');
  if (!existsSync(executable)) execFileSync('python3', ['-m', 'venv', ENVIRONMENT], { stdio: 'inherit' });
  const requirements = path.join(BENCHMARK_FOLDER, 'requirements.txt');
  execFileSync(executable, ['-m', 'pip', 'install', '-q', '--disable-pip-version-check', '-r', requirements]);
  pythonExecutable = executable;
  return executable;
}

export interface Runner {
  runLap(): Promise<Lap>;
  /** Null where the system has no `/proc`. */
  peakRssBytes(): number | null;
  stop(): Promise<void>;
}

/** Resolves once the contender has loaded its inputs. */
export async function startRunner({ runtime }: Contender, task: Task): Promise<Runner> {
  const [command = '', ...script] =
    runtime === 'node'
      ? [process.execPath, '--expose-gc', fileURLToPath(new URL('workers/main.js', import.meta.url))]
      : [python(), path.join(BENCHMARK_FOLDER, 'peers.py')];
  const threads = String(task.threads);
  const env = { ...process.env, POLARS_MAX_THREADS: threads, TOKIO_WORKER_THREADS: threads };
  const child = spawn(command, [...script, JSON.stringify(task)], { env });
  const closed = once(child, 'close');
  let errors = '';
  child.stderr.on('data', (text) => {
    errors += text;
  });
  child.stdin.on('error', () => {});
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const nextLine = async () => {
    const { done, value } = await lines.next();
    if (!done) return value;
    await closed;
    throw new Error(errors.match(/^.*Error.*$/m)?.[0] ?? `It ended with ${child.signalCode ?? errors}`);
  };
  await nextLine();
  return {
    async runLap() {
      child.stdin.write('\n');
      return JSON.parse(await nextLine());
    },
    peakRssBytes() {
      // getrusage would include the peak of the parent, from before the fork.
      const status = `/proc/${child.pid}/status`;
      return existsSync(status) ? Number(/VmHWM:\s*(\d+)/.exec(readFileSync(status, 'utf8'))?.[1]) * 1024 : null;
    },
    async stop() {
      child.kill();
      await closed;
    },
  };
}
