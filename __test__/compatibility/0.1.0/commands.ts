/** Gives every command of 0.1.0 every flag that it took. */
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readFileSync, realpathSync } from 'node:fs';
import { test } from 'node:test';
import * as shapes from './shapes.js';
import {
  AWKWARD,
  AWKWARD_ROW,
  assertHas,
  assertRows,
  bucket,
  copyOf,
  csvOf,
  deadSpark,
  enter,
  history,
  leftJoined,
  loans,
  s3,
} from './support.js';

const PACKAGE = realpathSync('node_modules/saltjoin');
const { bin, version } = JSON.parse(readFileSync(`${PACKAGE}/package.json`, 'utf8'));

function saltjoin(line: string): Promise<{ status: unknown; stdout: string; stderr: string }> {
  const env = { ...process.env, AWS_SHARED_CREDENTIALS_FILE: 'profiles' };
  return new Promise((done) => {
    execFile(process.execPath, [`${PACKAGE}/${bin.saltjoin}`, ...line.split(' ')], { env }, (error, stdout, stderr) =>
      done({ status: error ? error.code : 0, stdout, stderr }),
    );
  });
}

async function outputOf(line: string): Promise<string> {
  const { status, stdout, stderr } = await saltjoin(line);
  assert.equal(status, 0, stderr);
  return stdout;
}

/** Adds the flags that every command takes. */
async function resultOf<Result>(shape: shapes.Shape<Result>, line: string): Promise<Result> {
  const resources = '--threads 2 --memory-limit 128MiB --temp-path temp';
  const store = `--s3-endpoint ${s3.endpoint} --s3-region ${s3.region} --s3-force-path-style`;
  const page = `${line.split(' ')[0]}.html`;
  const flags = `${resources} ${store} --s3-profile test --s3-max-attempts 2 --json --html ${page} --quiet`;
  const result = shape(JSON.parse(await outputOf(`${line} ${flags}`)));
  assert.match(readFileSync(page, 'utf8'), /^<!doctype html>/i);
  return result;
}

function reading(side = ''): string {
  const dialect = ['format csv', 'delimiter ;', 'encoding windows-1252', 'decimal ,', 'date-order dmy'];
  const flags = [...dialect, 'skip-rows 1', 'null-values nil', `columns ${Object.keys(AWKWARD_ROW)}`];
  return `${flags.map((flag) => `--${side}${flag}`).join(' ')} --no-${side}header`;
}

const { AWS_ACCESS_KEY_ID: id, AWS_SECRET_ACCESS_KEY: secret } = process.env;
enter({
  'loans.csv': csvOf(loans),
  'history.csv': csvOf(history),
  'formula.csv': 'key\n=1\n',
  'awkward.dat': AWKWARD,
  profiles: `[test]\naws_access_key_id=${id}\naws_secret_access_key=${secret}\n`,
});
bucket('commands', { 'loans.csv': csvOf(loans) });

const LOANS = 's3://commands/loans.csv history.csv --on key --how left --max-output-rows 5e6 --partitions 8 --seed 7';
const LIMITS = '--skew-threshold 50 --broadcast-threshold 1KB --max-explosion 1MiB';
const BATCHED = `${LOANS} ${LIMITS} --strategy batched --salt-factor 4 --batch-size 2 --resume`;
const KNOWN = '--skew-on column_1 --hot-keys [{"column_1":"café"}] --rows-per-salt 1_000';
const SHAPED = '--nulls-equal --suffix 2 --select column_1,column_22,column_3 --indicator from --validate 1:1';
const AWKWARDS = `awkward.dat awkward.dat --left-on column_1,column_4 --right-on column_1,column_4 ${SHAPED} ${KNOWN}`;
const READINGS = [reading(), `${reading('left-')} ${reading('right-')}`];

