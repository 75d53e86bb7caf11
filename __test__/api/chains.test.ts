import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { tableFromArrays } from 'apache-arrow';
import { beforeAll, expect, test, vi } from 'vitest';
import { Assembler } from '../../src/arrow/assemble.js';
import { diagnoseSkew, join, toHtml } from '../../src/index.js';
import { useDuckDb } from '../support/duckdb.js';
import { countRows, expectFailure, ROUTES, scratch, tinyBudget, useFolder } from '../support/joins.js';

const ROWS = 600_000;
const query = await useDuckDb();
const folder = useFolder();
const [sales, items, makers] = ['sales', 'items', 'makers'].map((name) => `${folder}/${name}.parquet`);

beforeAll(async () => {
  await query(`
    COPY (SELECT i::INT AS sale, (i % 1000)::INT AS item, 'note ' || i AS note FROM range(${ROWS}) t(i)) TO '${sales}';
    COPY (SELECT i::INT AS item, if(i < 900, 0, i)::INT AS maker FROM range(1000) t(i)) TO '${items}';
    COPY (SELECT i::INT AS maker, 'maker ' || i AS name FROM range(950) t(i)) TO '${makers}'`);
});

const sold = (options = {}) => join(sales, items, { on: 'item', ...options });

test.for(Object.keys(ROUTES))('no row of a chain passes through JavaScript, under %s', async (route) => {
  const assemble = vi.spyOn(Assembler.prototype, 'assemble');
  const [inner, out] = [sold(), `${scratch()}/out.parquet`];
  const report = await join(inner, makers, { on: 'maker', ...ROUTES[route] }).writeTo(out);
  expect(assemble).not.toHaveBeenCalled();
  await join(items, makers, { on: 'maker' }).toTable();
  expect(assemble).toHaveBeenCalled();
  assemble.mockRestore();

  const digest = (rows: string) => query(`SELECT count(*), sum(hash(sale, item, note, maker, name)) FROM ${rows}`);
  expect(await digest(`'${out}'`)).toEqual(
    await digest(`'${sales}' JOIN '${items}' USING (item) JOIN '${makers}' USING (maker)`),
  );
  expect(inner.report.rows).toMatchObject({ left: ROWS, right: 1000, output: ROWS });
  expect(report.rows).toMatchObject({ left: ROWS, right: 950, output: 570_000 });
  expect(report.plan.inputs).toEqual({ left: inner.report.plan });
});

test('an inner join reads only the columns that the outer one uses', async () => {
  const [[start]] = await query(
    `SELECT data_page_offset FROM parquet_metadata('${sales}') WHERE path_in_schema = 'note' AND row_group_id = 2`,
  );
  const damaged = `${scratch()}/sales.parquet`;
  writeFileSync(damaged, readFileSync(sales).fill(0xff, Number(start), Number(start) + 100));
  const chain = (select: string[]) => {
    const named = join(join(damaged, items, { on: 'item' }), makers, { on: 'maker' });
    return countRows(join(named, items, { on: 'item', select }));
  };
  expect(await chain(['sale', 'name'])).toBe(570_000);
  await expectFailure(() => chain(['note']), 'INVALID_FILE', 'sales.parquet');
});

test('a large inner result is sized, and shared if it is the smaller side', async () => {
  const large = tableFromArrays({ sale: Int32Array.from({ length: 4 * ROWS }, (_, row) => row) });
  const job = join(large, sold(), { on: 'sale', select: ['maker'] });
  const plan = await job.explain();
  expect(plan).toMatchObject({ strategy: 'broadcast', shared: 'right', right: { rows: ROWS, isComplete: true } });
  expect(plan.estimated).toContain('right.rows');
  expect(plan.inputs).toMatchObject({ right: { leftOn: ['item'], left: { rows: ROWS } } });
  expect(toHtml(plan)).toMatch(/<h2>Joins<.*>result<.*inner join on sale.*>right<.*inner join on item/s);
  expect(await countRows(job)).toBe(ROWS);
});

test('joins without a memoryLimit share that of the join that reads them', async () => {
  const limitOf = ({ limits }) => limits.memoryLimit / 2 ** 20;
  const own = join(items, makers, { on: 'maker', memoryLimit: '100MiB' });
  const plan = await join(sold(), own, { on: 'item', memoryLimit: '128MiB' }).explain();
  expect([plan, plan.inputs.left, plan.inputs.right].map(limitOf)).toEqual([64, 64, 100]);
});

test('a hot key in the middle of a chain spills', async () => {
  const job = join(makers, sold(), { on: 'maker', strategy: 'hash', ...tinyBudget(4 << 20) });
  expect(await countRows(job)).toBe(570_000);
  expect(job.report.spilledBytes).toBeGreaterThan(0);
});

test('a result joins itself, and runs once', async () => {
  let runs = 0;
  const inner = join({ [Symbol.iterator]: () => (runs++ ? [] : [{ item: 7 }]).values() }, sales, { on: 'item' });
  const rows = await join(inner, inner, { on: 'sale', select: ['note', 'item_right'] }).toRows();
  expect([runs, rows.length]).toEqual([1, 600]);
  expect(rows).toContainEqual({ note: 'note 1007', item_right: 7 });
});

test('columns of tables in memory come out of a chain whole', async () => {
  const table = tableFromArrays({
    k: Int32Array.from({ length: 100_000 }, (_, row) => row % 5),
    v: Float64Array.from({ length: 100_000 }, (_, row) => row),
  });
  const keep = { on: 'k', how: 'left', keepOrder: true } as const;
  const result = await join(join(table, [{ k: 1, a: 1 }], keep), [{ k: 2, b: 1 }], keep).toTable();
  expect(result.getChild('v').toArray()).toEqual(table.getChild('v').toArray());
});

test("an inner join's failure, early or late, is the outer one's", async () => {
  await expectFailure(() => countRows(join(sold({ validate: '1:1' }), makers, { on: 'maker' })), 'VALIDATION_FAILED');
  const late = join({ path: sales, where: `1 / (sale - ${ROWS - 1}) < 5` }, items, { on: 'item' });
  const out = `${scratch()}/out.csv`;
  await expectFailure(() => join(late, makers, { on: 'maker' }).writeTo(out), 'VALUE_OUT_OF_RANGE');
  const controller = new AbortController();
  await expectFailure(async () => {
    for await (const _ of join(sold({ signal: controller.signal }), makers, { on: 'maker' })) controller.abort();
  }, 'ABORTED');
});

test('diagnoseSkew counts the result of a join', async () => {
  expect(await diagnoseSkew(sold(), { on: 'maker' })).toMatchObject({ rows: ROWS });
});

test('a chain that nobody reads on lets the process end', async () => {
  const script = `
    import { join } from '${new URL('../../dist/index.js', import.meta.url)}';
    const [sales, items, makers] = process.argv.slice(1);
    globalThis.batches = join(join(sales, sales, { on: 'item' }), items, { on: 'item' })[Symbol.asyncIterator]();
    console.log((await batches.next()).done);`;
  const args = ['--input-type=module', '-e', script, sales, items, makers];
  expect((await promisify(execFile)(process.execPath, args, { timeout: 60_000 })).stdout).toBe('false\n');
});
