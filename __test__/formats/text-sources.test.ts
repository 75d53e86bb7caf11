/** The forms that text comes in, and how much of it is read. */
import { execFileSync, spawnSync } from 'node:child_process';
import { createWriteStream, readFileSync, statSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { BIN, SHOP, sortedLines, workspace } from '../cli/harness.js';
import { useDuckDb } from '../support/duckdb.js';
import { copyOf, expectFailure, range, scratch, tinyBudget } from '../support/joins.js';
import { read, save } from '../support/text.js';

const query = await useDuckDb();

const ROWS = [
  { id: 1n, name: 'a]},"' },
  { id: 2n, name: 'é\\' },
];
const CSV = 'id,name\n1,"a]},"""\n2,é\\\n';
const json = (value, indent = 0) =>
  JSON.stringify(value, (_, own) => (typeof own === 'bigint' ? Number(own) : own), indent);

test.for([
  ['a.json', json(ROWS)],
  ['a.json', `\ufeff \r\n${json(ROWS, 2).replaceAll('\n', '\r\n')}\r\n`],
  ['a.json.gz', gzipSync(json(ROWS, 4))],
  ['a.json', Buffer.from(`\ufeff${json(ROWS, 1)}`, 'utf16le')],
  ['a.txt', CSV],
  ['a.txt', 'id\tname\n1\t"a]},"""\n2\té\\\n'],
  ['a.txt', ROWS.map((row) => json(row)).join('\n')],
  ['a.txt.gz', gzipSync(CSV)],
])('%s is read (%#)', async ([name, content]) => {
  expect(await read(save(name, content))).toEqual({ rows: ROWS, warnings: [] });
});

test('a folder of .txt tables is read without its README', async () => {
  const folder = scratch();
  writeFileSync(`${folder}/README.txt`, 'Notes');
  writeFileSync(`${folder}/a.txt`, CSV);
  expect(await read(folder)).toEqual({ rows: ROWS, warnings: [expect.stringContaining('README.txt')] });
});

test.for([0, 1])('an array of many blocks is read, indented by %i', async (indent) => {
  const rows = range(20_000).map((id) => ({ id: BigInt(id), text: `"},{\\${id}`, in: { xs: [{ y: '],' }] } }));
  const job = copyOf({ path: save('a.json', json(rows, indent)), format: 'json' }, 'id', {
    keepOrder: true,
    ...tinyBudget(4 << 20),
  });
  expect(await job.toRows()).toEqual(rows);
});

test('an empty array has no rows', async () => {
  expect(await join(ROWS, save('a.json', ' [ ]\n'), { on: 'id', how: 'anti' }).toRows()).toEqual(ROWS);
});

describe('compressed text', () => {
  test.for(['csv', 'json'])('%s in Zstandard is read', async (format) => {
    const path = `${scratch()}/a.${format}.zst`;
    await query(`COPY (SELECT range AS id FROM range(200000)) TO '${path}' (FORMAT ${format}, COMPRESSION zstd)`);
    expect((await read({ path, where: 'id > 199998' })).rows).toEqual([{ id: 199_999n }]);
    writeFileSync(path, readFileSync(path).subarray(0, -20));
    await expectFailure(() => read(path), 'INVALID_FILE', 'cannot be decoded');
  });

  test('that expands past the limit is refused', async () => {
    const member = gzipSync(`${'x'.repeat(1023)}\n`.repeat(8192), { level: 9 });
    const path = save('a.csv.gz', Buffer.concat([gzipSync('id\n'), ...Array(100).fill(member)]));
    await expectFailure(
      () => copyOf(path, 'id', { memoryLimit: '64MiB' }).toRows(),
      'INVALID_FILE',
      'expands',
      '200 times',
    );
  });
});

describe('explain', () => {
  const rows = 300_000;
  const text = () =>
    `id,pad\n${range(rows)
      .map((row) => `${row > rows / 2 ? 0 : row},${'x'.repeat(80)}\n`)
      .join('')}`;

  test('estimates a large file from blocks all over it', async () => {
    const path = save('a.csv', `${text()}a,b,c\n${'1,x\n'.repeat(10)}`);
    const job = join(path, [{ id: 0n }], { on: 'id', strategy: 'salted' });
    const plan = await job.explain();
    expect(plan.estimated).toContain('left.rows');
    expect(plan.left.rows / rows).toBeCloseTo(1, 1);
    expect(plan.hotKeys[0].leftRows / rows).toBeCloseTo(0.5, 1);
    await expectFailure(() => job.toRows(), 'INVALID_FILE', `line ${rows + 2}`);
  });

  test('estimates rows that span lines', async () => {
    const path = save('a.csv', `id,pad\n${`1,"a\n${'x'.repeat(90)}\nb"\n`.repeat(rows)}`);
    expect((await join(path, ROWS, { on: 'id' }).explain()).left.rows / rows).toBeCloseTo(1, 1);
  });

  test('finds a column that only the last object has', async () => {
    const path = save('a.json', `${`{"id":1,"pad":"${'x'.repeat(80)}"}\n`.repeat(rows)}{"id":1,"late":1}\n`);
    expect((await join(path, ROWS, { on: 'id', select: ['late'] }).explain()).left.rows).toBe(rows + 1);
  });

  test('counts the rows of a small file, and for `skewThreshold`', async () => {
    const small = await join(save('a.csv', CSV), ROWS, { on: 'id' }).explain();
    const counted = await join(save('a.csv', text()), ROWS, { on: 'id', skewThreshold: 9 }).explain();
    expect([small.left.rows, counted.left.rows]).toEqual([2, rows]);
    expect([...small.estimated, ...counted.estimated]).not.toContain('left.rows');
  });
});

describe.skipIf(process.platform === 'win32')('pipes', () => {
  const JOINED = ['1,ann,30,Oslo', '2,ann,12,Oslo', '3,bob,8,Lima', 'id,user,total,city'];

  function inShell(script: string, files = SHOP) {
    const { cwd, tempFiles } = workspace(files);
    const env = { PATH: process.env.PATH, TMPDIR: `${cwd}/../temp` };
    const command = `saltjoin() { "${process.execPath}" "${BIN}" "$@"; }; ${script}`;
    const { stdout, stderr, status } = spawnSync('bash', ['-c', command], {
      cwd,
      env,
      encoding: 'utf8',
      maxBuffer: 1 << 26,
    });
    expect(tempFiles()).toEqual([]);
    return { lines: sortedLines(stdout), stderr, status };
  }

  test.for([
    'cat orders.csv | saltjoin join - users.csv',
    'gzip < users.csv | saltjoin join orders.csv /dev/stdin',
    'saltjoin join /dev/stdin users.csv < orders.csv',
    'saltjoin join <(cat orders.csv) <(sleep 0.3; tr , ";" < users.csv)',
    ...['parquet', 'arrow', 'ndjson'].map(
      (format) =>
        `saltjoin join orders.csv users.csv --on user --how semi --out-format ${format} | saltjoin join - users.csv`,
    ),
  ])('%s', (command) => {
    expect(inShell(`${command} --on user`)).toMatchObject({ lines: JOINED, status: 0 });
  });

  test('one writer can feed both sides', () => {
    const { lines } = inShell('mkfifo a b; (echo k; seq 100000) | tee a > b & saltjoin join a b --on k');
    expect(lines.length).toBe(100_001);
  });

  test('standard input can be both sides', () => {
    expect(inShell('printf "k\\n1\\n1\\n" | saltjoin join - - --on k').lines).toEqual(['1', '1', '1', '1', 'k']);
  });

  test('a late value changes the type of all rows on standard output', () => {
    const files = { 'a.csv': `k,v\n${'1,1e+3\n'.repeat(200_000)}1,n/a\n`, 'b.csv': 'k\n1\n' };
    const { lines } = inShell('cat a.csv | saltjoin join - b.csv --on k', files);
    expect([lines.length, ...new Set(lines)]).toEqual([200_002, '1,1e+3', '1,n/a', 'k,v']);
  });

  test('a fault names standard input and the flag', () => {
    const { stderr, status } = inShell(`printf 'user,n\\n"ann,1\\n' | saltjoin join - users.csv --on user`);
    expect([status, stderr.replace(/\s+/g, ' ')]).toEqual([
      1,
      expect.stringMatching(/standard input, line 2.*--no-quote/),
    ]);
  });

  test('flags for one side', () => {
    const flags = '--no-left-quote --left-comment "#" --types n=text --left-skip-footer 1 --right-verbatim';
    const { lines } = inShell(`printf '#\\nuser,n\\nann,"1\\nend' | saltjoin join - users.csv --on user ${flags}`);
    expect(lines).toEqual(['ann,"""1",Oslo', 'user,n,city']);
  });

  test('a writer who stalls does not hold up an abort', async () => {
    const [path, stop] = [`${scratch()}/pipe`, new AbortController()];
    execFileSync('mkfifo', [path]);
    const writer = createWriteStream(path).on('error', () => {});
    writer.write('id\n1\n', () => stop.abort());
    await expectFailure(() => copyOf(path, 'id', { signal: stop.signal }).toRows(), 'ABORTED');
    writer.destroy();
    expect(statSync(path).isFIFO()).toBe(true);
  });
});