function assertBatched(plan: ReturnType<typeof shapes.plan>): void {
  assertHas(plan, { strategy: 'batched', how: 'left', batches: 3, partitions: 8, seed: 7 });
  assertHas(plan.limits, { memoryLimit: 2 ** 27, broadcastThreshold: 1000, maxExplosion: 2 ** 20 });
  assertHas(plan.hotKeys[5], { salts: 4 });
}

test('join', async () => {
  const writing = '--out out/ --out-format arrow --compression zstd --overwrite';
  const { plan, files } = await resultOf(shapes.report, `join ${BATCHED} ${writing}`);
  assertBatched(plan);
  assert.match(files[0].path, /\.arrow$/);
  assertRows(await copyOf('out/', 'key').toRows(), leftJoined);
  for (const flags of READINGS) {
    const rows = await outputOf(`join ${AWKWARDS} ${flags}`);
    assert.equal(rows, 'column_1,column_22,column_3,from\ncafé,1.5,2024-04-03,both\n');
  }
  assert.equal(await outputOf('join formula.csv formula.csv --on key --escape-formulas -o safe.csv -q'), '');
  assert.equal(readFileSync('safe.csv', 'utf8'), "key\n'=1\n");
});

test('explain', async () => {
  assertBatched(await resultOf(shapes.plan, `explain ${BATCHED}`));
  for (const flags of READINGS) {
    const plan = await resultOf(shapes.plan, `explain ${AWKWARDS} ${flags} -q`);
    assertHas(plan, { leftOn: ['column_1', 'column_4'] });
  }
});

test('diagnose', async () => {
  const flags = '--on column_3 --top 1 --partitions 5 --seed 7 -q';
  const diagnosis = await resultOf(shapes.diagnosis, `diagnose awkward.dat awkward.dat ${flags} ${reading()}`);
  assertHas(diagnosis.topKeys[0], { key: { column_3: '2024-04-03' }, rows: 2 });
  assertHas(diagnosis.partitions, { count: 5 });
});

test('bucket', async () => {
  await outputOf('bucket loans.csv history.csv --on key --buckets 2 -o buckets/ -q');
  const flags = '--on column_1 --buckets 3 --out buckets/ --overwrite --compression zstd';
  assertHas(await resultOf(shapes.bucketReport, `bucket awkward.dat ${flags} ${reading()}`), { buckets: 3, rows: 1 });
  assertRows(await copyOf('buckets/', 'column_1').toRows(), [AWKWARD_ROW]);
});

test('bench', async () => {
  const { runs, results } = await resultOf(
    shapes.comparison,
    `bench ${LOANS} ${LIMITS} --salt-factors 2,auto --runs 1`,
  );
  assert.equal(runs, 1);
  assertHas(results[0], { saltFactor: 2, outputRows: 2100, hotKeyCount: 6 });
  assertHas(results[1], { saltFactor: 'auto', outputRows: 2100 });
  const line = `bench ${AWKWARDS} ${READINGS.join(' ')} --salt-factors 1 --runs 1 -q`;
  assertHas((await resultOf(shapes.comparison, line)).results[0], { outputRows: 1 });
});

test('Spark', async () => {
  const lines = ['join table:a table:b --out table:c', 'explain table:a table:b --sql', 'diagnose table:a'];
  const attempts = lines.map(async (line) => {
    const server = await deadSpark();
    const { status, stderr } = await saltjoin(`${line} --on key --engine ${server.url} --conf a=1 --conf b=2`);
    assert.deepEqual([status, server.calls > 0], [1, true], stderr);
  });
  await Promise.all(attempts);
});

test('exit codes, help and version', async () => {
  assertHas(await saltjoin('join none.csv history.csv --on key'), { status: 1, stdout: '' });
  assertHas(await saltjoin('join loans.csv history.csv --on key --no-such-flag'), { status: 2, stdout: '' });
  for (const line of ['--help', '-h', 'help join']) assert.match(await outputOf(line), /join/);
  for (const line of ['--version', '-V']) assert.equal(await outputOf(line), `${version}\n`);
});
