/** The joins that are measured, each as two DuckDB queries. Every value derives from the row number, so runs repeat. */

export interface Workload {
  on: string[];
  how: 'inner' | 'left' | 'full';
  /** Only for an inner join, and only on Spark. */
  between?: { value: string; from: string; to: string };
  /** A number from each side. The sum of their products shows whether the right rows were paired. */
  pairing: [left: string, right: string];
  left: string;
  right: string;
}

/** At scale 1, a workload has its usual size. */
export type Workloads = Record<string, (scale: number) => Workload>;

const range = (rows: number) => `range(${Math.round(rows)}) t(i)`;
const unit = (stream: number) => `(hash(i, ${stream}) % 1000000007) / 1000000007.0`;
const pick = (stream: number, count: number) => `(hash(i, ${stream}) % ${Math.round(count)})::BIGINT`;
const scatter = (n: string) => `(hash((${n})::BIGINT, 99) >> 1)::BIGINT`;
const cusip = (n: string) => `upper(lpad(hex((${n}) * 2654435761 % 68719476736), 9, '0'))`;
const month = (n: string) => `(DATE '2023-01-01' + to_months((${n})::INT))::DATE`;
const columns = (prefix: string, count: number) =>
  Array.from({ length: count }, (_, index) => `, ${unit(10 + index)} AS ${prefix}${index}`).join('');

const facts = (key: string, rows: number, more = '') =>
  `SELECT ${key} AS k, i AS id, ${unit(2)} AS amount${more} FROM ${range(rows)}`;
const dimension = (key: string, rows: number, more = '') =>
  `SELECT ${key} AS k, ${unit(3)} AS rate, 'name-' || i AS name${more} FROM ${range(rows)}`;
const onK = (how: Workload['how'], left: string, right: string): Workload => ({
  on: ['k'],
  how,
  pairing: ['id', 'rate'],
  left,
  right,
});

/** The six that the speed and memory figures refer to. */
export const SKEWS: Workloads = {
  // The motivating job at 1/32 of its size: one key holds 89% of the left.
  loans: (s) => ({
    on: ['cusip', 'effectivedate'],
    how: 'left',
    pairing: ['loan_id', 'rate'],
    left: `SELECT CASE WHEN hot THEN ${cusip('7')} ELSE ${cusip(pick(4, 104000 * s))} END AS cusip,
             CASE WHEN hot THEN ${month('22')} ELSE ${month(pick(5, 24))} END AS effectivedate,
             i AS loan_id, round(${unit(2)} * 500000, 2) AS balance
           FROM (SELECT i, ${unit(1)} < 0.889 AS hot FROM ${range(20031250 * s)})`,
    right: `SELECT ${cusip('i // 24')} AS cusip, ${month('i % 24')} AS effectivedate,
              round(2 + ${unit(3)} * 5, 3) AS rate, 'servicer-' || ${pick(6, 200)} AS servicer
            FROM ${range(2275746 * s)}`,
  }),
  // No skew and sparse keys: looking for skew has to cost next to nothing.
  uniform: (s) => onK('inner', facts(scatter(pick(1, 2e6 * s)), 2e7 * s), dimension(scatter('i'), 2e6 * s)),
  // A long tail of warm keys: ranks follow a power law with exponent 1.25.
  zipf: (s) =>
    onK(
      'inner',
      facts(scatter(`floor(pow(1 - ${unit(1)} * (1 - pow(${2e6 * s}, -0.25)), -4)) - 1`), 2e7 * s),
      dimension(scatter('i'), 2e6 * s),
    ),
  // Skew by absence: 70% of the left keys are null.
  nulls: (s) =>
    onK(
      'left',
      facts(`CASE WHEN ${unit(7)} >= 0.7 THEN ${scatter(pick(1, 2e6 * s))} END`, 2e7 * s),
      dimension(scatter('i'), 2e6 * s),
    ),
  // One key is hot on both sides, and its left rows sit together: 10,000 x 3,000 output rows.
  both_hot: (s) =>
    onK(
      'inner',
      facts(scatter(`CASE WHEN i < ${10000 * s} THEN -1 ELSE ${pick(1, 1e6 * s)} END`), 2e6 * s),
      dimension(scatter('CASE WHEN i < 3000 THEN -1 ELSE i END'), 1e6 * s),
    ),
  // Each side has its own hot key with 80% of its rows, so no choice of build side avoids one.
  crossed: (s) =>
    onK(
      'full',
      facts(scatter(`CASE WHEN i > 1 AND ${unit(1)} < 0.8 THEN 0 ELSE i END`), 1e7 * s),
      dimension(scatter(`CASE WHEN i > 1 AND ${unit(8)} < 0.8 THEN 1 ELSE i END`), 1e7 * s),
    ),
};

