// Compiled, not run, as both an ES module and CommonJS.
import type { Float64, List, Table, Utf8 } from 'apache-arrow';
import { type Diagnosis, diagnoseSkew, JoinError, join, type Plan, type Report, toHtml } from 'saltjoin';
import { type SparkOptions, spark } from 'saltjoin/spark';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

declare const loans: { cusip: string; balance: number }[];
declare const rates: Table<{ cusip: Utf8; rate: Float64; tags: List<Utf8> }>;

// A library that exports these must be able to name their types in its own declarations.
export const typed = join(loans, rates, { on: 'cusip', how: 'full' });
export const onSpark = (options: SparkOptions) =>
  join({ table: 'loans' }, 's3://lake/rates/', { on: 'cusip', engine: spark(options) });
export const withRates = <Row extends { cusip: string }>(rows: Row[]) => join(rows, rates, { on: 'cusip' });

export async function main(): Promise<string> {
  const job = join(loans, rates, { on: 'cusip', how: 'left', memoryLimit: '1GiB' });
  const rows = await job.toRows();
  type Row = { cusip: string; balance: number; rate: number | null; tags: (string | null)[] | null };
  true satisfies Same<typeof rows, Row[]>;

  // The result is a table of the caller's own apache-arrow.
  const table: Table<{ rate: Float64 }> = await join(loans, rates, { on: 'cusip', select: ['rate'] }).toTable();
  // @ts-expect-error No such column.
  join(loans, table, { on: 'cusp' });

  try {
    const results: [Plan, Report, Diagnosis] = [
      await job.explain(),
      await job.writeTo('out/'),
      await diagnoseSkew('out/', { on: 'cusip' }),
    ];
    return results.map(toHtml).join();
  } catch (error) {
    if (error instanceof JoinError && error.code === 'DESTINATION_EXISTS') return error.message;
    throw error;
  }
}
