/** Runs the manual's code as it is printed, in a project that has the files which it names. */
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import * as saltjoin from '../../src/index.js';
import { BIN, ROOT, workspace } from '../cli/harness.js';
import { codeOf, PAGES } from './pages.js';

const keyed = (cusip: string) => ({ cusip, date: '2024-01-01', effectivedate: '2024-01-01' });
const LOANS = Array.from({ length: 500 }, (_, id) => ({ ...keyed(id % 10 ? 'HOT' : `C${id}`), id }));
const HISTORY = ['HOT', 'C10'].map((cusip) => ({ ...keyed(cusip), rate: 4.5 }));

async function project() {
  const { cwd } = workspace({ 'package.json': '{}', 'users.csv': 'id,city\nann,Oslo\n' });
  const write = (rows, path) => saltjoin.join(rows, [], { on: 'cusip', how: 'anti' }).writeTo(`${cwd}/${path}`);
  await write(LOANS, 'loans/');
  for (const path of ['history/', 'history.csv', 'history.parquet']) await write(HISTORY, path);
  mkdirSync(join(cwd, 'logs'));
  writeFileSync(join(cwd, 'logs/1.csv.gz'), gzipSync('user,page\nann,home\n'));

  const bin = join(cwd, 'node_modules/.bin');
  mkdirSync(bin, { recursive: true });
  symlinkSync(ROOT, join(cwd, 'node_modules/saltjoin'));
  symlinkSync(BIN, join(bin, 'saltjoin'));
  // Offline, so that npx could never fetch a package of that name.
  const env = { ...process.env, PATH: bin + delimiter + process.env.PATH, npm_config_offline: 'true' };

  function run(command: string, args: string[], input?: string) {
    const { status, stdout, stderr } = spawnSync(command, args, { cwd, env, input, encoding: 'utf8' });
    expect(status, stderr).toBe(0);
    return stdout;
  }
  return {
    read: (name: string) => readFileSync(join(cwd, name), 'utf8'),
    node: (code: string) => run(process.execPath, ['--input-type=module'], code),
    shell: (code: string) => run('bash', ['-eo', 'pipefail', '-c', code]),
  };
}

const commandsOf = (page: string) => codeOf(page, 'sh').filter((code) => /^(npx )?saltjoin /.test(code));

test("the README's example prints what its comments say", async () => {
  const [example] = codeOf('README.md', 'js');
  const promised = Array.from(example.matchAll(/^console\.log\(.*\); \/\/ (.*)$/gm), ([, comment]) => `${comment}\n`);
  expect(promised).not.toEqual([]);
  expect((await project()).node(example)).toBe(promised.join(''));
});

test("the diagnosis page's example", async () => {
  const { node, read } = await project();
  node(codeOf('docs/diagnosis.md', 'js')[0]);
  expect(read('skew.html')).toContain('HOT');
  expect(read('joined/_SUCCESS')).toBe('');
});

test('the examples of time joins print what their comments say', async () => {
  const code = codeOf('docs/time-joins.md', 'js').join('\n');
  const promised = Array.from(code.matchAll(/; \/\/ (\[.*)$/gm), ([, comment]) => `${comment}\n`);
  expect(promised.length).toBeGreaterThan(5);
  expect((await project()).node(code)).toBe(promised.join(''));
});

test.each(['README.md', 'docs/cli.md', 'docs/diagnosis.md'])('the local commands in %s', async (page) => {
  const commands = commandsOf(page).filter((code) => !/\b(s3|sc):\/\//.test(code));
  expect(commands).not.toEqual([]);
  for (const command of commands) expect((await project()).shell(command)).not.toBe('');
});

test('every npm script that a page names exists', () => {
  const { scripts } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const named = PAGES.flatMap((page) => readFileSync(join(ROOT, page), 'utf8').match(/(?<=npm run )[\w:-]+/g) ?? []);
  expect(Object.keys(scripts)).toEqual(expect.arrayContaining([...new Set(named)]));
});
