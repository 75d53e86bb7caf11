/** From text to text, cells are copied where they can be. That must give the bytes that parsing and printing give. */
import { expect, test } from 'vitest';
import { join } from '../../src/index.js';
import { copyOf, HOWS, ROUTES, range, tinyBudget } from '../support/joins.js';
import { Random } from '../support/random.js';
import { save, written } from '../support/text.js';

/** Each kind of column has values in standard spelling, and then others. */
const KINDS = [
  [
    ['7', '-12', '0', '123456789012345678'],
    ['−3', '1,234.5', '007', '-0'],
  ],
  [
    ['0.25', '-1.5', '0.30000000000000004'],
    ['1e-7', '0.000001', '3', '2.0', 'NaN', '1E+3'],
  ],
  [
    ['1.0', '2.25'],
    ['0.10000000000000001', '-0.0'],
  ],
  [
    ['10.50', '-0.25', '3.00'],
    ['1,234.50', '-0.00', '.50'],
  ],
  [
    ['2024-02-29', '1999-12-31'],
    ['2024/03/04', '4 Mar 2024', '9999-12-31', '2024-03-04T10:00:00'],
  ],
  [
    ['2024-03-04T10:00:00Z', '2024-03-04T10:00:00.250Z'],
    ['2024-03-04 10:00:00Z', '2024-03-04T10:00:00.5+01:00'],
  ],
  [
    ['true', 'false'],
    ['TRUE', 'yes'],
  ],
  [
    ['a', 'é b', 'long enough to span two windows'],
    ['a,b', 'x;y', ' pad ', 'say "hi"', 'two\nlines', '=1', '', '\\', 'NA', '\ufeffz'],
  ],
  [['1,5', '2,25'], ['1.234,5']],
];

function tableOf(random: Random, prefix: string) {
  const columns = range(1 + random.below(5)).map(() => ({
    kind: random.pick(KINDS),
    odds: random.pick([0, 0, 0.0005, 0.3]),
  }));
  const cell = ({ kind: [usual, others], odds }) =>
    random.chance(0.05) ? null : random.pick(random.chance(odds) ? others : usual);
  const count = random.pick([3, 40, 2500]);
  const keyPlace = random.below(columns.length + 1);
  const names = columns.map((_, place) => `${prefix}${place}`).toSpliced(keyPlace, 0, 'k');
  return { names, rows: range(count).map(() => columns.map(cell).toSpliced(keyPlace, 0, String(random.below(count)))) };
}

function csvOf(random: Random, { names, rows }) {
  const [delimiter, ending, odds] = [
    random.pick([',', ',', ';', '\t']),
    random.pick(['\n', '\r\n']),
    random.pick([0, 0, 0.001, 1]),
  ];
  const field = (text) => {
    if (text === null) return '';
    return text === '' || /["\n]/.test(text) || text.includes(delimiter) || random.chance(odds)
      ? `"${text.replaceAll('"', '""')}"`
      : text;
  };
  const csv = { delimiter, ...random.pick([{}, {}, { verbatim: true }, { nullValues: ['NA', '7'] }]) };
  return { path: save('a.csv', [names, ...rows].map((row) => row.map(field).join(delimiter) + ending).join('')), csv };
}

function jsonOf(random: Random, { names, rows }) {
  const space = random.pick(['', ' ']);
  const value = (text) => {
    if (/^(-?(0|[1-9]\d*)(\.\d+)?(e[+-]\d+)?|true|false)$/i.test(text) && text !== 'TRUE') return text;
    return JSON.stringify(text).replace('é', random.chance(0.01) ? '\\u00e9' : 'é');
  };
  const members = (row) =>
    row.flatMap((text, place) =>
      text === null && random.chance(0.5) ? [] : `"${names[place]}":${space}${value(text)}`,
    );
  return { path: save('a.ndjson', rows.map((row) => `{${members(row).join(`,${space}`)}}\n`).join('')) };
}

test.for(range(120))('seed %i', async (seed) => {
  const random = new Random(seed);
  const extension = random.pick(['csv', 'csv', 'tsv', 'ndjson']);
  const [left, right] = ['a', 'b'].map((prefix) =>
    (extension === 'ndjson' ? jsonOf : csvOf)(random, tableOf(random, prefix)),
  );
  // Both sides' keys must have one type without the other's help.
  for (const { csv } of [left, right]) if (csv) csv.types = { k: 'integer' };
  if (random.chance(0.3)) left.where = 'k > 1';
  const route = random.pick([ROUTES.auto, ROUTES.hash, ROUTES.salted]);
  const options = {
    on: 'k',
    how: random.pick(HOWS),
    keepOrder: true,
    ...route,
    ...tinyBudget(random.pick([2 << 20, 1 << 30])),
  };
  const settings = { escapeFormulas: extension !== 'ndjson' && random.chance(0.3) };
  const direct = await written(join(left, right, options), extension, settings);
  // Another join's result has been parsed.
  const [parsedLeft, parsedRight] = [left, right].map((source) =>
    copyOf(source, 'k', { keepOrder: true, memoryLimit: '64MiB' }),
  );
  const parsed = await written(join(parsedLeft, parsedRight, options), extension, settings);
  expect(direct.text).toBe(parsed.text);
  const ofWriting = ({ warnings }) => warnings.filter((warning) => /formula|only nulls/.test(warning));
  expect(ofWriting(direct)).toEqual(ofWriting(parsed));
});
