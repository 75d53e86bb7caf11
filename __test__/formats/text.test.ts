import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';
import { Int32, Table, vectorFromArray } from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { diagnoseSkew, join } from '../../src/index.js';
import { copyOf, expectFailure, ROUTES, range, scratch, sorted, tinyBudget } from '../support/joins.js';
import { save } from '../support/text.js';

describe.for(Object.entries(ROUTES))('under %s', ([, route]) => {
  test('codes in CSV keep their zeros', async () => {
    const rows = await join(save('l.csv', 'k\n0042\n42\n'), save('r.csv', 'k\n0042\n'), { on: 'k', ...route }).toRows();
    expect(rows).toEqual([{ k: '0042' }]);
  });

  test('a side of plain numbers is read as text when the other has codes', async () => {
    const rows = await join(save('l.csv', 'k\n42\n7\n'), save('r.csv', 'k\n0042\n7\n'), { on: 'k', ...route }).toRows();
    expect(rows).toEqual([{ k: '7' }]);
  });

  test.for([1, 2, 5])('quoted newlines give 5,000 rows on %i threads', async (threads) => {
    const note = (id: number) => `record ${id},\n${id},"second" line`;
    const records = range(5000).map((id) => `${id},"${note(id).replaceAll('"', '""')}"\n`);
    const path = save('notes.csv', `id,note\n${records.join('')}`);
    // A small budget makes small blocks, so that many of their edges fall inside quotes.
    const rows = await join(path, path, { on: 'id', threads, ...route, ...tinyBudget(2 << 20) }).toRows();
    const expected = range(5000).map((id) => ({ id: BigInt(id), note: note(id), note_right: note(id) }));
    expect(sorted(rows)).toEqual(sorted(expected));
  });
});

test("a CSV key is compared in the other side's type", async () => {
  const typed = new Table({ id: vectorFromArray([42], new Int32()) });
  expect(await join(save('l.csv', ' ID \n0042\n7\n'), typed, { on: 'id' }).toRows()).toEqual([{ ID: '0042' }]);
  const broken = join(save('l.csv', 'id\n1\nn/a\n'), typed, { on: 'id' });
  await expectFailure(() => broken.toRows(), 'INCOMPATIBLE_KEYS', 'l.csv, line 3', '"n/a"', 'csv.nullValues');
});

test.for([
  ['1.10\n1.11', '1.1\n1.2'],
  ['"1.10"', '"1.1"'],
  ['250.00\n250.10', '250\n250.1'],
  ['250.00', '250'],
  ['1.10', '1.100'],
  ['1.2.2003', '01.02.2003'],
])('the codes %j do not match %j', async (codes) => {
  const [left, right] = [save('l.csv', `k\n${codes[0]}\n`), save('r.csv', `k\n${codes[1]}\n`)];
  expect(await join(left, right, { on: 'k' }).toRows()).toEqual([]);
  expect(await join(right, left, { on: 'k' }).toRows()).toEqual([]);
});

test('padded fractions keep their spelling, and still match a typed side', async () => {
  const text = 'k,price,version\n1.10,10.50,10.1.2600\n';
  const [path, out] = [save('l.csv', text), `${scratch()}/out.csv`];
  await join(path, path, { on: 'k', how: 'semi' }).writeTo(out);
  expect(readFileSync(out, 'utf8')).toBe(text);
  const { schema } = await join(path, path, { on: 'k', how: 'semi' }).toTable();
  expect(schema.fields.map(({ type }) => String(type))).toEqual(['Utf8', 'Decimal[4e+2]', 'Utf8']);
  expect(await join(path, [{ k: 1.1 }], { on: 'k', select: ['k'] }).toRows()).toEqual([{ k: '1.10' }]);
});

test('an ambiguous column fails only a job that compares it', async () => {
  const [path, other] = [save('days.csv', 'k,day\n1,03/04/2024\n'), [{ k: 1n }]];
  expect(await join(path, other, { on: 'k', select: ['k'] }).toRows()).toEqual(other);
  expect(await join({ path, columns: ['k'] }, other, { on: 'k' }).toRows()).toEqual(other);
  await expect(diagnoseSkew(path, { on: 'k' })).resolves.toMatchObject({ rows: 1 });
  await expectFailure(() => diagnoseSkew(path, { on: 'day' }), 'INVALID_FILE', 'csv.dateOrder');
  const filtered = (where: string) => copyOf({ path, where }, 'k').toRows();
  await expectFailure(() => filtered("day > '2024-01-01'"), 'INVALID_FILE', 'csv.dateOrder');
  await expectFailure(() => filtered("day > DATE '2024-01-01'"), 'INVALID_OPTION', 'csv.dateOrder');
  for (const right of [path, [{ day: new Date(0) }], []]) {
    await expectFailure(() => join(path, right, { on: 'day', how: 'left' }).toRows(), 'INVALID_FILE', 'csv.dateOrder');
  }
});

