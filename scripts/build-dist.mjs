// Compiles and bundles the TypeScript into dist/, unless it is up to date. npm runs `prepare` on every
// `npm install` and `npm pack`, and twice for an install from git.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** With dist/ itself, so that a changed or missing output is built again too. */
const WATCHED = ['src', 'scripts', 'tsconfig.json', 'package.json', 'package-lock.json', 'dist'];
const STAMP = '.cache/dist.sha256';

function filesUnder(path) {
  if (!existsSync(path)) return [];
  if (!statSync(path).isDirectory()) return [path];
  const names = readdirSync(path).sort();
  return names.flatMap((name) => filesUnder(join(path, name)));
}

function digest() {
  const hash = createHash('sha256');
  for (const file of WATCHED.flatMap(filesUnder)) hash.update(`${file}\0`).update(readFileSync(file));
  return hash.digest('hex');
}

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
if (!existsSync(STAMP) || readFileSync(STAMP, 'utf8') !== digest()) {
  rmSync('dist', { recursive: true, force: true });
  for (const script of [createRequire(import.meta.url).resolve('typescript/bin/tsc'), 'scripts/bundle.mjs']) {
    if (spawnSync(process.execPath, [script], { stdio: 'inherit' }).status !== 0) process.exit(1);
  }
  // npm sets this when it links the package, but a later build would lose it.
  chmodSync('dist/cli/main.js', 0o755);
  mkdirSync(dirname(STAMP), { recursive: true });
  writeFileSync(STAMP, digest());
}
