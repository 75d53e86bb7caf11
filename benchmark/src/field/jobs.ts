/** Jobs that were not designed for saltjoin: db-benchmark's joins, TPC-H at scale 1, the same data as text, and time joins. */
import { literal } from '../sql.js';

/** Joins one more file to the rows so far. */
export interface Step {
  right: string;
  /** The left key and the right. The result has both, unless they have one name. */
  on: [string, string];
  how?: 'left';
  /** Filters the right file. */
  where?: string;
  /** The ordering column of a backward as-of join. */
  asOf?: string;
  /** The left value, and the right start and end. The end is excluded. */
  between?: [string, string, string];
}

export interface Job {
  left: string;
  steps: [Step, ...Step[]];
  select?: string[];
  /** Whether both files are in the order of `asOf`, which spares Polars its sort. */
  isSorted?: true;
  /** Set when Polars would hold more pairs than fit in memory. */
  isTooLargeForPolars?: true;
  /** Has saltjoin read its CSV with `verbatim`. The peers run as they otherwise do. */
  isVerbatim?: true;
  /** Of the output. */
  format: 'parquet' | 'csv' | 'ndjson';
}

/** What a contender's process gets: a job with whole paths, and the same as a query. */
export interface Task extends Job {
  sql: string;
}

const BY_ORDER: Step['on'] = ['l_orderkey', 'o_orderkey'];
const BY_CUSTOMER: Step['on'] = ['o_custkey', 'c_custkey'];
const BY_SYMBOL: Step['on'] = ['symbol', 'symbol'];

const job = (left: string, step: Step, format: Job['format'] = 'parquet'): Job => ({ left, steps: [step], format });

const asOf = (market: string): Job =>
  job(`trades_${market}.parquet`, { right: `quotes_${market}.parquet`, on: BY_SYMBOL, how: 'left', asOf: 't' });

const inPeriod = (market: string): Job =>
  job(`trades_${market}.parquet`, {
    right: `periods_${market}.parquet`,
    on: BY_SYMBOL,
    between: ['t', 'valid_from', 'valid_to'],
  });

const CSV_Q3 = job('x.csv', { right: 'medium.csv', on: ['id2', 'id2'], how: 'left' }, 'csv');
const CSV_TPCH = job('lineitem.csv', { right: 'orders.csv', on: BY_ORDER }, 'csv');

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
  csv_q3: CSV_Q3,
  csv_q3_verbatim: { ...CSV_Q3, isVerbatim: true },
  csv_tpch: CSV_TPCH,
  csv_tpch_verbatim: { ...CSV_TPCH, isVerbatim: true },
  csv_gz: job('orders.csv.gz', { right: 'customer.csv', on: BY_CUSTOMER }),
  ndjson: job('orders.ndjson', { right: 'customer.ndjson', on: BY_CUSTOMER }, 'ndjson'),
  csv_small: job('o20k.csv', { right: 'c5k.csv', on: BY_CUSTOMER }, 'csv'),
  as_of: asOf('hot'),
  as_of_sorted: { ...asOf('sorted'), isSorted: true },
  range_hot: { ...inPeriod('hot_small'), isTooLargeForPolars: true },
  range_even: inPeriod('even'),
};

/** These only race saltjoin against itself. */
export const OWN_JOBS: Record<string, Job> = {
  as_of_tenth: asOf('hot_tenth'),
  range_tenth: inPeriod('hot_tenth'),
  range_large: inPeriod('hot'),
};

/** With `isQuick`, a range join is written as an as-of join. That gives the same rows, since periods leave no gaps. */
export function sqlOf({ left, steps, select = ['*'] }: Job, isQuick = false): string {
  const [{ right, on, how = 'inner', asOf, between }] = steps;
  if (asOf || between) {
    const [value, from, to] = between ?? [asOf, asOf];
    const isAsOf = asOf || isQuick;
    const test = `l.${on[0]} = r.${on[1]} AND l.${value} >= r.${from}${isAsOf ? '' : ` AND l.${value} < r.${to}`}`;
    const sides = `${literal(left)} l ${isAsOf ? 'ASOF' : ''} ${how} JOIN ${literal(right)} r`;
    return `SELECT l.*, r.* EXCLUDE (${on[1]}) FROM ${sides} ON ${test}`;
  }
  const joins = steps.map(({ right, on: [leftKey, rightKey], how = 'inner', where }) => {
    const source = where ? `(FROM ${literal(right)} WHERE ${where})` : literal(right);
    return `${how} JOIN ${source} ${leftKey === rightKey ? `USING (${leftKey})` : `ON ${leftKey} = ${rightKey}`}`;
  });
  return `SELECT ${select.join(', ')} FROM ${literal(left)} ${joins.join(' ')}`;
}
