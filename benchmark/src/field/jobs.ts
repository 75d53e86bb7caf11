/** Jobs that were not designed for saltjoin: db-benchmark's joins, TPC-H at scale 1, and the same data as text. */
import { literal } from '../sql.js';

/** Joins one more file to the rows so far. */
export interface Step {
  right: string;
  /** The left key and the right. The result has both, unless they have one name. */
  on: [string, string];
  how?: 'left';
  /** Filters the right file. */
  where?: string;
}

export interface Job {
  left: string;
  steps: [Step, ...Step[]];
  select?: string[];
  /** Of the output. */
  format: 'parquet' | 'csv' | 'ndjson';
}

/** What a contender's process gets: a job with whole paths, and the same as a query. */
export interface Task extends Job {
  sql: string;
}

const BY_ORDER: Step['on'] = ['l_orderkey', 'o_orderkey'];
const BY_CUSTOMER: Step['on'] = ['o_custkey', 'c_custkey'];

const job = (left: string, step: Step, format: Job['format'] = 'parquet'): Job => ({ left, steps: [step], format });

export const JOBS: Record<string, Job> = {
  q1: job('x.parquet', { right: 'small.parquet', on: ['id1', 'id1'] }),
  q2: job('x.parquet', { right: 'medium.parquet', on: ['id2', 'id2'] }),
  q3: job('x.parquet', { right: 'medium.parquet', on: ['id2', 'id2'], how: 'left' }),
  q4: job('x.parquet', { right: 'medium.parquet', on: ['id5', 'id5'] }),
  q5: job('x.parquet', { right: 'big.parquet', on: ['id3', 'id3'] }),
  tpch: job('lineitem.parquet', { right: 'orders.parquet', on: BY_ORDER }),
  selective: job('lineitem.parquet', { right: 'few.parquet', on: BY_ORDER }),
  chain: {
    left: 'lineitem.parquet',
    steps: [
      { right: 'orders.parquet', on: BY_ORDER },
      { right: 'customer.parquet', on: BY_CUSTOMER },
    ],
    select: ['l_orderkey', 'l_extendedprice', 'o_orderdate', 'c_name', 'c_mktsegment'],
    format: 'parquet',
  },
  filtered: job('lineitem.parquet', {
    right: 'orders.parquet',
    on: BY_ORDER,
    where: "o_orderdate >= DATE '1998-07-01'",
  }),
  csv_q3: job('x.csv', { right: 'medium.csv', on: ['id2', 'id2'], how: 'left' }, 'csv'),
  csv_tpch: job('lineitem.csv', { right: 'orders.csv', on: BY_ORDER }, 'csv'),
  csv_gz: job('orders.csv.gz', { right: 'customer.csv', on: BY_CUSTOMER }),
  ndjson: job('orders.ndjson', { right: 'customer.ndjson', on: BY_CUSTOMER }, 'ndjson'),
  csv_small: job('o20k.csv', { right: 'c5k.csv', on: BY_CUSTOMER }, 'csv'),
};

export function sqlOf({ left, steps, select = ['*'] }: Job): string {
  const joins = steps.map(({ right, on: [leftKey, rightKey], how = 'inner', where }) => {
    const source = where ? `(FROM ${literal(right)} WHERE ${where})` : literal(right);
    return `${how} JOIN ${source} ${leftKey === rightKey ? `USING (${leftKey})` : `ON ${leftKey} = ${rightKey}`}`;
  });
  return `SELECT ${select.join(', ')} FROM ${literal(left)} ${joins.join(' ')}`;
}