test('files that disagree on a column fail only a job that needs it', async () => {
  const folder = scratch();
  await copyOf([{ k: 1, v: 0.5 }], 'k').writeTo(`${folder}/a.parquet`);
  await copyOf([{ k: 2, v: 'x' }], 'k').writeTo(`${folder}/b.parquet`);
  expect(await join(folder, [{ k: 2 }], { on: 'k', select: ['k'] }).toRows()).toEqual([{ k: 2 }]);
  const whole = join(folder, [{ k: 2 }], { on: 'k', how: 'left' });
  await expectFailure(() => whole.writeTo(`${scratch()}/out.parquet`), 'SCHEMA_MISMATCH', 'a.parquet', 'b.parquet');
  await expectFailure(() => join(folder, [{ v: 'x' }], { on: 'v' }).toRows(), 'SCHEMA_MISMATCH');
});

test.for(['ndjson', 'ndjson.gz'])('an empty %s result is a source without rows', async (extension) => {
  const out = `${scratch()}/out.${extension}`;
  await join([{ k: 1, a: 1 }], [{ k: 2 }], { on: 'k' }).writeTo(out);
  expect(await join(out, [{ k: 1 }], { on: 'k', how: 'right' }).toRows()).toEqual([{ k: 1 }]);
  expect(await join([{ k: 1 }], out, { on: 'k' }).toRows()).toEqual([]);
  expect(await join(save('l.csv', 'k\n1\n'), out, { on: 'k', how: 'anti' }).toRows()).toEqual([{ k: 1n }]);
});

test('an option settles what a file leaves open', async () => {
  const path = save('days.csv', 'k,day\n1,03/04/2024\n');
  await expectFailure(() => copyOf(path, 'day').toRows(), 'INVALID_FILE', 'days.csv, line 2', 'csv.dateOrder');
  const out = `${scratch()}/out.csv`;
  await copyOf({ path, csv: { dateOrder: 'dmy' } }, 'k').writeTo(out);
  expect(readFileSync(out, 'utf8')).toBe('k,day\n1,2024-04-03\n');
});

test.for(['csv', 'tsv', 'ndjson', 'csv.gz', 'ndjson.gz', 'arrow'])('%s is read back as written', async (extension) => {
  const rows = [
    { k: 9007199254740993n, code: '007', text: ' a,"b"\tc\n', amount: 0.1 + 0.2, flag: true },
    { k: -1n, code: null, text: '', amount: 1e300, flag: null },
  ];
  const out = `${scratch()}/out.${extension}`;
  await copyOf(rows, 'k').writeTo(out);
  expect(sorted(await copyOf(out, 'k').toRows())).toEqual(sorted(rows));
  if (extension.endsWith('.gz')) expect(gunzipSync(readFileSync(out)).toString()).toContain('9007199254740993');
});

test('the report warns of formulas until they are escaped', async () => {
  const [job, folder] = [copyOf([{ k: '=1+1' }], 'k'), scratch()];
  expect((await job.writeTo(`${folder}/a.csv`)).warnings.join()).toContain('escapeFormulas');
  const { warnings } = await job.writeTo(`${folder}/b.csv`, { escapeFormulas: true });
  expect(warnings.join()).not.toContain('formula');
  expect(readFileSync(`${folder}/b.csv`, 'utf8')).toBe("k\n'=1+1\n");
});

test('a Hive folder of gzipped parts joins on its partition column', async () => {
  const folder = scratch();
  const parts = { '01': 'n\n1\n', 'a%2Fb': 'n,extra\n2.5,x\n', __HIVE_DEFAULT_PARTITION__: 'n\n3\n', empty: '' };
  for (const [value, text] of Object.entries(parts)) {
    mkdirSync(`${folder}/zone=${value}`);
    writeFileSync(`${folder}/zone=${value}/part-0.csv.gz`, gzipSync(text));
  }
  writeFileSync(`${folder}/_SUCCESS`, '');
  const rows = await join(folder, [{ zone: '01', found: true }], { on: 'zone', how: 'left' }).toRows();
  expect(rows.sort((a, b) => a.n - b.n)).toEqual([
    { n: 1, extra: null, zone: '01', found: true },
    { n: 2.5, extra: 'x', zone: 'a/b', found: null },
    { n: 3, extra: null, zone: null, found: null },
  ]);
});
