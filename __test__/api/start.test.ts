/** What a fresh process loads to join two files. Loading is most of the time that a small join takes. */
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { join as joinOf } from '../../src/index.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const BIN = join(ROOT, 'dist/cli/main.js');
const folder = mkdtempSync(join(tmpdir(), 'saltjoin-start-'));
const [left, right] = [join(folder, 'left.parquet'), join(folder, 'right.parquet')];

beforeAll(async () => {
  const rowsOf = (keyOf) => Array.from({ length: 2000 }, (_, row) => ({ k: `key ${keyOf(row)}` }));
  await joinOf(
    rowsOf((row) => Math.max(row, 1800)),
    [],
    { on: 'k', how: 'anti' },
  ).writeTo(left);
  await joinOf(
    rowsOf((row) => row),
    [],
    { on: 'k', how: 'anti' },
  ).writeTo(right);
});
afterAll(() => rmSync(folder, { recursive: true }));

/** V8's coverage names every script that ran, whichever loader brought it. */
function run(...args: string[]) {
  const coverage = mkdtempSync(join(folder, 'coverage-'));
  const { stdout, stderr, status } = spawnSync(process.execPath, args, {
    cwd: ROOT,
    encoding: 'utf8',
    env: { ...process.env, NODE_V8_COVERAGE: coverage },
  });
  expect(status, stderr).toBe(0);
  const [name] = readdirSync(coverage);
  const urls: string[] = JSON.parse(readFileSync(join(coverage, name), 'utf8')).result.map(({ url }) => url);
  const files = urls
    .filter((url) => url.startsWith('file:') && !url.includes('eval'))
    .map((url) => relative(ROOT, fileURLToPath(url)).replaceAll('\\', '/'))
    .map((path) => /node_modules\/((@[^/]+\/)?[^/]+)/.exec(path)?.[1] ?? path);
  const heavy = ['node:child_process', 'node:crypto', 'node:worker_threads'].filter((url) => urls.includes(url));
  return { stdout, loaded: [...new Set(files), ...heavy].sort() };
}

const joinInto = (name: string) => `join(...${JSON.stringify([left, right])}, { on: 'k', skewThreshold: 1000 })
  .writeTo(${JSON.stringify(join(folder, name))})
  .then(({ plan }) => console.log(JSON.stringify(plan.hotKeys.map(({ key }) => key))))`;
const HOT_KEYS = '[{"k":"key 1800"}]\n';

test('a join of files by import loads no other package, even to name its hot keys', () => {
  expect(run('--input-type=module', '-e', `import { join } from 'saltjoin'; ${joinInto('a.parquet')}`)).toEqual({
    stdout: HOT_KEYS,
    loaded: ['dist/chunks/core.js', 'dist/chunks/rolldown-runtime.js', 'dist/index.js'],
  });
});

test('nor does one by require', () => {
  expect(run('-e', `require('saltjoin').${joinInto('b.csv')}`)).toEqual({
    stdout: HOT_KEYS,
    loaded: ['dist/cjs/core.cjs', 'dist/cjs/index.cjs', 'dist/cjs/rolldown-runtime.cjs'],
  });
});

test('the command line adds only commander, and what that requires', () => {
  const { stdout, loaded } = run(BIN, 'join', left, right, '--on=k', '--skew-threshold=1000', `--out=${folder}/c/`);
  expect(stdout).toContain('key 1800');
  expect(loaded.filter((name) => !name.startsWith('dist/'))).toEqual(['commander', 'node:child_process']);
});

test('--version loads nothing', () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expect(run(BIN, '--version')).toEqual({
    stdout: `${version}\n`,
    loaded: ['dist/cli/main.js'],
  });
});

test('a result in objects loads Arrow JS', () => {
  const script = `require('saltjoin').join(...${JSON.stringify([left, right])}, { on: 'k' }).toRows()`;
  expect(run('-e', script).loaded).toContain('apache-arrow');
});

test('a stream that fails while Arrow JS loads fails the join, and not the process', () => {
  const script = `
    import { createReadStream } from 'node:fs';
    import { join } from 'saltjoin';
    await join([{ k: 1 }], createReadStream('none'), { on: 'k' }).toRows().catch(({ code }) => console.log(code));`;
  expect(run('--input-type=module', '-e', script).stdout).toBe('INVALID_SOURCE\n');
});
