/** Runs that nobody finishes. Each needs a process of its own. */
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { scratch } from '../storage/support/files.js';

async function outcomeOf(...scenario: string[]) {
  const args = ['--expose-gc', `${import.meta.dirname}/abandoned.mjs`, scratch(), ...scenario];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { timeout: 100_000 });
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

test.each([
  'onProgress',
  'onProgress that refers to the iterator',
  'signal',
  'persisted batches',
  'an inner join with onProgress',
  'a source that refers to the iterator',
])('a dropped iterator leaves nothing behind, with %s', async (name) => {
  expect(await outcomeOf('drop', name)).toEqual({ inputs: 0, files: 0, listeners: 0 });
});

test('an iterator that is held outlasts collections, and so does its onProgress', async () => {
  expect(await outcomeOf('hold')).toEqual({ isReporting: true, rows: 2500 ** 2 });
});

test("a worker thread's output and spill files go once it is terminated, and no sooner", async () => {
  expect(await outcomeOf('terminate', 'output')).toEqual({
    alive: { names: ['.saltjoin', 'next.csv'], hasOpenFiles: true },
    terminated: { names: ['next.csv'], hasOpenFiles: false },
  });
});

test('so do its batches', async () => {
  expect(await outcomeOf('terminate', 'batches')).toMatchObject({
    alive: { names: ['_saltjoin'] },
    terminated: { names: [], hasOpenFiles: false },
  });
});
