/**
 * Runs a guide from top to bottom in one project. Each of its code blocks is one of these, or the page fails:
 *
 * - A file, if the paragraph above it ends with a name and a colon, as "`orders.csv`:". A snippet must use it.
 * - A snippet. A `js` or `python` block without an import continues the program above it.
 * - The `text` that is printed by the snippet above it, or by each of several with no prose between them. A snippet
 *   that has none must print nothing.
 *
 * `vitest -u` writes the real output into the pages.
 */
import { join } from 'node:path';
import { marked } from 'marked';
import { expect } from 'vitest';
import { ROOT } from '../cli/harness.js';
import { putFiles } from '../storage/support/files.js';
import { textOf } from './pages.js';
import { type Project, project } from './project.js';

/** Runs the blocks of one program, and returns what each prints. */
type Runner = (blocks: string[], where: Project) => string[] | Promise<string[]>;

interface Setting {
  runners?: Record<string, Runner>;
  env?: Record<string, string>;
  upload?: (url: string, body: Uint8Array) => Promise<void>;
}

interface Snippet {
  lang: string;
  code: string;
  shown?: { text: string; start: number; end: number };
}

/** A form feed, which `print('\f')` puts between the outputs of a program's blocks. */
const BREAK = '\f\n';

export const programRunner =
  (print: string, run: (code: string, where: Project) => string): Runner =>
  (blocks, where) =>
    run(blocks.join(`\n${print}('\\f');\n`), where).split(BREAK);

const RUNNERS: Record<string, Runner> = {
  js: programRunner('console.log', (code, { node }) => node(code)),
  sh: async ([code], { shell }) => [await shell(code)],
};

const maskTimes = (output: string) => output.replace(/(?<= in )(\d+ min )?[\d.]+ m?s\b/g, 'TIME');
const maskRunIds = (output: string) => output.replace(/(?<=(part-\d{5}|_partitions)-)[\w-]+/g, 'RUN');
const masked = (output: string) => maskRunIds(maskTimes(output));

function parse(markdown: string) {
  const [files, snippets] = [new Map<string, string>(), [] as Snippet[]];
  let [start, end, name, unanswered] = [0, 0, undefined as string | undefined, [] as Snippet[]];
  for (const token of marked.lexer(markdown).filter(({ type }) => type !== 'space')) {
    start = markdown.indexOf(token.raw.trimEnd(), end);
    end = start + token.raw.trimEnd().length;
    if (token.type !== 'code') {
      marked.walkTokens([token], ({ type, raw }) => {
        if (type === 'code') throw new Error(`A block in a list or a quote is not run:\n${raw}`);
      });
      name = /`([^`\s]+\.\w+)`:$/.exec(token.raw.trimEnd())?.[1];
      unanswered = [];
    } else if (name && ['csv', 'json'].includes(token.lang)) {
      if (files.has(name)) throw new Error(`${name} is given twice.`);
      files.set(name, `${token.text}\n`);
      name = undefined;
    } else if (token.lang === 'text') {
      if (unanswered.length === 0) throw new Error(`No snippet stands right above this output:\n${token.text}`);
      const shown = { text: token.text, start, end };
      for (const snippet of unanswered.splice(0)) snippet.shown = shown;
    } else {
      snippets.push({ lang: token.lang ?? '', code: token.text });
      unanswered.push(snippets.at(-1));
    }
  }
  for (const file of files.keys()) {
    const folder = /^(?:s3:\/\/[^/]+\/)?[^/]+\//.exec(file)?.[0] ?? file;
    if (!snippets.some(({ code }) => code.includes(file) || code.includes(folder)))
      throw new Error(`No snippet reads ${file}.`);
  }
  return { files, snippets };
}

function programsOf(snippets: Snippet[]) {
  const programs: Snippet[][] = [];
  for (const snippet of snippets) {
    const continues = ['js', 'python'].includes(snippet.lang) && !/^import /m.test(snippet.code);
    const program = continues && programs.findLast(([{ lang }]) => lang === snippet.lang);
    if (program) program.push(snippet);
    else programs.push([snippet]);
  }
  return programs;
}

/** Returns the page with the real output in place of any that differs from it. */
export async function withRealOutput(markdown: string, { runners, env, upload }: Setting = {}) {
  const { files, snippets } = parse(markdown);
  if (snippets.length === 0) throw new Error('The page has no snippet.');
  const where = project({}, env);
  for (const [name, content] of files) {
    if (name.startsWith('s3://')) await upload(name, Buffer.from(content));
    else putFiles(where.cwd, { [name]: content });
  }

  const printed = new Map<Snippet['shown'], string>();
  for (const program of programsOf(snippets)) {
    const blocks = program.map(({ code }) => code);
    const runner = runners?.[program[0].lang] ?? RUNNERS[program[0].lang];
    if (!runner) throw new Error(`This block is neither run nor checked:\n${blocks[0]}`);
    const outputs = await runner(blocks, where);
    for (const [place, { code, shown }] of program.entries()) {
      const output = outputs[place]?.trimEnd();
      if (output === undefined) throw new Error(`The program ended before this:\n${code}`);
      if (!shown && output) throw new Error(`The page does not show what this prints:\n${code}\n\n${output}`);
      if (masked(printed.get(shown) ?? output) !== masked(output))
        throw new Error(`This disagrees with the snippet beside it:\n${code}\n\n${output}\n\n${printed.get(shown)}`);
      printed.set(shown, output);
    }
  }

  const wrong = [...printed].filter(([shown, output]) => shown && masked(shown.text) !== masked(output));
  return wrong
    .sort(([a], [b]) => b.start - a.start)
    .reduce(
      (page, [{ start, end }, output]) => `${page.slice(0, start)}\`\`\`text\n${output}\n\`\`\`${page.slice(end)}`,
      markdown,
    );
}

export async function expectGuide(page: string, setting?: Setting) {
  await expect(await withRealOutput(textOf(page), setting)).toMatchFileSnapshot(join(ROOT, page));
}
