// Makes the package's entry points out of the modules in dist/.
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

const root = fileURLToPath(new URL('..', import.meta.url));
const [dist, cjs] = [join(root, 'dist'), join(root, 'dist/cjs')];
const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const entries = Object.values(exports).flatMap((entry) => (entry.import ? [join(root, entry.import.default)] : []));
const PACKAGES = /^[@a-z][^:]/;

// For `require`. Loading the ES modules would bring a second copy of apache-arrow, whose tables the caller's
// copy writes wrongly. The folder is as deep as native/, because the loader finds the addon by its own path.
await build({
  input: entries,
  platform: 'node',
  external: PACKAGES,
  output: { format: 'cjs', dir: cjs, entryFileNames: '[name].cjs', chunkFileNames: '[name].cjs' },
});

// TypeScript takes a declaration's module format from the nearest package.json.
const isDeclaration = (path) => path.endsWith('.d.ts') && !join(dist, path).startsWith(cjs);
for (const path of readdirSync(dist, { recursive: true }).filter(isDeclaration)) {
  cpSync(join(dist, path), join(cjs, path));
}
writeFileSync(join(cjs, 'package.json'), '{ "type": "commonjs" }\n');

// For `import`. Node takes several times as long over many files as over one. Storage loads on first use, and
// shares the JoinError class with the bundle and the other entry points.
await build({
  input: join(dist, 'index.js'),
  platform: 'node',
  external: [PACKAGES, /\/storage\/index\.js$/, /\/errors\.js$/, /\/load\.js$/],
  output: { file: join(dist, 'index.js') },
});
