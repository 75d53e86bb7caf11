/** Gives the commands every flag that 0.2.0 adds. */
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { test } from 'node:test';
import * as shapes from './shapes.js';
import { AWKWARD, assertHas, enter, lockedSpark, PAID_AND_ENCRYPTED, WORKBOOK, watchedS3 } from './support.js';

const PACKAGE = realpathSync('node_modules/saltjoin');
const { bin } = JSON.parse(readFileSync(`${PACKAGE}/package.json`, 'utf8'));

/** Standard input holds one row, whose key is ` A `. */
function saltjoin(line: string, status = 0): Promise<string> {
  return new Promise((resolve, reject) => {
    const args = [`${PACKAGE}/${bin.saltjoin}`, ...line.split(' '), '-q'];
    const { stdin } = execFile(process.execPath, args, (error, stdout, stderr) =>
      (error ? error.code : 0) === status ? resolve(stdout) : reject(new Error(`${line}: ${stderr}`)),
    );
    stdin?.on('error', () => {}).end('{"key":" A "}\n');
  });
}

enter({
  'events.csv': 'key,t,end\na,1,2\na,5,6\na,9,10\n',
  'periods.csv': 'key,from,to,id\na,5,,b\na,2,5,a\n',
  'awkward.csv': AWKWARD,
  'quoted.csv': 'key,n\n"a", 1\n',
  'sheets.xlsx': WORKBOOK,
});

const TIMED = 'events.csv periods.csv --select t,id --keep-order';
const AS_OF = `${TIMED} --as-of t,from --direction nearest --tolerance 3 --strict`;
const DIALECT = "--comment # --quote ' --escape ! --skip-footer 1";
const OUTPUTS = {
  [AS_OF]: 't,id\n1,a\n5,a\n',
  [`${TIMED} --between t,from,to --bounds [) --open-ended`]: 't,id\n5,b\n9,b\n',
  [`${TIMED} --overlaps t,end,from,to`]: 't,id\n1,a\n5,a\n',
  [`${TIMED} --on key --condition t>1 --pick last`]: 't,id\n5,a\n9,a\n',
  [`${TIMED} --how cross --left-where t=9 --right-where id='a'`]: 't,id\n9,a\n',
  '- periods.csv --on key --how semi --ignore-case --trim-keys --out-format ndjson': '{"key":" A "}\n',
  [`awkward.csv awkward.csv --on key --how semi ${DIALECT} --types n=float`]: 'key,note,n\n1,"it\'s, so",2.5\n',
  'quoted.csv quoted.csv --on key --how anti --verbatim --no-left-quote --out-format ndjson':
    '{"key":"\\"a\\"","n":" 1"}\n',
  'sheets.xlsx sheets.xlsx --how cross --right-sheet second': 'key,key_right\n1,2\n',
};

for (const [line, output] of Object.entries(OUTPUTS)) {
  test(`join ${line}`, async () => assert.equal(await saltjoin(`join ${line}`), output));
}

test('join, into partitions', async () => {
  const report = JSON.parse(await saltjoin(`join ${AS_OF} -o out/ --partition-by id --no-sync --json`));
  shapes.assertShape(report, shapes.report);
  assert.ok(existsSync('out/id=a'));
});

test('the other commands', async () => {
  const resultOf = async (line: string) => JSON.parse(await saltjoin(`${line} --json`));
  assertHas((await resultOf(`explain ${AS_OF}`)).asOf, { direction: 'nearest', tolerance: 3, strict: true });
  assertHas((await resultOf(`bench ${AS_OF} --salt-factors 1 --runs 1`)).results[0], { outputRows: 2 });
  assertHas(await resultOf('diagnose sheets.xlsx --on key --sheet second --where key=1'), { rows: 0 });
  assertHas(await resultOf(`bucket awkward.csv --on key --buckets 1 -o buckets/ --no-sync ${DIALECT}`), { rows: 1 });
});

test('S3', async () => {
  const { endpoint, sent } = await watchedS3();
  const line = `join ${AS_OF} -o s3://watched/b.csv --s3-endpoint ${endpoint}`;
  await saltjoin(`${line} --s3-anonymous`, 1);
  assert.deepEqual([sent('host').length, sent('authorization')], [1, []]);
  await saltjoin(`${line} --s3-requester-pays --s3-sse aws:kms:dsse --s3-sse-kms-key-id k --s3-part-size 6MiB`);
  assert.deepEqual(sent(...PAID_AND_ENCRYPTED), ['requester', 'aws:kms:dsse', 'k']);
});

test('Spark', async () => {
  const { url, tokens } = await lockedSpark();
  await saltjoin(`join table:a table:b --on key --out table:c --engine ${url} --exact-counts`, 1);
  assert.notEqual(tokens.length, 0);
});
