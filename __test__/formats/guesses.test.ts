/** A guess about text is either safe, or announced in a warning that names its option. */
import { describe, expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { copyOf, expectFailure, range } from '../support/joins.js';
import { read, save, written } from '../support/text.js';

const naming = (...words: string[]) => [expect.stringMatching(new RegExp(words.join('.*'), 's'))];
const column = ({ rows }, name: string) => rows.map((row) => row[name]);

/** Encodes by trying every code of one or two bytes, since Node only decodes. */
function encode(text: string, encoding: string) {
  const [decoder, codes] = [new TextDecoder(encoding), new Map()];
  const pairs = encoding === 'shift_jis' ? range(0x7f00).map((code) => [0x81 + (code >> 8), code & 0xff]) : [];
  for (const bytes of [
    ...pairs,
    ...range(256)
      .map((byte) => [byte])
      .reverse(),
  ]) {
    codes.set(decoder.decode(Uint8Array.from(bytes)), bytes);
  }
  return Uint8Array.from([...text].flatMap((letter) => codes.get(letter)));
}

describe('an encoding', () => {
  test.for([
    ['windows-1250', ['Łódź', 'Wrocław', 'Gdańsk']],
    ['windows-1250', ['Dvořák', 'Plzeň', 'České Budějovice']],
    ['iso-8859-15', ['São Paulo', 'Málaga', 'Besançon', 'Müller']],
    ['iso-8859-15', ['Zoë']],
    ['iso-8859-15', ['£0.99', '£1.50', '£2.25']],
    ['iso-8859-15', ['5 µg', '7 µg', '9 µg', '20 °C']],
    ['windows-1251', ['Москва', 'Казань']],
    ['windows-1254', ['İstanbul', 'Eskişehir', 'Elazığ']],
    ['shift_jis', ['東京都の表参道', 'ポートタワー', 'おおさかの天気']],
  ])('is guessed for %s %j', async ([encoding, names]) => {
    const path = save('a.csv', encode(`id;name\r\n${names.map((name, id) => `${id};${name}\r\n`).join('')}`, encoding));
    const guessed = await read(path);
    expect([column(guessed, 'name'), guessed.warnings]).toEqual([names, naming('line 2', 'csv.encoding')]);
    expect(await read({ path, csv: { encoding } })).toEqual({ rows: guessed.rows, warnings: [] });
  });

  test('is guessed from far down a file', async () => {
    const text = `id,name\n${'1,plain\n'.repeat(90_000)}2,Łódź\n3,Wrocław\n4,Gdańsk\n`;
    const found = await read({ path: save('a.csv', encode(text, 'windows-1250')), where: 'id = 2' });
    expect(found).toEqual({ rows: [{ id: 2n, name: 'Łódź' }], warnings: naming('line 90002', 'csv.encoding') });
  });
});

describe('a decimal comma', () => {
  test('is a list beside decimal points between tabs', async () => {
    const path = save('a.tsv', 'id\tqual\tAD\n1\t30.5\t10,5\n2\t7.75\t0,21\n');
    const found = await read(path);
    expect([column(found, 'qual'), column(found, 'AD')]).toEqual([
      [30.5, 7.75],
      ['10,5', '0,21'],
    ]);
    expect(found.warnings).toEqual(naming('"AD"', 'csv.decimal'));
  });

  test.for([
    ['id\tsum\n1\t10,5\n', 10.5, naming('lists', 'csv.decimal')],
    ['id\tsum\n1\t1.234,5\n', 1234.5, []],
    ['id;sum\n1;10,5\n', 10.5, []],
    ['id;sum;rate\n1;1,234;0,5\n', 1.234, naming('thousands', 'csv.decimal')],
    ['id;sum;rate\n1;10,5;0.5\n', 10.5, naming('lists', 'csv.decimal')],
  ])('in %j gives %d', async ([text, sum, warnings]) => {
    const path = save('a.csv', text);
    expect(await read(path)).toMatchObject({ rows: [{ sum }], warnings });
    expect(await read({ path, csv: { decimal: ',' } })).toMatchObject({ rows: [{ sum }], warnings: [] });
  });
});

describe('quotes', () => {
  test.for([
    ['"12\\" pipe"', '12" pipe'],
    ['"{\\"a\\":1,\\"b\\":2}"', '{"a":1,"b":2}'],
    ['"12\\""', '12"'],
    ['"a\\",b \\\\ \\n"', 'a",b \\ \\n'],
  ])('in %s have a backslash as their escape', async ([field, text]) => {
    const path = save('a.csv', `id,text\n1,${field}\n2,"x"\n`);
    const rows = [
      { id: 1n, text },
      { id: 2n, text: 'x' },
    ];
    expect(await read(path)).toEqual({ rows, warnings: naming('csv.escape') });
    expect(await read({ path, csv: { escape: '\\' } })).toEqual({ rows, warnings: [] });
  });

  test('close after a backslash that ends a path', async () => {
    const found = await read(save('a.csv', 'id,path,note\n1,"C:\\dir\\","a\nb"\n'));
    expect(found).toEqual({ rows: [{ id: 1n, path: 'C:\\dir\\', note: 'a\nb' }], warnings: [] });
  });

  test.for(['Single 12"', 'Never closed'])(
    'mean nothing between tabs, where one opens and then comes %s',
    async (last) => {
      const titles = ['"Open quote', 'Plain', last];
      const path = save('a.tsv', `id\ttitle\tyear\n${titles.map((title, id) => `${id}\t${title}\t1940\n`).join('')}`);
      const found = await read(path);
      expect([column(found, 'title'), found.warnings]).toEqual([titles, naming('csv.quote')]);
      expect(await read({ path, csv: { quote: false } })).toEqual({ rows: found.rows, warnings: [] });
    },
  );

  test.for(['def f():\n\treturn 1', 'a\nb\tc'])('around %j in our own TSV are kept', async (text) => {
    const rows = [
      { id: 1n, text },
      { id: 2n, text: 'x' },
    ];
    expect((await read(save('a.tsv', (await written(copyOf(rows, 'id'), 'tsv')).text))).rows).toEqual(rows);
  });

  test('that swallow whole rows between commas are announced', async () => {
    const { rows, warnings } = await read(save('a.csv', 'id,title,year\n1,"Open,1940\n2,12",1999\n'));
    expect([rows.length, warnings]).toEqual([1, naming('line 2', 'csv.quote: false')]);
  });
});

describe('spelling', () => {
  test.for([
    ['csv', 'id,n,wide\n1,0,9007199254740993\n2,0.25,0.5\n3,-3,\n'],
    ['csv', 'id,n\n1,1.0\n2,2.25\n'],
    ['ndjson', '{"id":1,"n":0,"in":{"xs":[1,0.5]}}\n{"id":2,"n":0.25,"in":null}\n'],
  ])('of whole numbers is kept in %s %j', async ([extension, text]) => {
    const direct = copyOf(save(`a.${extension}`, text), 'id', { keepOrder: true });
    expect(await written(direct, extension)).toEqual({ text, warnings: [] });
    expect((await written(copyOf(direct, 'id', { keepOrder: true }), extension)).text).toBe(text);
  });

  test('of a whole key beside spelled ones has no point', async () => {
    const job = join(save('a.csv', 'id\n01\n'), [{ id: 1 }, { id: 2 }], { on: 'id', how: 'full', keepOrder: true });
    expect((await written(job)).text).toBe('id\n01\n2\n');
  });

  test('of a typed file has its .0', async () => {
    const typed = save('a.parquet', '');
    await copyOf(save('a.ndjson', '{"id":1,"n":0,"xs":[1,0.5]}\n{"id":2,"n":0.5}\n'), 'id').writeTo(typed, {
      overwrite: true,
    });
    expect((await written(copyOf(typed, 'id'))).text).toBe('id,n,xs\n1,0.0,"[1.0,0.5]"\n2,0.5,\n');
  });

  test('that loses offsets and spaces is announced once, for the columns that are used', async () => {
    const path = save('a.csv', 'id,at,note\n1,2024-03-01 00:30:00+09:00, x \n');
    expect(await written(copyOf(path, 'id'))).toEqual({
      text: 'id,at,note\n1,2024-02-29T15:30:00Z,x\n',
      warnings: naming('"note"', '"at"', 'csv.verbatim'),
    });
    expect((await written(copyOf(path, 'id', { select: ['id'] }))).warnings).toEqual([]);
    expect((await written(copyOf(copyOf(path, 'id'), 'id'))).warnings).toEqual(naming('csv.verbatim'));
    expect(await read({ path, csv: { verbatim: true } })).toEqual({
      rows: [{ id: '1', at: '2024-03-01 00:30:00+09:00', note: ' x ' }],
      warnings: [],
    });
  });

  test.for([
    ['id,v\n1,03/04/2024\n', '03/04/2024', 'csv.dateOrder'],
    ['id;v\n1;1.234\n', '1.234', 'csv.decimal'],
  ])('that %j leaves open is carried as text', async ([text, v, option]) => {
    expect(await read(save('a.csv', text))).toEqual({ rows: [{ id: 1n, v }], warnings: naming('line 2', option) });
  });
});

describe('rows that are not data', () => {
  test.for([
    [
      '\ufeff"Source","Figures",\n\n"Updated","2024-01-25",\n\n"id","Code","2020","2021",\n"A","B","1","2",\n"C","D","3","",\n',
      5,
    ],
    [
      'Item,,Total\nOpening,,"1,000.00"\nIn,,5\nOut,,4\n\nDate,id,Amount,Balance\n01/15/2024,A,1,2\n01/20/2024,C,3,4\n',
      6,
    ],
    ['id\n1\n2\n\nid,v\nA,1\nC,2\n', 5],
    ['Sales,,\nid,2023,2024\nA,1,2\nC,3,4\n', 2],
    ['Source,Figures,,\n,,,\nid,Code,2020,2021\nA,B,1,2\nC,D,3,4\n', 3],
  ])('above the table in %j are skipped', async ([text, line]) => {
    const found = await read(save('a.csv', text));
    expect([column(found, 'id'), found.warnings]).toEqual([['A', 'C'], naming(`line ${line}`, 'csv.skipRows')]);
  });

  test('a delimiter that only the last lines hold is not taken', async () => {
    const { rows, warnings } = await read(save('a.csv', 'id\nAnn\nBob\n\nSmith|John\nDoe|Jane\n'));
    expect([rows.length, warnings]).toEqual([4, []]);
  });

  test('a header that may be a title is announced', async () => {
    const { warnings } = await read(save('a.csv', 'Customers,\nid,name\na,x\n'), 'Customers');
    expect(warnings).toEqual(naming('csv.skipRows'));
  });

  test('a narrower table below is not taken for the data', async () => {
    const path = save('a.csv', 'id,a,b\n1,2,3\n4,5,6\n\nCount,Sum\n2,7\n');
    await expectFailure(() => read(path), 'INVALID_FILE', 'line 5', 'csv.skipFooter');
    expect(column(await read({ path, csv: { skipFooter: 2 } }), 'id')).toEqual([1n, 4n]);
  });

  test.for(['Total,,,2292501.60', ',Grand total,,7', ',,,7', 'Yhteensä,,,7'])('%s is announced', async (last) => {
    const path = save('a.csv', `id,name,city,sum\n${'1,a,b,3.50\n'.repeat(40_000)}${last}\n\n`);
    const [all, cut] = [await read(path), await read({ path, csv: { skipFooter: 1 } })];
    expect([all.rows.length, all.warnings]).toEqual([40_001, naming('line 40002', 'totals', 'csv.skipFooter')]);
    expect([cut.rows.length, cut.rows[0].id, cut.warnings]).toEqual([40_000, 1n, []]);
  });

  test('a row of units is announced', async () => {
    const path = save('a.csv', 'id,mass,speed\n-,kg,m/s\n1,2.5,3\n2,4.5,5\n');
    const all = await read(path);
    expect([column(all, 'mass'), all.warnings[0]]).toEqual([
      ['kg', '2.5', '4.5'],
      ...naming('line 2', 'units', 'csv.comment'),
    ]);
    expect(column(await read({ path, csv: { comment: '-,kg' } }), 'mass')).toEqual([2.5, 4.5]);
  });

  test.for(['1,a,4\n2,b,5\n3,,', '1,a,4\n3,Total Energies,5', 'x,a,4\ny,Total,5', 'Total,a,5', 'x,a,NA\ny,b,5'])(
    '%j is ordinary',
    async (rows) => {
      expect((await read(save('a.csv', `id,name,n\n${rows}\n`))).warnings).toEqual([]);
    },
  );
});

describe('options', () => {
  test('verbatim keys still meet a typed side', async () => {
    const source = { path: save('a.csv', 'id,n\n 007 ,1.50\n8,\n'), csv: { verbatim: true } };
    expect(await join(source, [{ id: 7n }], { on: 'id' }).toRows()).toEqual([{ id: ' 007 ', n: '1.50' }]);
    expect((await written(copyOf(source, 'id'))).text).toBe('id,n\n" 007 ",1.50\n8,\n');
  });

  test('types replace inference', async () => {
    const path = save('a.csv', 'id,zip,n,x,d,b,day,at\n007,501,1.0,2,"1,234.5",1,1.2.2003,2024-03-04\n');
    const types = {
      ID: 'integer',
      zip: 'text',
      n: 'integer',
      x: 'float',
      d: 'decimal',
      b: 'boolean',
      day: 'date',
      at: 'timestamp',
    };
    expect((await written(copyOf({ path, csv: { types } }, 'id'), 'ndjson')).text).toBe(
      '{"id":7,"zip":"501","n":1,"x":2,"d":1234.5,"b":true,"day":"2003-02-01","at":"2024-03-04T00:00:00"}\n',
    );
    const other = save('b.csv', 'id\n0007\n');
    for (const sides of [
      [{ path, csv: { types } }, other],
      [other, { path, csv: { types } }],
    ]) {
      expect(await join(...sides, { on: 'id', select: ['zip'] }).toRows()).toEqual([{ zip: '501' }]);
    }
    const json = { path: save('a.json', '{"id":1,"day":"2024-03-04"}'), csv: { types: { id: 'text', day: 'date' } } };
    expect((await read(json)).rows).toEqual([{ id: '1', day: new Date('2024-03-04') }]);
  });

  test('a value that is not of its type, and a type for no column, are refused', async () => {
    const path = save('a.csv', 'id,n\n1,2\n2,2.5\n');
    const job = (types) => written(copyOf({ path, csv: { types } }, 'id'));
    await expectFailure(() => job({ n: 'integer' }), 'INVALID_FILE', 'line 3', '"2.5"', 'csv.types');
    await expectFailure(() => job({ nn: 'text' }), 'UNKNOWN_COLUMN', 'Did you mean "n"');
    await expectFailure(() => job({ n: 'int' }), 'INVALID_OPTION', 'csv.types');
  });

  test.for([
    ['decimal', '1,5'],
    ['date', '12/25/2024'],
  ])('the value that is no %s is the one blamed', async ([type, valid]) => {
    const source = { path: save('a.csv', `id;v\n1;${valid}\n2;x\n`), csv: { types: { v: type } } };
    await expectFailure(() => read(source), 'INVALID_FILE', 'line 3', '"x"');
  });

  test('another quote, and comments anywhere', async () => {
    const path = save('a.csv', "# made by, 'hand\nid,text\n1,'a,''b\n# c'\n#,'\n2,\"d\"\n");
    expect(column(await read({ path, csv: { quote: "'", comment: '#' } }), 'text')).toEqual(["a,'b\n# c", '"d"']);
  });

  test.for([{ quote: 'ab' }, { quote: true }, { escape: '\n' }, { delimiter: "'", quote: "'" }, { skipFooter: -1 }])(
    '%j is refused',
    (csv) => expectFailure(() => read({ path: save('a.csv', 'id\n1\n'), csv }), 'INVALID_OPTION', /csv\./),
  );
});
