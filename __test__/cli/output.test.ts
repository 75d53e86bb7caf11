import { afterEach, expect, test, vi } from 'vitest';
import { printCode } from '../../src/cli/output.js';

afterEach(() => vi.restoreAllMocks());

test.each([
  ['a pipe gets SQL as it is', false, 'SELECT `\ufeffid`;\n'],
  ['a terminal gets the hidden characters of SQL spelled out', true, 'SELECT `\\ufeffid`;\n'],
])('%s', async (_, isTTY, expected) => {
  const write = vi.fn((_text, done) => done());
  vi.spyOn(process, 'stdout', 'get').mockReturnValue({ isTTY, write });
  await printCode('SELECT `\ufeffid`;\n');
  expect(write.mock.calls.map(([text]) => text)).toEqual([expected]);
});
