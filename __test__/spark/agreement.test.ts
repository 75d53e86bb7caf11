import { beforeAll, expect, test } from 'vitest';
import { batchesToObjects } from '../../src/arrow/index.js';
import { join } from '../../src/index.js';
import { filesIn, HOWS, range, sorted, useFolder } from '../support/joins.js';
import { engineWith, expectAgreement, save } from './engines.js';
import { describeSpark, openSession } from './support/cluster.js';

const [KEY, PART, VALUE] = ['k`e.y', 'é\n/* ? */', `it's "a\\" :name --`];
const on = [KEY, PART];

/** Each entry is a key and how many rows have it. */
function rowsWith(counts, name) {
  const keys = counts.flatMap(([key, part, count]) => range(count).map(() => ({ [KEY]: key, [PART]: part })));
  return keys.map((key, row) => ({ ...key, [VALUE]: `${name}${row}`, [name]: row }));
}

const LEFT = rowsWith(
  [
    ["hot ' on the left", 1n, 40],
    ['hot on the right', 1n, 2],
    ['hot on both', 1n, 14],
    ['hot on both', 2n, 1],
    ['hot and alone on the left', 1n, 12],
    [null, 1n, 11],
    ['half null', null, 2],
    ...range(12).map((key) => [`k${key}`, 1n, 1]),
  ],
  'a',
);
const RIGHT = rowsWith(
  [
    ["hot ' on the left", 1n, 2],
    ["hot ' on the left", 3n, 1],
    ['hot on the right', 1n, 30],
    ['hot on both', 1n, 12],
    ['hot and alone on the right', 1n, 12],
    [null, 1n, 3],
    ...range(12).map((key) => [`k${key + 6}`, 1n, 1]),
  ],
  'A',
);

describeSpark('both engines', () => {
  const folder = useFolder();
  const [left, right] = [`${folder}/le*ft [1] {a,b} \`'\\ %41/`, `${folder}/right.parquet`];
  const tempPath = `${folder}/te[m]p`;
  beforeAll(() => Promise.all([save(LEFT, left), save(RIGHT, right)]));

  // With so many salts, some stripes get no row: the case in which a copy is padded wrongly.
  const hot = { skewThreshold: 10, saltFactor: 60 };
  const ROUTES = {
    hash: [{ strategy: 'hash' }, { strategy: 'hash' }],
    broadcast: [{ strategy: 'broadcast' }, { shared: 'right' }],
    'a broadcast of hot keys': [{ ...hot, broadcastThreshold: 3500 }, { shared: 'hotKeys' }],
    salted: [{ ...hot, strategy: 'salted' }, { strategy: 'salted' }],
  };

  test.each(Object.keys(ROUTES).flatMap((route) => HOWS.map((how) => [how, route])))('%s by %s', async (how, route) => {
    const [tuning, expected] = ROUTES[route];
    const { plan } = await expectAgreement(left, right, { on, how, indicator: 'from where' }, tuning);
    expect(plan).toMatchObject(expected);
  });

  test.each(HOWS)('%s in batches', async (how) => {
    const tuning = { ...hot, strategy: 'batched', tempPath, batchSize: 3 };
    const { batches } = await expectAgreement(left, right, { on, how }, tuning);
    expect(batches).toEqual({ total: 2, reused: 0 });
    expect(filesIn(tempPath)).toEqual([]);
  });

  test('one key in several batches', async () => {
    const hotKeys = [{ [KEY]: 'hot on both', [PART]: 1 }];
    const tuning = { hotKeys, saltFactor: 4, maxExplosion: 1500, broadcastThreshold: 0, tempPath };
    const { plan } = await expectAgreement(left, right, { on, how: 'full' }, tuning);
    expect(plan).toMatchObject({ strategy: 'batched', batches: 2, hotKeys: [{ leftRows: 14, rightRows: 12 }] });
  });

  test('a left side that is broadcast and preserved', async () => {
    const { plan } = await expectAgreement(right, left, { on, how: 'left' }, { strategy: 'broadcast' });
    expect(plan.shared).toBe('left');
  });

  test.each([
    ['full', { ...hot, strategy: 'salted' }],
    ['anti', { strategy: 'hash' }],
  ])('%s with null keys equal', async (how, tuning) => {
    await expectAgreement(left, right, { on, how, nullsEqual: true }, tuning);
  });

  test.each(['full', 'semi'])('%s with hot values of one key column', async (how) => {
    const { plan } = await expectAgreement(left, right, { on, how }, { ...hot, strategy: 'salted', skewOn: KEY });
    expect(plan.hotKeys[0]).toMatchObject({ key: { [KEY]: "hot ' on the left" }, leftRows: 40, rightRows: 3 });
  });

  test('keys with their own names, a suffix and a selection', async () => {
    const options = { leftOn: [KEY, 'a'], rightOn: [KEY, 'A'], how: 'right', suffix: '`', select: ['A', `${KEY}\``] };
    await expectAgreement(left, right, options);
  });

  test('the printed SQL gives the right rows in a plain session, and for data that the plan has not seen', async () => {
    const [today, options] = [await save(LEFT, `${folder}/today/`), { on, how: 'full', suffix: `\${env:HOME}` }];
    const { sql } = await join(today, right, {
      ...options,
      ...hot,
      strategy: 'salted',
      engine: engineWith(),
    }).explain();
    // Now the copied rows of two hot keys match nothing.
    const tomorrow = LEFT.filter((row) => !/^hot (on the right|on both)/.test(row[KEY]));
    await join(tomorrow, [], { on, how: 'anti' }).writeTo(today, { overwrite: true });

    const session = openSession();
    for (const statement of sql.slice(0, -1)) await session.run(statement);
    const { table } = await session.collect({ sql: sql.at(-1) });
    expect(sorted(batchesToObjects(table.batches))).toEqual(sorted(await join(today, right, options).toRows()));
  });
});
