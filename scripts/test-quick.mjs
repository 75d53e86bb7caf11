// Runs the fast tests on an unoptimised addon. Usage: npm run test:quick [-- VITEST'S ARGUMENTS]
// They run in a copy of the package, since builds, benchmarks and packing take the addon in the root for a release's.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Those that need no server and no browser, and whose inputs are small. */
const FAST_TESTS = [
  'api/bad-input',
  'api/chains',
  'api/lifetime',
  'api/objects',
  'api/options',
  'api/report',
  'api/results',
  'api/sources',
  'api/sql',
  'api/start',
  'api/text-keys',
  'architecture/',
  'bridge/buffers',
  'bridge/jobs',
  'bridge/objects',
  'bridge/types',
  'cases/awkward-columns',
  'cases/time-joins',
  'cli/commands',
  'cli/flags',
  'diagnose/diagnosis',
  'formats/compared-text',
  'formats/guesses',
  'formats/key-spelling',
  'formats/parquet',
  'formats/text.',
  'plan/',
  'property/objects',
  'property/pipeline',
  'property/time-joins',
  'report/format',
  'report/terminal',
  'storage/samples',
].map((name) => `__test__/${name}`);
const SEEDS = '12';

const COPIED = ['__test__', 'crates', 'docs', 'examples', 'npm', 'scripts', 'src', 'README.md'];
const SETTINGS = ['package.json', 'package-lock.json', 'tsconfig.json', 'vitest.config.ts'];

const root = fileURLToPath(new URL('..', import.meta.url));
const copy = join(root, 'target/quick');

function node(cwd, ...args) {
  const env = { SALTJOIN_SEEDS: SEEDS, ...process.env };
  if (spawnSync(process.execPath, args, { cwd, env, stdio: 'inherit' }).status !== 0) process.exit(1);
}

mkdirSync(copy, { recursive: true });
// dist/ and its stamp stay, so that a change to the Rust alone compiles no TypeScript.
for (const name of readdirSync(copy)) {
  if (name !== 'dist' && name !== '.cache') rmSync(join(copy, name), { recursive: true });
}
const sourcesOnly = { recursive: true, filter: (path) => basename(path) !== 'target' };
for (const name of [...COPIED, ...SETTINGS]) cpSync(join(root, name), join(copy, name), sourcesOnly);
symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'), 'junction');

node(root, 'scripts/build-addon.mjs', '--debug-into', copy);
node(copy, 'scripts/build-dist.mjs');
const asked = process.argv.slice(2);
const chosen = asked.length > 0 ? asked : ['--maxWorkers=100%', ...FAST_TESTS];
node(copy, 'node_modules/vitest/vitest.mjs', 'run', '--project=native', ...chosen);
