/** Columns that mean more than their storage keep their meaning, or are refused by name. */
import { readFileSync, writeFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { diagnoseSkew, join } from '../../src/index.js';
import { copyOf, expectFailure, ROUTES, scratch, sorted, useFolder } from '../support/joins.js';
import { describePeers, python } from './support/python.js';

const UUIDS = ['3f2b8c1e-7a44-4d09-9b1c-0a5e6f7d8c90', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'];
const [FIRST] = UUIDS;

describePeers('typed files', () => {
  const folder = useFolder();
  const at = (name: string) => `${folder}/${name}`;
  const see = (...args: string[]) => python('inspect_files.py', args);
  const rowsOf = async (path: string, options = {}) => sorted(await copyOf(path, 'k', options).toRows());
  const valuesOf = async (name: string) => (await rowsOf(at(name))).map(({ v }) => v);
  const rewritten = async (name: string, format: string, options = {}) => {
    const out = `${scratch()}/out.${format}`;
    await copyOf(name.startsWith('/') ? name : at(name), 'k', { threads: 1, ...options }).writeTo(out);
    return out;
  };
  const linesOf = async (name: string, format: string) =>
    readFileSync(await rewritten(name, format), 'utf8')
      .trimEnd()
      .split('\n');
  beforeAll(() => python('typed_files.py', [folder]));

  describe("Parquet's logical types", () => {
    test.for(Object.keys(ROUTES))('a month is not a year, under %s', async (route) => {
      const path = at('intervals.parquet');
      const rows = await join(path, [path], { on: 'term', ...ROUTES[route] }).toRows();
      expect(sorted(rows)).toEqual(
        [1, 12].map((months, row) => ({ k: row + 1, term: { months, days: 0, nanoseconds: 0n }, k_right: row + 1 })),
      );
    });

    test('are carried to Parquet and through Arrow, nested too', async () => {
      const read = (path: string) => see('in_duckdb', `SELECT typeof(t), t::TEXT FROM '${path}' t ORDER BY k`);
      const expected = await read(at('annotated.parquet'));
      expect(expected[0][0]).toMatch(/iv INTERVAL, u UUID, j JSON, tz TIME WITH TIME ZONE, us UUID\[]/);
      expect(await read(await rewritten('annotated.parquet', 'parquet'))).toEqual(expected);
      expect(await read(await rewritten(await rewritten('annotated.parquet', 'arrow'), 'parquet'))).toEqual(expected);
    });

    test('are written as text, and given as values, with their meaning', async () => {
      const [line] = await linesOf('annotated.parquet', 'ndjson');
      expect(JSON.parse(line)).toEqual({
        k: 1,
        iv: '14 mons 3 days 1 hours',
        u: FIRST,
        j: { a: 1 },
        tz: '10:00:00Z',
        us: [FIRST],
        s: { iv: '2 mons', j: [] },
        m: { [FIRST]: '12 mons' },
      });
      expect(await linesOf('uuids.parquet', 'csv')).toEqual(['k,u', `1,${UUIDS[0]}`, `2,${UUIDS[1]}`]);
      const [row] = await rowsOf(at('annotated.parquet'));
      expect(row).toMatchObject({
        u: FIRST,
        us: [FIRST],
        m: new Map([[FIRST, { months: 12, days: 0, nanoseconds: 0n }]]),
      });
    });

    test.for(['iv', 'u', 'j', 'tz', 'us', 's'])('%s is a key', async (on) => {
      const path = at('annotated.parquet');
      expect(await join(path, [path], { on, select: ['k'] }).toRows()).toHaveLength(on.startsWith('u') ? 2 : 4);
    });

    test.for(Object.keys(ROUTES))('a UUID matches its text, under %s', async (route) => {
      const [path, csv] = [at('uuids.parquet'), `${scratch()}/uuids.csv`];
      const texts = [UUIDS[0], UUIDS[1].toUpperCase(), 'none'];
      writeFileSync(csv, `u\n${texts.join('\n')}\n`);
      for (const other of [csv, texts.map((u) => ({ u }))]) {
        const keysOf = async (left, right, how) =>
          (await join(left, right, { on: 'u', how, ...ROUTES[route] }).toRows()).map(({ u, k }) => `${k} ${u}`).sort();
        expect(await keysOf(path, other, 'inner')).toEqual([`1 ${UUIDS[0]}`, `2 ${UUIDS[1]}`]);
        expect(await keysOf(path, other, 'full')).toEqual([`1 ${UUIDS[0]}`, `2 ${UUIDS[1]}`, 'null none']);
        expect(await keysOf(other, path, 'full')).toEqual([`1 ${texts[0]}`, `2 ${texts[1]}`, 'null none']);
      }
    });

    test('a UUID is shown as text in a plan and a diagnosis, and can be given as a hot key', async () => {
      const path = at('uuids.parquet');
      const { hotKeys } = await join(path, [path], { on: 'u', hotKeys: [{ u: FIRST }], strategy: 'salted' }).explain();
      expect(hotKeys).toMatchObject([{ key: { u: FIRST }, leftRows: 1 }]);
      expect(JSON.stringify(await diagnoseSkew(path, { on: 'u' }))).toContain(FIRST);
    });

    test('an enum is text', async () => {
      expect(await valuesOf('enum.parquet')).toEqual(['"a"', '"b"']);
    });

    test.for(['bson.parquet', 'geo-native.parquet'])('%s keeps its annotation', async (name) => {
      const expected = await see('logical_types', at(name));
      expect(expected.v).toMatch(/^(BSON|Geometry)/);
      expect((await see('logical_types', await rewritten(await rewritten(name, 'arrow'), 'parquet'))).v).toBe(
        expected.v,
      );
    });

    test('GeoParquet stays GeoParquet, and a variant a variant', async () => {
      const read = (path: string) => see('in_duckdb', `SELECT typeof(v), v::TEXT FROM '${path}' WHERE k = 2`);
      expect(await read(await rewritten('geo-v1.parquet', 'parquet'))).toEqual([
        [expect.stringMatching(/^GEOMETRY/), 'POINT (1 2)'],
      ]);
      const variant = await rewritten('variant.arrow', 'parquet');
      expect(await read(await rewritten(variant, 'parquet'))).toEqual([['VARIANT', '2']]);
    });

    test('field ids are kept, unless two are the same', async () => {
      const idsOf = async (path: string) =>
        Object.values(await see('annotations', path))
          .map(({ id }) => id)
          .slice(1);
      expect(await idsOf(await rewritten('ids-left.parquet', 'parquet'))).toEqual([1, 2]);
      const out = `${scratch()}/out.parquet`;
      await join(at('ids-left.parquet'), at('ids-right.parquet'), { on: 'k' }).writeTo(out);
      expect(await idsOf(out)).toEqual([null, null, null]);
    });
  });

  describe("Arrow's extension types", () => {
    test.for(['bool8', 'vector', 'matrix', 'opaque', 'nested-uuid'])('%s is carried', async (name) => {
      const expected = await see('arrow_types', at(`${name}.arrow`));
      expect(expected.v).toMatch('extension<arrow.');
      expect(await see('arrow_types', await rewritten(`${name}.parquet`, 'arrow'))).toEqual(expected);
      expect((await see('arrow_types', await rewritten(`${name}.arrow`, 'parquet'))).v).toBe(expected.v);
    });

    test.for([
      ['bool8.arrow', false],
      ['vector.parquet', [0, 1]],
      ['nested-uuid.parquet', { u: FIRST }],
      ['shapes.arrow', { data: [1], shape: [1] }],
    ])('%s has a plain value', async ([name, value]) => {
      expect((await valuesOf(name))[0]).toEqual(value);
      expect(JSON.parse((await linesOf(name, 'ndjson'))[0]).v).toEqual(value);
    });

    test('a bool8 is compared as a boolean', async () => {
      const rows = await join(at('bool8.arrow'), [{ v: true }], { on: 'v', how: 'full' }).toRows();
      expect(sorted(rows)).toEqual([
        { k: 1, v: false },
        { k: 2, v: true },
      ]);
    });

    test.for(['matrix.arrow', 'opaque.parquet', 'variant.arrow', 'months.parquet'])(
      '%s has no plain value',
      async (name) => {
        const out = `${scratch()}/out.csv`;
        writeFileSync(out, 'before');
        await expectFailure(
          () => copyOf(at(name), 'k').writeTo(out, { overwrite: true }),
          'UNSUPPORTED_TYPE',
          '"v"',
          'select',
        );
        await expectFailure(() => valuesOf(name), 'UNSUPPORTED_TYPE', '"v"', 'select');
        expect(readFileSync(out, 'utf8')).toBe('before');
        expect(await rowsOf(at(name), { select: ['k'] })).toHaveLength(2);
      },
    );

    test.for(['variant.arrow', 'offsets.arrow'])('%s is no key, since one value has many forms', async (name) => {
      await expectFailure(() => join(at(name), [at(name)], { on: 'v' }).toTable(), 'UNSUPPORTED_TYPE', '"v"', 'key');
    });

    test('an unknown one is written as its storage, with a warning', async () => {
      const { warnings } = await copyOf(at('custom.arrow'), 'k').writeTo(`${scratch()}/out.csv`);
      expect(warnings).toContainEqual(expect.stringMatching(/"v" has the type acme.metres/));
    });
  });

  describe('what pandas and Polars keep in metadata', () => {
    test.for(['indexed.parquet', 'indexed-fastparquet.parquet', 'indexed.arrow'])(
      'the range index of %s',
      async (name) => {
        const rows = await join(at(name), [{ id: 6 }, { id: 8 }, { id: 10 }, { id: 4 }], { on: 'id' }).toRows();
        expect(sorted(rows)).toEqual([
          { v: 'x', id: 10n },
          { v: 'y', id: 8n },
          { v: 'z', id: 6n },
        ]);
      },
    );

    test.for(['pyarrow', 'fastparquet'])('dtypes that were written by %s', async (writer) => {
      const expected = await see('in_pandas', at('dtypes-pyarrow.parquet'));
      expect(expected.big).toEqual(['Int64', '1152921504606846977', '<NA>']);
      const out = await rewritten(`dtypes-${writer}.parquet`, 'parquet');
      expect(await see('in_pandas', out)).toEqual(expected);
      expect(await see('in_pandas', await rewritten(out, 'arrow'))).toEqual(expected);
      expect((await see('in_pandas', out, 'fastparquet')).big).toEqual(expected.big);
    });

    test('pandas does not round the integers that a left join pads', async () => {
      const out = `${scratch()}/out.parquet`;
      await join([{ k: 1 }, { k: 2 }], [{ k: 1, big: 2n ** 60n + 1n }], { on: 'k', how: 'left' }).writeTo(out);
      expect((await see('in_pandas', out)).big).toEqual(['Int64', '1152921504606846977', '<NA>']);
    });

    test.for(['months.parquet', 'bins.parquet'])('%s is carried, and is a key', async (name) => {
      const out = `${scratch()}/out.parquet`;
      await join(at(name), [at(name)], { on: 'v', how: 'full', select: ['k', 'v'] }).writeTo(out);
      expect(await see('in_pandas', out)).toEqual(await see('in_pandas', at(name)));
    });

    test('periods of different lengths, whose numbers are the same, neither match nor mix', async () => {
      const [months, days] = [at('months.parquet'), at('days.parquet')];
      await expectFailure(() => join(months, days, { on: 'v' }).toTable(), 'INCOMPATIBLE_KEYS', '"v"', 'pandas.period');
      await expectFailure(() => join(months, [{ v: 648 }], { on: 'v' }).toTable(), 'INCOMPATIBLE_KEYS', '"v"');
      await expectFailure(() => copyOf([months, days], 'k').toTable(), 'SCHEMA_MISMATCH', '"v"', 'days.parquet');
    });

    test('the loss of the order of categories is announced', async () => {
      const { warnings } = await copyOf(at('ordered.parquet'), 'k').writeTo(`${scratch()}/out.parquet`);
      expect(warnings).toContainEqual(expect.stringMatching(/"v" keeps its values, but not the order/));
    });

    test("Polars's enums and categories come back from Parquet", async () => {
      const expected = await see('in_polars', at('polars.parquet'));
      expect(await see('in_polars', await rewritten('polars.parquet', 'parquet'))).toEqual(expected);
    });

    test.for(['int128.parquet', 'int128.arrow'])(
      '%s is refused, and the other columns keep their types',
      async (name) => {
        await expectFailure(() => valuesOf(name), 'UNSUPPORTED_TYPE', '"v"', name, '128-bit', 'select');
        const out = await rewritten(name, 'ndjson', { select: ['wait'] });
        expect(readFileSync(out, 'utf8')).toBe('{"wait":"PT86400S"}\n'.repeat(2));
      },
    );
  });

  describe('one table in two layouts', () => {
    const LAYOUTS = ['pandas', 'fastparquet', 'pyarrow', 'polars', 'duckdb'];

    test.for(LAYOUTS)("%s's folders give the rows of one file", async (writer) => {
      const file = at(writer === 'fastparquet' ? 'layout-plain.parquet' : 'layout.parquet');
      const folders = at(`layout-${writer}`);
      expect(await rowsOf(folders)).toEqual(await rowsOf(file));
      for (const on of ['zip', 'flag', 'rate', 'at', 'name']) {
        for (const other of [file, writer === 'fastparquet' ? folders : at('layout-polars')]) {
          const pairs = await join(folders, [other], { on, select: ['k', 'k_right'] }).toRows();
          expect(sorted(pairs), on).toEqual([1n, 2n].map((k) => ({ k, k_right: k })));
        }
      }
    });

    test.for(LAYOUTS)("%s's folders match padded zip codes as one file does", async (writer) => {
      const zips = `${scratch()}/zips.csv`;
      writeFileSync(zips, 'zip\n01001\n02134\n00501\n');
      const job = join(at(`layout-${writer}`), zips, { on: 'zip', select: ['zip'] });
      expect(sorted(await job.toRows())).toEqual([{ zip: 1001n }, { zip: 2134n }]);
      // Only these leave the type to be guessed.
      expect(job.report.warnings.some((warning) => /compared as numbers/.test(warning))).toBe(
        /pyarrow|duckdb/.test(writer),
      );
      expect(await join(zips, at(`layout-${writer}`), { on: 'zip', how: 'anti' }).toRows()).toEqual([{ zip: '00501' }]);
    });

    test('digits that pandas wrote as text stay text', async () => {
      expect((await rowsOf(at('digits-pandas'))).map(({ code }) => code)).toEqual(['12', '34']);
    });
  });

  describe('passthrough', () => {
    const ROUTES = { copied: { strategy: 'broadcast' }, decoded: { strategy: 'hash' } };
    const write = (source: string, out: string, route: string) =>
      join(source, [{ k: 1 }], { on: 'k', how: 'left', threads: 1, ...ROUTES[route] }).writeTo(out, {
        overwrite: true,
      });

    test.for(['v1', 'v2'].flatMap((pages) => Object.keys(ROUTES).map((route) => [pages, route])))(
      'a flipped bit in %s pages is noticed when they are %s',
      async ([pages, route]) => {
        const [source, damaged, out] = [
          at(`checksums-${pages}.parquet`),
          `${scratch()}/damaged.parquet`,
          `${scratch()}/out.parquet`,
        ];
        await write(source, out, route);
        expect((await see('chunks', out.replace('/out.parquet', ''))).out.groups).toBe(route === 'copied' ? 2 : 1);
        const [bytes, before] = [readFileSync(source), readFileSync(out)];
        // The first value of the first page, which Snappy stores as a literal.
        bytes[bytes.indexOf(Buffer.from('6655', 'hex'))] ^= 1;
        writeFileSync(damaged, bytes);
        await expectFailure(() => write(damaged, out, route), 'INVALID_FILE', 'damaged.parquet', /checksum/, '"v"');
        expect(readFileSync(out).equals(before)).toBe(true);
      },
    );

    test('pages in an encoding that some misread are not copied', async () => {
      const out = scratch();
      await write(at('deltas.parquet'), `${out}/out.parquet`, 'copied');
      expect((await see('chunks', out)).out.encodings).not.toContain('DELTA_BINARY_PACKED');
    });
  });
});
