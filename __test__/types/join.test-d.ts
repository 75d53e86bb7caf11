import type { Readable } from 'node:stream';
import type { Float64, Int32, Int64, RecordBatch, Table, Utf8 } from 'apache-arrow';
import { expectTypeOf, test } from 'vitest';
import type * as saltjoin from '../../src/index.js';
import { diagnoseSkew, type Join, type JoinOptions, join, type Source, writeBuckets } from '../../src/index.js';

declare const loans: { cusip: string; balance: number; note?: string }[];
declare const history: readonly { cusip: string; rate: number; note: string }[];
declare const facts: Table<{ k: Int32; id: Int64 }>;
declare const names: Table<{ k: Int32; name: Utf8 }>;

declare function rowOf<Row>(job: { toRows(): Promise<Row[]> }): Row;

test('columns are as nullable as the join type makes them', () => {
  expectTypeOf(rowOf(join(loans, history, { on: 'cusip' }))).toEqualTypeOf<{
    cusip: string;
    balance: number;
    note: string | null;
    rate: number;
    note_right: string;
  }>();
  expectTypeOf(rowOf(join(facts, names, { on: ['k'], how: 'left' }))).toEqualTypeOf<{
    k: number;
    id: bigint;
    name: string | null;
  }>();
  expectTypeOf(rowOf(join(facts, names, { on: 'k', how: 'right' }))).toEqualTypeOf<{
    k: number;
    id: bigint | null;
    name: string;
  }>();
  expectTypeOf(rowOf(join(facts, names, { on: 'k', how: 'anti' }))).toEqualTypeOf<{ k: number; id: bigint }>();
  expectTypeOf(rowOf(join(facts, names, { leftOn: 'id', rightOn: 'k', how: 'full', suffix: '2' }))).toEqualTypeOf<{
    k: number | null;
    id: bigint | null;
    k2: number | null;
    name: string | null;
  }>();
});

test('select and indicator shape the row', () => {
  const job = join(loans, history, { on: 'cusip', select: ['rate', 'note_right'], indicator: 'found' });
  expectTypeOf(rowOf(job)).toEqualTypeOf<{
    rate: number;
    note_right: string;
    found: 'both' | 'left_only' | 'right_only';
  }>();
});

test('tables and batches keep their Arrow types', async () => {
  const job = join(facts, [{ k: 1, rate: 0.5 }], { on: 'k' });
  expectTypeOf(await job.toTable()).toEqualTypeOf<Table<{ k: Int32; id: Int64; rate: Float64 }>>();
  for await (const batch of job)
    expectTypeOf(batch).toEqualTypeOf<RecordBatch<{ k: Int32; id: Int64; rate: Float64 }>>();
});

test('declared types keep what is known of the objects', () => {
  const rows = {} as AsyncIterable<{ cusip: string; count: number | null; note: string | null }>;
  const job = join({ rows, types: { count: 'integer', note: 'text', late: 'text' } }, history, {
    on: 'cusip',
    how: 'semi',
  });
  expectTypeOf(rowOf(job)).toEqualTypeOf<{ cusip: string; count: bigint | null; note: string | null; late: unknown }>();
  expectTypeOf(rowOf(join({ rows: history }, history, { on: 'cusip', how: 'semi' }))).toEqualTypeOf<{
    cusip: string;
    rate: number;
    note: string;
  }>();
});

test('streams and other joins are typed sources', () => {
  const batches = {} as AsyncIterable<RecordBatch<{ name: Utf8; age: Int32 }>>;
  const inner = join(facts, names, { on: 'k', how: 'left' });
  expectTypeOf(rowOf(join(inner, batches, { on: 'name' }))).toEqualTypeOf<{
    k: number;
    id: bigint;
    name: string | null;
    age: number;
  }>();
});

