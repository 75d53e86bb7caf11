/** Installs from a git URL, where npm runs `prepare` in a clone. */
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { newProject, ROOT, run, tempFolder, testJoins } from './project.mjs';

/** With the changes that are not committed yet, so that cargo's shared folder never holds another version's build. */
function repositoryOfWorkingTree(t) {
  const folder = tempFolder(t);
  // A git hook passes down variables that point at the checkout's own repository.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('GIT_')));
  run('git init --quiet --bare', { cwd: folder, env });
  const options = { cwd: ROOT, env: { ...env, GIT_DIR: folder, GIT_WORK_TREE: ROOT } };
  run('git add --all', options);
  run('git -c user.name=test -c user.email=test@localhost commit --quiet --no-gpg-sign --no-verify -m test', options);
  return `git+${pathToFileURL(folder)}`;
}

test('a git URL', async (t) => {
  const target = resolve(ROOT, process.env.CARGO_TARGET_DIR ?? 'target');
  const project = newProject(t, {}, { ...process.env, CARGO_TARGET_DIR: target });
  project.install(`"${repositoryOfWorkingTree(t)}" apache-arrow`);

  await t.test('brings the addon that it built, and no sources', () => {
    const files = readdirSync(project.path('node_modules', 'saltjoin')).sort();
    const names = files.map((name) => name.replace(/^saltjoin\..*\.node$/, 'the addon'));
    assert.deepEqual(names, ['LICENSE', 'README.md', 'dist', 'docs', 'package.json', 'the addon']);
  });
  await testJoins(t, project);
});
