import { spawnSync } from 'node:child_process';
import { totalmem } from 'node:os';
import { fileURLToPath } from 'node:url';
import { afterEach, expect, test, vi } from 'vitest';

function run(scenario) {
  const script = fileURLToPath(new URL('scenarios.mjs', import.meta.url));
  const options = { encoding: 'utf8', timeout: 100_000 } as const;
  const { status, stdout, stderr } = spawnSync(process.execPath, ['--expose-gc', script, scenario], options);
  expect(stderr).toBe('');
  return { status, result: stdout && JSON.parse(stdout) };
}

afterEach(() => {
  vi.restoreAllMocks();
  vi.resetModules();
});

test('a running job keeps the process alive until its result is in', () => {
  expect(run('count')).toEqual({ status: 0, result: 90_000 });
});

test('an abandoned iterator lets the process end', () => {
  expect(run('abandon')).toEqual({ status: 0, result: 'abandoned' });
});

test('a dropped iterator cancels its job, which lets go of its input', () => {
  expect(run('drop')).toEqual({ status: 0, result: 'freed' });
});

test('the process can exit in the middle of a join', () => {
  expect(run('exit').status).toBe(7);
});

test('worker threads can join, and end or be terminated in the middle of it', () => {
  const result = { counts: [90_000, 90_000, 90_000], codes: [0, 7, 1, 1, 1, 1], afterwards: 90_000 };
  expect(run('workers')).toEqual({ status: 0, result });
});

test('jobs without a limit of their own share one, so a join spills beside a job that holds it', () => {
  expect(run('share').result).toEqual({ alone: false, beside: true, ownLimit: false, afterwards: false });
});

test('a thousand joins leave nothing behind', () => {
  // Their inputs alone come to 114 MiB.
  expect(run('repeat').result).toBeLessThan(4);
});

test('batches that the consumer drops are freed as it goes', () => {
  // It takes 2,048 MiB of them.
  expect(run('consume').result).toBeLessThan(512);
});

test('so are batches that it holds for long enough to outlive minor collections', () => {
  expect(run('linger').result).toBeLessThan(1024);
});

test('columns that batches shared are let go before the stream ends', () => {
  expect(run('forget').result).toEqual({ wereShared: true, held: 0 });
});

test.each([
  [2 ** 28, 2 ** 27],
  [0, Math.floor(totalmem() / 2)],
  [undefined, Math.floor(totalmem() / 2)],
  [2 ** 64, Math.floor(totalmem() / 2)],
])('under a constraint of %s bytes the default limit is %d', async (constraint, expected) => {
  vi.spyOn(process, 'constrainedMemory').mockReturnValue(constraint);
  const { defaultMemoryLimit } = await import('../../src/native/memory-limit.js');
  expect(defaultMemoryLimit()).toBe(expected);
});