/** Other kinds of data, without skew, which keep tuning honest. */
export const SHAPES: Workloads = {
  text: (s) => onK('inner', facts(`md5(${pick(1, 1e6 * s)}::TEXT)`, 1e7 * s), dimension('md5(i::TEXT)', 1e6 * s)),
  dense: (s) => onK('inner', facts(`${pick(1, 1e6 * s)}::INT`, 1e7 * s), dimension('i::INT', 1e6 * s)),
  small_build: (s) => onK('inner', facts(scatter(pick(1, 2000)), 1e7 * s), dimension(scatter('i'), 1000)),
  unique: (s) => onK('inner', facts(scatter(`i * 7919 % ${5e6 * s}`), 5e6 * s), dimension(scatter('i'), 5e6 * s)),
  sorted: (s) => onK('inner', facts('i // 4 * 1000', 1e7 * s), dimension('i * 1000', 2.5e6 * s)),
  wide: (s) =>
    onK(
      'inner',
      facts(scatter(pick(1, 2e5 * s)), 2e6 * s, columns('a', 22)),
      dimension(scatter('i'), 2e5 * s, columns('b', 23)),
    ),
};

export const HOT_PERCENTS = [0, 25, 50, 75, 90, 99];

/** One key takes a growing share of the probe or the build side. Every row of that side matches one row. */
export const SWEEP: Workloads = Object.fromEntries(
  HOT_PERCENTS.flatMap((percent) => {
    const skewed = (keys: number) =>
      scatter(`CASE WHEN ${unit(1)} < ${percent / 100} THEN 0 ELSE ${pick(4, keys)} END`);
    const probe = (s: number) => onK('inner', facts(skewed(1e6 * s), 8e6 * s), dimension(scatter('i'), 1e6 * s));
    const build = (s: number) => onK('inner', facts(scatter('i'), 8e6 * s), dimension(skewed(8e6 * s), 4e6 * s));
    return [
      [`probe_${percent}`, probe],
      [`build_${percent}`, build],
    ];
  }),
);

/** One key whose rows take 80 MiB on each side: 80 rows of a mebibyte, spread over the file so that pages stay small. */
const giantKey = (s: number): Workload => {
  const isHot = 'i % 125000 = 0';
  const key = scatter(`CASE WHEN ${isHot} THEN -1 ELSE i END`);
  const filler = (name: string) => `, CASE WHEN ${isHot} THEN i || repeat('${name}', 262144) ELSE '' END AS ${name}`;
  return onK('inner', facts(key, 1e7 * s, filler('memo')), dimension(key, 1e7 * s, filler('note')));
};

/** Events against periods of validity, with 80% of both on one key. A key's periods follow one another without a gap. */
const periods = (s: number): Workload => {
  const key = (stream: number) => `CASE WHEN ${unit(stream)} < 0.8 THEN -1 ELSE ${pick(4, 5000)} END`;
  const starts = dimension(key(8), 70_000 * s, `, i * ${Math.floor(1e9 / (70_000 * s))} AS since`);
  const right = `SELECT *, lead(since, 1, 1000000000) OVER (PARTITION BY k ORDER BY since) - 1 AS till FROM (${starts})`;
  const left = facts(key(1), 200_000 * s, `, ${pick(5, 1e9)} AS t`);
  return { ...onK('inner', left, right), between: { value: 't', from: 'since', to: 'till' } };
};

export const WORKLOADS: Workloads = { ...SKEWS, ...SHAPES, ...SWEEP, giant_key: giantKey, periods };
