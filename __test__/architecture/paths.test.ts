/** The pages for contributors lead from file to file, so a move must not leave them behind. */
import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const ROOT = new URL('../../', import.meta.url);

test.each(['docs/architecture.md', 'docs/contributing.md'])('every path in %s exists', (page) => {
  const paths = readFileSync(new URL(page, ROOT), 'utf8').match(/(?<=`)(crates|src|scripts|__test__)\/[\w./-]*(?=`)/g);
  expect(paths.filter((path) => !existsSync(new URL(path, ROOT)))).toEqual([]);
});
