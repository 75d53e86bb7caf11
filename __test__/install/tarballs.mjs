/** Installs what `scripts/pack.mjs` left in packages/. It needs only Node, so it runs on every platform. */
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { test } from 'node:test';
import { MANIFEST, newProject, ROOT, tempFolder, testJoins } from './project.mjs';

const ARROW_RANGE = MANIFEST.peerDependencies['apache-arrow'];
const OLDEST_ARROW = /\d+\.\d+\.\d+/.exec(ARROW_RANGE)[0];
const COMPILER = ['typescript', '@types/node'].map((name) => [name, MANIFEST.devDependencies[name]]);
const RUST_TOOL = /^(cargo|rust)/;

const tarballOf = (name) => `file:${join(ROOT, 'packages', `${name}-${MANIFEST.version}.tgz`)}`;

/** A folder on the PATH that holds Rust is replaced by one with links to its other programs. */
function withoutRust(t) {
  const folders = process.env.PATH.split(delimiter)
    .filter(existsSync)
    .map((folder) => {
      const names = readdirSync(folder);
      if (!names.some((name) => RUST_TOOL.test(name))) return folder;
      const links = tempFolder(t);
      for (const name of names) if (!RUST_TOOL.test(name)) symlinkSync(join(folder, name), join(links, name));
      return links;
    });
  // Windows spells it Path.
  const others = Object.entries(process.env).filter(([name]) => name.toUpperCase() !== 'PATH');
  const env = { ...Object.fromEntries(others), PATH: folders.join(delimiter) };
  for (const tool of ['cargo', 'rustc']) assert.equal(spawnSync(tool, ['-V'], { env }).error?.code, 'ENOENT');
  return env;
}

test('the tarballs, with no Rust on the PATH', async (t) => {
  // npm picks among the platforms' packages as it would from the registry.
  const platforms = readdirSync(join(ROOT, 'npm')).map((platform) => `saltjoin-${platform}`);
  const manifest = {
    dependencies: { saltjoin: tarballOf('saltjoin'), 'apache-arrow': ARROW_RANGE, ...Object.fromEntries(COMPILER) },
    overrides: Object.fromEntries(platforms.map((name) => [name, tarballOf(name)])),
  };
  const project = newProject(t, manifest, withoutRust(t));
  project.install();
  const installed = platforms.filter((name) => existsSync(project.path('node_modules', name)));
  for (const extension of ['mts', 'cts']) cpSync(project.path('types.ts'), project.path(`types.${extension}`));

  await t.test("one addon comes, in its platform's package, with its licences", () => {
    assert.equal(installed.length, 1);
    const files = readdirSync(project.path('node_modules', installed[0])).sort();
    const addon = `${installed[0].replace('-', '.')}.node`;
    assert.deepEqual(files, ['LICENSE', 'README.md', 'THIRD-PARTY-NOTICES', 'package.json', addon]);
    assert.equal(existsSync(project.path('node_modules/saltjoin', addon)), false);
  });

  await t.test('with the newest apache-arrow', async (t) => {
    await testJoins(t, project);
    await t.test('compiles under strict tsc', () => project.run('npx --no -- tsc'));
  });

  await t.test(`with apache-arrow ${OLDEST_ARROW}`, async (t) => {
    project.run('node write-later-types.mjs');
    project.install(`--save-exact apache-arrow@${OLDEST_ARROW}`);
    await testJoins(t, project);
    await t.test('compiles under strict tsc', () => project.run('npx --no -- tsc'));
    await t.test('refuses the types that it lacks', () => {
      assert.equal(project.run('node later-types.mjs'), 'refused\n');
    });
  });

  await t.test("without the platform's package, the error names it and keeps the loader's", () => {
    rmSync(project.path('node_modules', installed[0]), { recursive: true });
    assert.throws(
      () => project.run('node import.mjs'),
      new RegExp(`optional dependency ${installed[0]}@.*UNSUPPORTED_PLATFORM.*MODULE_NOT_FOUND`, 's'),
    );
  });
});
