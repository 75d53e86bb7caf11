import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { marked } from 'marked';
import { ROOT } from '../cli/harness.js';

const pagesIn = (folder: string) =>
  readdirSync(join(ROOT, folder)).flatMap((name) => (name.endsWith('.md') ? `${folder}/${name}` : []));

export const GUIDE_INDEX = 'docs/guides/README.md';
export const GUIDES = pagesIn('docs/guides').filter((page) => page !== GUIDE_INDEX);
export const PAGES = ['README.md', ...pagesIn('docs'), GUIDE_INDEX, ...GUIDES];

/** The guides that need more than the native project has. Their own projects run them. */
export const PEERS_GUIDE = 'docs/guides/from-pandas-polars-sql.md';
export const SPARK_GUIDE = 'docs/guides/from-pyspark-salting.md';

export const textOf = (page: string) => readFileSync(join(ROOT, page), 'utf8');

/** The page's Markdown tokens of some types, at any depth. */
export function tokensOf(page: string, ...types: string[]) {
  const found = [];
  marked.walkTokens(marked.lexer(textOf(page)), (token) => {
    if (types.includes(token.type)) found.push(token);
  });
  return found;
}

export function codeOf(page: string, language: string): string[] {
  return tokensOf(page, 'code').flatMap(({ lang, text }) => (lang === language ? text : []));
}
