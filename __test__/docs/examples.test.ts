import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, workspace } from '../cli/harness.js';

async function runExample(name: string, args = '') {
  const space = workspace();
  const { status, stdout, stderr } = await space.run(args, { script: join(ROOT, 'examples', name) });
  expect(status, stderr).toBe(0);
  return { stdout, space };
}

test('the loans job is generated, explained and joined', async () => {
  const { stdout, space } = await runExample('loans.js', 'job 50000');
  expect(stdout).toMatch(/Strategy: broadcast[\s\S]*Strategy: salted[\s\S]*Output rows +50,000\n/);
  const [before, after] = [...stdout.matchAll(/^ +(?:before|after) .* ([\d.]+)x$/gm)].map(([, skew]) => Number(skew));
  expect(before).toBeGreaterThan(150);
  expect(after).toBeLessThan(2);
  expect(space.files()).toEqual(expect.arrayContaining(['job/joined.parquet', 'job/report.html']));
});

test('objects', async () => {
  expect((await runExample('objects.js')).stdout).toMatch(/'c9'.*null.*'left_only'[\s\S]*2 of 3 orders/);
});

test('rates', async () => {
  const { stdout } = await runExample('rates.js');
  expect(stdout).toMatch(/As of[\s\S]*'L1'.*4\.5.*\n.*'L2'.*4\.75.*\n.*'L3'.*null.*\n.*'L4'.*6\.1 /);
  expect(stdout).toMatch(/Valid on[\s\S]*'L1'.*4\.5.*\n.*'L2'.*4\.75.*\n.*'L3'.*null.*\n.*'L4'.*null/);
});

test('stream', async () => {
  expect((await runExample('stream.js')).stdout).toBe('{ home: 180000, articles: 20000 }\n');
});

test('diagnose', async () => {
  const { stdout, space } = await runExample('diagnose.js', 'pages');
  expect(stdout).toMatch(/severe:\n {2}account 1: 100000 rows, 100 salts[\s\S]*to 1\.\d\n$/);
  expect(space.read('pages/diagnosis.html')).toContain('100,000');
});

test('buckets', async () => {
  const { stdout, space } = await runExample('buckets.js', 'lake');
  expect(stdout).toBe('A bucketed join found 5000 trades of unlisted symbols\n');
  expect(space.read('lake/unlisted.csv')).toContain('\n900.0,S900\n');
});
