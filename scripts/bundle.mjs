// Makes the package's entry points out of the modules in dist/.
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { rolldown } from 'rolldown';
import { builtinsOnUse } from './builtins-on-use.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const [dist, cjs, cli] = ['dist', 'dist/cjs', 'dist/cli'].map((path) => join(root, path));
const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const entries = Object.values(exports).flatMap((entry) => (entry.import ? [join(root, entry.import.default)] : []));
const PACKAGES = /^(?!node:)[@a-z][^:]/;

/**
 * Node takes several times as long over many files as over one. So all that a join of files needs is one chunk, which
 * the entry points share, and with it the JoinError class. What needs Arrow JS has a chunk of its own. A chunk's folder
 * is as deep as native/, because the loader finds the addon by its own path.
 */
async function bundle(input, output) {
  const modules = await rolldown({ input, platform: 'node', external: PACKAGES, plugins: [builtinsOnUse] });
  const core = { name: 'core', test: (path) => join(path) === join(dist, 'index.js') };
  await modules.write({ dir: dist, codeSplitting: { groups: [core] }, ...output });
  await modules.close();
}

// For `require`. Loading the ES modules would bring a second copy of apache-arrow, whose tables the caller's
// copy writes wrongly. The command line is CommonJS too, which Node starts sooner.
const programs = { 'cli/main.js': join(cli, 'main.js'), 'cli/bench/worker.js': join(cli, 'bench/worker.js') };
const required = Object.fromEntries(entries.map((path) => [`cjs/${basename(path, '.js')}.cjs`, path]));
await bundle(
  { ...required, ...programs },
  { format: 'cjs', entryFileNames: '[name]', chunkFileNames: 'cjs/[name].cjs' },
);
for (const path of readdirSync(cli, { recursive: true }).map((name) => join(cli, name))) {
  if (/\.(js|ts)$/.test(path) && !Object.values(programs).includes(path)) rmSync(path);
}

// TypeScript takes a declaration's module format from the nearest package.json, as Node does a script's.
const isDeclaration = (path) => path.endsWith('.d.ts') && !join(dist, path).startsWith(cjs);
for (const path of readdirSync(dist, { recursive: true }).filter(isDeclaration)) {
  cpSync(join(dist, path), join(cjs, path));
}
for (const folder of [cjs, cli]) writeFileSync(join(folder, 'package.json'), '{ "type": "commonjs" }\n');

// For `import`. The entry points replace their modules.
await bundle(entries, { chunkFileNames: 'chunks/[name].js' });