test('names and options are checked', () => {
  // @ts-expect-error: no such column
  join(loans, history, { on: 'cusp' });
  // @ts-expect-error: only the left side has it
  join(loans, history, { on: ['cusip', 'balance'] });
  // @ts-expect-error: it is the left side's
  join(facts, names, { leftOn: 'k', rightOn: 'id' });
  // @ts-expect-error: a semi join has no right columns
  join(facts, names, { on: 'k', how: 'semi', select: ['name'] });
  // @ts-expect-error: the typed side is checked against a file too
  join('loans/', history, { on: 'cusp' });
  // @ts-expect-error: no such option
  join(facts, names, { on: 'k', saltFactr: 8 });
  // @ts-expect-error: no such join type
  join(facts, names, { on: 'k', how: 'outer' });
  // @ts-expect-error: no such column
  diagnoseSkew(facts, { on: 'name' });
  // @ts-expect-error: no such column
  writeBuckets(loans, 'out/', { on: 'rate', buckets: 8 });
});

test('sources without types take any name', () => {
  type Untyped = Record<string, unknown>;
  expectTypeOf(rowOf(join('a.csv', { path: 'b/' }, { on: 'any' }))).toEqualTypeOf<Untyped>();
  expectTypeOf(rowOf(join(['a.csv'], {} as Readable, { on: 'any' }))).toEqualTypeOf<Untyped>();
  expectTypeOf(rowOf(join({} as Table, [], { on: 'any' }))).toEqualTypeOf<Untyped>();
  expectTypeOf(join({} as Source, {} as Source, {} as JoinOptions)).toExtend<Join>();

  const row = rowOf(join(facts, 'names.csv', { on: 'k', how: 'left' }));
  expectTypeOf(row.id).toEqualTypeOf<bigint>();
  expectTypeOf(row.name).toBeUnknown();
  expectTypeOf(rowOf(join('a.csv', 'b.csv', { on: 'k', select: ['x'] }))).toEqualTypeOf<{ x: unknown }>();
});

test('a typed join can be held as a plain one', () => {
  expectTypeOf(join(facts, names, { on: 'k' })).toExtend<Join>();
});

test('the parts of public types have names', () => {
  expectTypeOf<saltjoin.Plan['left']>().toEqualTypeOf<saltjoin.SideSize>();
  expectTypeOf<saltjoin.Plan['largestKeys']>().toEqualTypeOf<saltjoin.KeyOutput[]>();
  expectTypeOf<saltjoin.RunOptions['engine']>().toEqualTypeOf<saltjoin.JoinEngine | undefined>();
  expectTypeOf<saltjoin.Diagnosis['severity']>().toEqualTypeOf<saltjoin.Severity>();
  expectTypeOf<saltjoin.Diagnosis['topKeys']>().toEqualTypeOf<saltjoin.TopKey[]>();
  expectTypeOf<saltjoin.RunOptions['s3']>().toEqualTypeOf<saltjoin.S3Option | undefined>();
});

test('a time join checks its names, and keeps both ordering columns', () => {
  expectTypeOf(rowOf(join(facts, facts, { on: 'k', how: 'left', asOf: { on: 'id', tolerance: 5n } }))).toEqualTypeOf<{
    k: number;
    id: bigint;
    id_right: bigint | null;
  }>();
  expectTypeOf(rowOf(join(facts, names, { how: 'cross' }))).toEqualTypeOf<{
    k: number;
    id: bigint;
    k_right: number;
    name: string;
  }>();
  join(loans, history, { between: { value: 'balance', from: 'rate', to: 'rate' }, pick: 'first' });
  join('loans/', 'history/', { overlaps: { left: ['a', 'b'], right: ['c', 'd'] }, condition: 'left.a > 0' });
  // @ts-expect-error: only the left side has it.
  join(loans, history, { on: 'cusip', asOf: { on: 'balance' } });
  // @ts-expect-error: the value is the left side's.
  join(loans, history, { between: { value: 'rate', from: 'rate', to: 'rate' } });
  // @ts-expect-error: the right side has no such column.
  join(loans, history, { overlaps: { left: ['balance', 'balance'], right: ['rate', 'balance'] } });
  // @ts-expect-error: there is no such direction.
  join(facts, facts, { asOf: { on: 'id', direction: 'back' } });
});
