/** A user's project outside the checkout, and what every way of installing saltjoin must give it. */
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const MANIFEST = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

export function tempFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), 'saltjoin-install-'));
  t.after(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

/** Returns standard output. A shell runs the line, because npm is a batch file on Windows. */
export function run(line, options) {
  const { status, signal, stdout, stderr } = spawnSync(line, { shell: true, encoding: 'utf8', ...options });
  assert.equal(signal ?? status, 0, `${line}\n${stdout}${stderr}`);
  return stdout;
}

/** The project lasts as long as the test `t`, and starts with the files in consumer/. */
export function newProject(t, manifest, env) {
  const cwd = tempFolder(t);
  cpSync(new URL('consumer', import.meta.url), cwd, { recursive: true });
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ private: true, ...manifest }));
  return {
    path: (...names) => join(cwd, ...names),
    run: (line, folder = cwd) => run(line, { cwd: folder, env }),
    install: (args = '') => run(`npm install --no-audit --no-fund ${args}`, { cwd, env }),
  };
}

/** The first js block that calls `join`, and the text block after it. */
function exampleIn(markdown) {
  const blocks = Array.from(markdown.matchAll(/^```(\w*)\n(.*?)^```$/gms), ([, language, text]) => ({
    language,
    text,
  }));
  const place = blocks.findIndex(({ language, text }) => language === 'js' && /(?<![.\w])join\(/.test(text));
  const [code, output] = [blocks[place], blocks[place + 1]];
  assert.ok(code && output?.language === 'text', 'The README needs a js block that calls join, and then a text block.');
  return { code: code.text, output: output.text };
}

export async function testJoins(t, project) {
  await t.test("prints what the README's example shows", () => {
    const { code, output } = exampleIn(readFileSync(project.path('node_modules/saltjoin/README.md'), 'utf8'));
    // A new folder each time, since the example may write files.
    const folder = mkdtempSync(project.path('readme-'));
    writeFileSync(join(folder, 'example.mjs'), code);
    assert.equal(project.run('node example.mjs', folder), output);
  });
  await t.test('joins by time', () => assert.equal(project.run('node time-join.mjs'), '[10,11,null,null]\n'));
  await t.test('joins by import', () => assert.equal(project.run('node import.mjs'), 'joined\n'));
  await t.test('joins by require', () => assert.equal(project.run('node require.cjs'), 'joined\n'));
  await t.test('joins in worker threads', () => assert.equal(project.run('node workers.mjs'), 'joined\n'.repeat(5)));
  await t.test('joins by npx', () => {
    // `--no` keeps npx from fetching a package of that name.
    const rows = project.run('npx --no -- saltjoin join orders.csv users.csv --on user --how left');
    assert.deepEqual(rows.trimEnd().split('\n').sort(), ['1,ann,Oslo', '2,ann,Oslo', '3,eve,', 'id,user,city']);
    assert.equal(project.run('npx --no -- saltjoin --version'), `${MANIFEST.version}\n`);
  });
}
