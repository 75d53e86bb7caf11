// Runs all the TypeScript tests. Those of Spark share a cluster and so take turns, which leaves a core for the others.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

const VITEST = fileURLToPath(new URL('../node_modules/vitest/vitest.mjs', import.meta.url));

async function passes(...args) {
  const [status] = await once(spawn(process.execPath, [VITEST, 'run', ...args], { stdio: 'inherit' }), 'exit');
  return status === 0;
}

// The last two install the same Python packages, so they stay in one run.
const results = await Promise.all([
  passes('--project=native'),
  passes('--project=peers', '--project=spark', '--maxWorkers=1'),
]);
process.exitCode = results.every(Boolean) ? 0 : 1;
