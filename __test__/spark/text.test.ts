/** Text files give the native engine's names, types and values on Spark, or are refused. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { gzipSync } from 'node:zlib';
import { DataType, Table } from 'apache-arrow';
import { afterAll, expect, test } from 'vitest';
import { batchesToObjects } from '../../src/arrow/index.js';
import { Cluster } from '../../src/engines/spark/cluster.js';
import { parseEndpoint } from '../../src/engines/spark/connect/index.js';
import { findFiles } from '../../src/engines/spark/file-source.js';
import { tableOf } from '../../src/engines/spark/measure.js';
import { ConfiguredSession } from '../../src/engines/spark/session-settings.js';
import { typeSource } from '../../src/engines/spark/text/index.js';
import { join } from '../../src/index.js';
import { copyOf, range, scratch } from '../support/joins.js';
import { Random } from '../support/random.js';
import { engineWith, expectAgreement, save } from './engines.js';
import { describeSpark, cluster as shared } from './support/cluster.js';

const lines = (...rows) => `${rows.join('\n')}\n`;

/** A file with an `id`, and these columns of cells. */
function csvOf(columns, delimiter = ',') {
  const length = Math.max(...Object.values(columns).map((cells) => cells.length));
  const rows = range(length).map((row) => [row, ...Object.values(columns).map((cells) => cells[row] ?? '')]);
  return lines(...[['id', ...Object.keys(columns)], ...rows].map((cells) => cells.join(delimiter)));
}

function folderOf(files) {
  const folder = scratch();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(`${folder}/${name}`), { recursive: true });
    writeFileSync(`${folder}/${name}`, content);
  }
  return folder;
}

function described({ schema, batches }) {
  const typeOf = (type) =>
    type.children?.length
      ? type.children.map((child) => [DataType.isList(type) || child.name, typeOf(child.type)])
      : `${type}`;
  // A Date has no microseconds.
  const ticks = batches.flatMap(({ data }) =>
    data.children
      .filter(({ type }) => DataType.isTimestamp(type))
      .map((column) => range(column.length).map((row) => column.getValid(row) && column.values[row])),
  );
  return {
    columns: schema.fields.map(({ name, type }) => [
      name,
      `${typeOf(type)}`.replace(/(MICROSECOND), [^>]+/, '$1, zone'),
    ]),
    rows: batchesToObjects(batches),
    ticks: ticks.flat().filter(Boolean).sort(),
  };
}

