/** Lints the tarballs that `scripts/pack.mjs` left in packages/. */
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { MANIFEST, ROOT, run } from './project.mjs';

for (const tarball of readdirSync(join(ROOT, 'packages'))) {
  test(`publint on ${tarball}`, () => run(`npx --no -- publint run --strict packages/${tarball}`, { cwd: ROOT }));
}

test('are-the-types-wrong', () =>
  run(`npx --no -- attw --profile node16 packages/saltjoin-${MANIFEST.version}.tgz`, { cwd: ROOT }));
