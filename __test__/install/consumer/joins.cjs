const assert = require('node:assert/strict');
const { once } = require('node:events');
const { mkdtempSync } = require('node:fs');
const { createServer } = require('node:net');

const ROWS = 6;
const rows = Array.from({ length: ROWS }, (_, row) => row);

/** A column of each family of types that every supported apache-arrow can build, with a null in row 3. */
function typedTable(arrow) {
  const field = (name, type) => new arrow.Field(name, type, true);
  const column = (type, valueAt) =>
    arrow.vectorFromArray(
      rows.map((row) => (row === 3 ? null : valueAt(row))),
      type,
    );
  const words = (type, wordsAt) =>
    arrow.makeVector(arrow.makeData({ type, length: ROWS, data: type.ArrayType.from(rows.flatMap(wordsAt)) }));
  const entries = new arrow.Struct([new arrow.Field('key', new arrow.Utf8()), field('value', new arrow.Int32())]);
  return new arrow.Table({
    k: arrow.makeVector(Int32Array.from(rows)),
    flag: column(new arrow.Bool(), (row) => row % 2 === 0),
    big: column(new arrow.Int64(), (row) => 2n ** 60n + BigInt(row)),
    half: column(new arrow.Float16(), (row) => row / 4),
    price: words(new arrow.Decimal(2, 10, 128), (row) => [125 * row, 0, 0, 0]),
    text: column(new arrow.Utf8(), (row) => `é${row}`),
    large: column(new arrow.LargeUtf8(), (row) => `é${row}`),
    coded: column(new arrow.Dictionary(new arrow.Utf8(), new arrow.Int32()), (row) => `c${row % 2}`),
    bytes: column(new arrow.Binary(), (row) => Uint8Array.of(row)),
    day: words(new arrow.DateDay(), (row) => row),
    instant: words(new arrow.TimestampMicrosecond('UTC'), (row) => BigInt(row * 1000)),
    time: words(new arrow.TimeMicrosecond(), BigInt),
    duration: words(new arrow.DurationMillisecond(), BigInt),
    interval: words(new arrow.IntervalDayTime(), (row) => [row, 5]),
    list: column(new arrow.List(field('item', new arrow.Int32())), (row) => [row, null]),
    struct: column(new arrow.Struct([field('a', new arrow.Float64())]), (row) => ({ a: row })),
    map: column(new arrow.Map_(new arrow.Field('entries', entries)), (row) => new Map([['m', row]])),
  });
}

const ROW_2 = {
  k: 2,
  flag: true,
  big: 2n ** 60n + 2n,
  half: 0.5,
  price: '2.50',
  text: 'é2',
  large: 'é2',
  coded: 'c0',
  bytes: Uint8Array.of(2),
  day: new Date('1970-01-03'),
  instant: new Date(2),
  time: 2n,
  duration: 2n,
  interval: { months: 0, days: 2, nanoseconds: 5_000_000n },
  list: [2, null],
  struct: { a: 2 },
  map: new Map([['m', 2]]),
};

async function joinTypes({ join }, arrow) {
  const sliced = typedTable(arrow).slice(1);
  const table = await join([{ k: 2 }, { k: 3 }], sliced, { on: 'k' }).toTable();
  assert.ok(table instanceof arrow.Table);
  assert.deepEqual(table.getChild('text').toJSON().sort(), [null, 'é2']);

  // Arrow's writer is what goes wrong when a result comes from another copy of the library.
  const file = `${mkdtempSync('out-')}/types.arrow`;
  await join(arrow.tableFromIPC(arrow.tableToIPC(table)), [{ k: 2 }], { on: 'k', how: 'semi' }).writeTo(file);
  assert.deepEqual(await join(file, [], { on: 'k', how: 'anti' }).toRows(), [ROW_2]);
}

async function joinSkewed({ join, diagnoseSkew }, arrow) {
  const left = arrow.makeTable({ k: Int32Array.from({ length: 20_000 }, (_, row) => (row % 10 ? 0 : row)) });
  const right = [
    { k: 0, name: 'hot' },
    { k: 10, name: 'cold' },
  ];
  assert.equal((await diagnoseSkew(left, { on: 'k' })).topKeys[0].rows, 18_001);

  const folder = `${mkdtempSync('out-')}/`;
  const report = await join(left, right, { on: 'k', how: 'left', strategy: 'batched', partitions: 16 }).writeTo(folder);
  assert.ok(report.plan.hotKeys[0].salts > 1);
  const counts = {};
  for await (const batch of join(folder, [], { on: 'k', how: 'anti' })) {
    for (const { name } of batch) counts[name] = (counts[name] ?? 0) + 1;
  }
  assert.deepEqual(counts, { hot: 18_001, cold: 1, null: 1998 });
}

/** The second entry point must find its dependencies, and share `JoinError` with the first. */
async function callSpark({ join, JoinError }, { spark }) {
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const engine = spark({ url: `sc://127.0.0.1:${server.address().port}`, connectTimeout: 100 });
  await assert
    .rejects(
      join({ table: 'a' }, { table: 'b' }, { on: 'k', engine }).explain(),
      (error) => error instanceof JoinError && error.code === 'ENGINE_UNAVAILABLE',
    )
    .finally(() => server.close());
}

module.exports = async function runJoins(saltjoin, sparkEntry, arrow) {
  await joinTypes(saltjoin, arrow);
  await joinSkewed(saltjoin, arrow);
  await assert.rejects(saltjoin.join('none.parquet', [], { on: 'k' }).toRows(), saltjoin.JoinError);
  await callSpark(saltjoin, sparkEntry);
  console.log('joined');
};