describeSpark('text files on Spark', () => {
  const config = {
    'spark.sql.session.timeZone': 'Asia/Kathmandu',
    'spark.sql.ansi.enabled': 'false',
    'spark.sql.shuffle.partitions': '2',
  };
  const settings = { threads: 1, signal: new AbortController().signal };
  const cluster = new Cluster(
    new ConfiguredSession(parseEndpoint({ url: shared.url || 'sc://127.0.0.1:1' }), config),
    settings,
  );
  afterAll(() => cluster.close());

  async function onSpark(folder, csv, key = 'id') {
    const { text } = await findFiles(cluster, { kind: 'files', paths: [folder], csv }, 'text');
    return (await typeSource(cluster, text, [key])).query;
  }

  async function expectSame(files, csv?, key = 'id') {
    const folder = folderOf(files);
    const job = copyOf({ path: folder, csv }, key, { keepOrder: true });
    const batches = [];
    for await (const batch of job) batches.push(batch);
    const query = await onSpark(folder, csv, key);
    const table = await tableOf(cluster, `${query} ORDER BY \`saltjoin file\`, \`saltjoin row\``);
    const own = table.selectAt(range(table.numCols - 2));
    expect(described(own)).toStrictEqual(described(new Table(batches)));
  }

  test('types columns by all their values', async () => {
    // The odd value is never the least or the greatest.
    const columns = {
      flags: ['true', 'FALSE', '', 'True'],
      bits: ['0', '1'],
      integers: ['-9223372036854775808', '9223372036854775807', ' 7 ', '"8"', '""'],
      huge: ['1', '9223372036854775808', '99'],
      zeros: ['-1', '007', '900'],
      minus_zero: ['-1', '-0', '5'],
      plus: ['1', '+4412'],
      code: ['1', '12E3', '2'],
      floats: ['0.5', '1.2e3', '-.5', '3', 'NaN', '-inf', 'Infinity', '1e-300'],
      shortest: ['0.30000000000000004', '0.41421356237309515', '0.7071067811865476', '0.41421356237309503'],
      lost: ['0.30000000000000004', '0.31000000000000001', '0.41421356237309515'],
      beyond_double: ['0.5', '9007199254740993', '1'],
      amounts: ['10.51', '10.60', '-0.05', '99.99'],
      versions: ['1.1', '1.10', '1.2'],
      grouped: ['"1,234.50"', '12.25', '"-1,000,000.00"'],
      thousands: ['"1,234"', '5'],
      dates: ['2024-02-29', '0001-01-01', '9999-12-31', '1582-10-10', '0000-02-29'],
      no_dates: ['2023-01-01', '2023-02-29', '2023-12-31'],
      days_first: ['01/02/2024', '13/01/2024', '2/3/2024', '2024/3/4'],
      months_first: ['01/02/2024 9:05', '01/13/2024 13:05:09', '12/12/2024'],
      dotted: ['1.2.2003', '10.11.2600'],
      local: ['2024-03-10T02:30:00', '2024-03-04 13:05', '2024-03-04', '1969-12-31T23:59:59.999999000'],
      zoned: [
        '2024-03-04T00:30:00+09:00',
        '2024-03-04 13:05Z',
        '2024-03-04 13:05:09.25 UTC',
        '2024-03-04T01:00 -0330',
        '2024-03-04T01:00+01',
      ],
      half_zoned: ['2024-03-04T00:30:00Z', '2024-03-04T00:30:00'],
      words: ['n/a', '1', 'é😀', '\uFFFD', ' padded ', '" kept "', '\ttab', "it's \\ $1", '5" pipe'],
      nothing: [],
      empty_text: ['""'],
    };
    await expectSame({ 'a.csv': csvOf(columns) });
  });

  test('types random columns, in files that are split among tasks', async () => {
    const random = new Random(15);
    const digits = (most) =>
      range(1 + random.below(most))
        .map(() => random.pick([0, 0, 1, 5, 9]))
        .join('');
    const double = () => random.fraction() * 10 ** (random.below(12) - 4);
    const kinds = [
      () => String(random.below(2000) - 1000),
      () => digits(20),
      () => `${random.below(100)}.${digits(3)}`,
      () => double().toFixed(2),
      () => String(double()),
      () => double().toPrecision(17),
      () => String(Math.fround(double())),
      () => `0.1${digits(17)}3`,
      () => `2023-0${1 + random.below(3)}-${27 + random.below(3)}`,
      () => new Date(random.below(2 ** 40)).toISOString(),
      () => random.pick(['true', 'False', '', '""', 'NaN', '"a,""b"', ' 1']),
    ];
    const columns = range(24).map((column) => {
      const [usual, rare] = [kinds[column % kinds.length], random.pick(kinds)];
      return [`c${column}`, range(120).map(() => (column >= kinds.length && random.chance(0.02) ? rare() : usual()))];
    });
    await cluster.ask((session) => session.configure({ 'spark.sql.files.maxPartitionBytes': '16000' }));
    await expectSame({ 'a.csv': csvOf(Object.fromEntries(columns)) });
  });

  test('leaves dates that nothing settles as text', () =>
    expectSame({ 'a.csv': csvOf({ day: ['03/04/2024', '01/01/2024'] }) }));

  test.for([
    [
      'quotes and line breaks',
      { 'a.csv': '\uFEFF"id", a ,"b,""c"""\r\n1,"x\r\ny\n\n""z""\r", " " \r\n\r\n,,\r\n2,"",","' },
    ],
    ['CR line ends and odd names', { 'a.csv': 'id,a,a,A,,`x.y`,file,\r1,2,3,4,5,6,7,\r' }],
    [
      'several files',
      { 'a.csv.gz': gzipSync('id|n\n1|1\n'), 'b +%.csv': 'id|n\n2|1.5\n', 'c.csv': '', 'd.csv': 'id|n' },
    ],
    ['decimal commas', { 'a.csv': csvOf({ a: ['1,5', '2'], b: ['1.234,50', '0,25'], c: ['1.5'] }, ';') }],
    [
      'folders',
      {
        'n=1/z=007/t=%C3%A9%2F+ 1%/d=2024-01-31 10%3A00%3A00/a.csv': 'id\n1\n',
        'n=2/z=8/t=__HIVE_DEFAULT_PARTITION__/d=2024-02-01 00%3A00%3A00/a.csv': 'id\n2\n',
      },
    ],
    [
      'nullValues, types and dateOrder',
      {
        'a.tsv': csvOf(
          { n: ['NA', '"-"', '007', '1.0'], f: ['1', '0'], d: ['1', '2.50'], z: ['1'], t: ['3/4/2024'] },
          '\t',
        ),
      },
      { nullValues: ['NA', '-'], types: { N: 'integer', f: 'boolean', d: 'decimal', z: 'text' }, dateOrder: 'mdy' },
    ],
    ['verbatim', { 'a.csv': 'id,a,n\n1, x , 2 \n2, "y" , \n , , \n' }, { verbatim: true, types: { n: 'integer' } }],
    ['no header', { 'a.csv': '1:a\n1:a\n' }, { header: false, delimiter: ':' }, 'column_1'],
    ['no quotes', { 'a.tsv': 'id\ta\n1\t"x\n2\ty"\n' }, { quote: false }],
    ['an escape', { 'a.csv': 'id,a\n1,"12\\" pipe\\\\"\n2,"a\\b\n\\""\n' }, { escape: '\\' }],
    [
      'JSON',
      {
        'a.ndjson': lines(
          '\uFEFF{"id":1,"z":1.10,"s":"a\\n\\u00e9\\ud83d\\ude00\\"","mixed":1.50,"big":9223372036854775808,"no":null}\r',
          '',
          ' { "s" : "2024-01-01" , "id" : 2 , "mixed" : [1, {"a": "]"}] , "z" : 1e3, "\\u0061" : true, "a": false } ',
          '{"id":3,"list":[1,null,2.5],"o":{"y":[{"k":"v"},null],"x":{}},"exact":0.12345678901234567891}',
        ),
        'b.ndjson.gz': gzipSync('{"late":"","id":4,"list":[],"o":{"w":[[1]]},"mixed":"x"}\n{}'),
      },
    ],
    [
      'JSON with types',
      { 'a.jsonl': lines('{"id":1,"at":"2024-01-01T10:00:00+01:00","n":"5"}', '{"id":2,"at":"","n":6}') },
      { types: { at: 'timestamp', n: 'integer' } },
    ],
  ])('reads %s', ([, files, csv, key]) => expectSame(files, csv, key));

  test.for([
    ['a ragged row', { 'a.csv': 'id,a\n1,2\n3,4,5\n' }, /a\.csv: the record "3,4,5" does not have 2 fields/],
    ['an open quote', { 'a.csv': 'id,a\n1,"2\n3,4\n' }, /a\.csv: .* has a quote .*`csv\.escape`/],
    ['other headers', { 'a.csv': 'id,a\n1,2\n3,4\n', 'b.csv': 'a,id\n1,2\n' }, /b\.csv: .*the same header line/],
    ['a repeated header', { 'a.csv': 'id,a\n1,2\nid,a\n' }, /a\.csv: it repeats its header/],
    ['another encoding', { 'a.csv': Buffer.from('id,a\n1,é\n', 'latin1') }, /a\.csv: .* is not UTF-8/],
    ['a title', { 'a.csv': 'Report\nid;a\n1;2\n' }, /a\.csv: .*Set `csv\.delimiter`/],
    ['rows within quotes', { 'a.tsv': 'id\ta\n1\t"x\n2\ty"\n' }, /a\.tsv: quotes join several lines/],
    ['nanoseconds', { 'a.csv': 'id\n2024-01-01 00:00:00.000000001\n' }, /"id" holds nanoseconds/],
    ['names of months', { 'a.csv': 'id\n4 Mar 2024\n' }, /"id" has "4 Mar 2024".*`csv\.types`/],
    ['a misfit', { 'a.csv': 'id\n1\n1.5\n' }, /"id" has "1.5".* as BIGINT/, { types: { id: 'integer' } }],
    ['an option', { 'a.csv': 'id\n1\n' }, /does not take `csv\.skipFooter`/, { skipFooter: 1 }],
    ['bad JSON', { 'a.ndjson': '{"id":1}\n{"id":[01]}\n' }, /a\.ndjson: the JSON "\[01\]" is not valid/],
  ])('refuses %s', async ([, files, message, csv]) => {
    await expect(onSpark(folderOf(files), csv)).rejects.toThrow(message);
  });

  test('parses a key to the typed side, and gives it as it was written', async () => {
    const folder = folderOf({ 'a.csv': lines('zip,n,when', '00501,1,4 Mar 2024', '7, x ,', '8,3,'), 'README.md': '' });
    const typed = await save([{ zip: 501n }, { zip: 7n }], `${scratch()}/typed.parquet`);
    const source = { path: folder, where: "n <> '3'" };
    const { warnings } = await expectAgreement(source, typed, { on: 'zip', how: 'left', select: ['zip', 'n'] });
    expect(warnings.join('\n')).toContain(`In ${folder}, the spaces around values of "n" were dropped`);
    const merged = join(source, typed, { on: 'zip', how: 'full', select: ['zip'], engine: engineWith() });
    await expect(merged.toRows()).rejects.toThrow('Use `leftOn` and `rightOn`');
  });

  test('compares both keys as text if one is, and picks by the order of files and lines', async () => {
    const left = folderOf({ 'a.ndjson': lines('{"k":"42"}', '{"k":"0042"}', '{"k":"7"}') });
    const right = folderOf({
      'a.csv': lines('k,v', '42,1', '7,2', '7,3'),
      'b.csv': lines('k,v', '42,4', '42,5', '9,6', '9,7'),
    });
    await expectAgreement(left, right, { on: 'k', how: 'left', pick: 'last' });
  });

  test('fails if a file no longer fits', async () => {
    const folder = folderOf({ 'a.csv': lines('id,a', '1,22') });
    const query = await onSpark(folder);
    writeFileSync(`${folder}/a.csv`, lines('id,a', '1.5,'));
    await expect(tableOf(cluster, query)).rejects.toThrow(/a\.csv: column "id" has a value that does not fit/);
    writeFileSync(`${folder}/a.csv`, lines('id,a', '1,2,'));
    await expect(tableOf(cluster, `SELECT id FROM (${query})`)).rejects.toThrow('a record no longer fits');
  });
});
