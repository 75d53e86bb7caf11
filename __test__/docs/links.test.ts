import { existsSync } from 'node:fs';
import { join, posix } from 'node:path';
import Slugger from 'github-slugger';
import { expect, test } from 'vitest';
import { ROOT } from '../cli/harness.js';
import { GUIDE_INDEX, GUIDES, PAGES, tokensOf } from './pages.js';

function linksOf(page: string) {
  const local = tokensOf(page, 'link', 'image').filter(({ href }) => !/^https?:/.test(href));
  return local.map(({ href }) => {
    const [path, anchor] = href.split('#');
    return { href, anchor, target: path ? posix.join(posix.dirname(page), path) : page };
  });
}

function anchorsOf(page: string) {
  const slugger = new Slugger();
  return tokensOf(page, 'heading').map(({ text }) => slugger.slug(text));
}

test.each(PAGES)('the links in %s lead to files and headings', (page) => {
  const isBroken = ({ target, anchor }) =>
    !existsSync(join(ROOT, target)) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
  expect(linksOf(page).filter(isBroken)).toEqual([]);
});

const unlinked = (from: string, pages: string[]) =>
  pages.filter((page) => page !== from && !linksOf(from).some(({ target }) => target === page));

test('the README links to every reference page, and to the index of the guides', () => {
  const pages = PAGES.filter((page) => !GUIDES.includes(page));
  expect(unlinked('README.md', pages)).toEqual([]);
});

test('the index links to every guide', () => {
  expect(unlinked(GUIDE_INDEX, GUIDES)).toEqual([]);
});
