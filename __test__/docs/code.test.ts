/** Runs the manual's code as it is printed, in a project that has the files which it names. */
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import * as saltjoin from '../../src/index.js';
import { withRealOutput } from './guide.js';
import { codeOf, PAGES, textOf, tokensOf } from './pages.js';
import { project } from './project.js';

const keyed = (cusip: string) => ({ cusip, date: '2024-01-01', effectivedate: '2024-01-01' });
const LOANS = Array.from({ length: 500 }, (_, id) => ({ ...keyed(id % 10 ? 'HOT' : `C${id}`), id }));
const HISTORY = ['HOT', 'C10'].map((cusip) => ({ ...keyed(cusip), rate: 4.5 }));

async function projectWithLoans() {
  const where = project({ 'users.csv': 'id,city\nann,Oslo\n', 'logs/1.csv.gz': gzipSync('user,page\nann,home\n') });
  const write = (rows, path) => saltjoin.join(rows, [], { on: 'cusip', how: 'anti' }).writeTo(where.cwd + path);
  await write(LOANS, 'loans/');
  for (const path of ['history/', 'history.csv', 'history.parquet']) await write(HISTORY, path);
  return { ...where, read: (name: string) => readFileSync(where.cwd + name, 'utf8') };
}

const commandsOf = (page: string) => codeOf(page, 'sh').filter((code) => /^(npx )?saltjoin /.test(code));

test("the README's example prints the text below it, or else what its comments say", async () => {
  const blocks = tokensOf('README.md', 'code');
  const [example, next] = blocks.slice(blocks.findIndex(({ lang }) => lang === 'js'));
  if (next?.lang === 'text') {
    const shown = `${example.raw}\n\n${next.raw}`;
    return expect(await withRealOutput(shown)).toBe(shown);
  }
  const promised = Array.from(
    example.text.matchAll(/^console\.log\(.*\); \/\/ (.*)$/gm),
    ([, comment]) => `${comment}\n`,
  );
  expect(promised).not.toEqual([]);
  expect(project().node(example.text)).toBe(promised.join(''));
});

test("the diagnosis page's example", async () => {
  const { node, read } = await projectWithLoans();
  node(codeOf('docs/diagnosis.md', 'js')[0]);
  expect(read('skew.html')).toContain('HOT');
  expect(read('joined/_SUCCESS')).toBe('');
});

test('the examples of time joins print what their comments say', async () => {
  const code = codeOf('docs/time-joins.md', 'js').join('\n');
  const promised = Array.from(code.matchAll(/; \/\/ (\[.*)$/gm), ([, comment]) => `${comment}\n`);
  expect(promised.length).toBeGreaterThan(5);
  expect(project().node(code)).toBe(promised.join(''));
});

test.each(['README.md', 'docs/cli.md', 'docs/diagnosis.md'])('the local commands in %s', async (page) => {
  const commands = commandsOf(page).filter((code) => !/\b(s3|sc):\/\//.test(code));
  expect(commands).not.toEqual([]);
  for (const command of commands)
    expect(await (await projectWithLoans()).shell(command)).not.toMatch(/^$|(^|\n)error: /);
});

test('every npm script that a page names exists', () => {
  const { scripts } = JSON.parse(textOf('package.json'));
  const named = PAGES.flatMap((page) => textOf(page).match(/(?<=npm run )[\w:-]+/g) ?? []);
  expect(Object.keys(scripts)).toEqual(expect.arrayContaining([...new Set(named)]));
});
