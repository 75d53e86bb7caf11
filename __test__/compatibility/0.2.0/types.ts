/** Compiled, not run: every declaration that 0.2.0 adds. */
import type * as now from 'saltjoin';
import { join, sql } from 'saltjoin';
import type { SparkOptions, SparkToken } from 'saltjoin/spark';
import type * as then from './shapes.js';

/** Whatever is a `_Narrow` is also a `Wide`. */
declare function fits<_Narrow extends Wide, Wide>(): void;
/** Each of these options is still there, and takes at least what it did. */
declare function takes<Now, _Then extends Partial<Now> & Record<Exclude<keyof _Then, keyof Now>, never>>(): void;

// What a program reads. It may gain fields, and a set of words may grow.
type Range = { bounds: string; openEnded: boolean };
type RowFigure = `rows.${'left' | 'right' | 'output' | 'leftMatched' | 'leftUnmatched' | 'exploded'}`;
type AsOf = { leftOn: string; rightOn: string; direction: string; tolerance: number | string; strict: boolean };

fits<Required<now.Report>, typeof then.report & { estimated: now.ReportFigure[] }>();
fits<RowFigure | 'matchRate' | 'partitions' | 'files', now.ReportFigure>();
fits<Required<now.Plan>, { condition: string; pick: string }>();
fits<Required<Required<now.Plan>['asOf']>, AsOf>();
fits<Required<now.Plan>['between'], Range & { value: string; from: string; to: string }>();
fits<Required<now.Plan>['overlaps'], Range & Record<'left' | 'right', [string, string]>>();
fits<Required<Required<now.Plan>['inputs']>, { left: now.Plan; right: now.Plan }>();
fits<Required<now.HotKey>, { slices: now.Slice[] }>();
fits<Required<now.Slice>, { from: string | null; isCrossing: boolean; leftRows: number; rightRows: number }>();
fits<now.Sql, { text: string; values: readonly unknown[] }>();

// What a program passes.
type Scalar = string | number | bigint | boolean | null | Date | Uint8Array;
type Type = 'text' | 'float' | 'integer' | 'boolean' | 'timestamp';
type Ends = { bounds: '[]' | '[)' | '(]' | '()'; openEnded: boolean };
type Closest = { direction: 'backward' | 'forward' | 'nearest'; tolerance: number | bigint | string; strict: boolean };
type Orders = { asOf: now.AsOfOptions; between: now.BetweenOptions; overlaps: now.OverlapsOptions };
type Matching = Orders & { condition: string | now.Sql; pick: 'all' | 'first' | 'last' | 'any' };
type Encryption = { sse: 'AES256' | 'aws:kms' | 'aws:kms:dsse'; sseKmsKeyId: string };
type Dialect = { quote: string | false; escape: string; comment: string; skipFooter: number };

fits<Scalar | readonly Scalar[] | now.Sql, now.SqlValue>();
fits<now.How | 'cross', now.JoinType>();
fits<now.Format | 'json' | 'xlsx', now.SourceFormat>();
fits<Type | 'decimal' | 'date', now.CsvType>();
fits<Type | 'binary' | readonly [Type] | { a: [{ b: Type }] }, now.PropertyType>();
fits<string | { token: string; expiresAt?: Date | number }, SparkToken>();
fits<now.ObjectSource<{ a: 1 }>, now.Source>();
takes<now.AsOfOptions<'a', 'a' | 'b'>, Closest & { on: 'a'; leftOn: 'a'; rightOn: 'b' }>();
takes<now.BetweenOptions<'a', 'b'>, Ends & { value: 'a'; from: 'b'; to: 'b' }>();
takes<now.OverlapsOptions<'a', 'b'>, Ends & { left: readonly ['a', 'a']; right: readonly ['b', 'b'] }>();
takes<now.MatchingOptions, Matching>();
takes<now.JoinOptions, Matching & { how: now.JoinType; ignoreCase: boolean; trimKeys: boolean; keepOrder: boolean }>();
takes<now.FileSource, { format: now.SourceFormat; sheet: string; where: string | now.Sql }>();
takes<now.TableSource, { where: string | now.Sql }>();
takes<now.ObjectSource, { rows: Iterable<object> | AsyncIterable<object>; types: Record<string, now.PropertyType> }>();
takes<now.CsvOptions, Dialect & { verbatim: boolean; types: Record<string, now.CsvType> }>();
takes<now.WriteOptions, { partitionBy: string | readonly string[]; sync: boolean }>();
takes<now.BucketOptions, { sync: boolean }>();
takes<now.S3Settings, Encryption & { anonymous: boolean; requesterPays: boolean; partSize: number | string }>();
takes<SparkOptions, { token: () => SparkToken | Promise<SparkToken>; exactCounts: boolean }>();

export async function typed(trades: { t: number; n: number }[], quotes: { at: number }[]) {
  // @ts-expect-error No such column.
  join(trades, quotes, { asOf: { on: 't' } });
  // @ts-expect-error No such column.
  join(trades, quotes, { between: { value: 'at', from: 'at', to: 'at' } });
  // @ts-expect-error No such column.
  join(trades, quotes, { overlaps: { left: ['t', 'n'], right: ['at', 't'] } });

  const declared = { rows: trades, types: { n: 'integer' } } as const;
  const rows = await join(declared, quotes, { how: 'cross', condition: sql`t > ${1}` }).toRows();
  return rows satisfies { t: number; n: bigint; at: number }[];
}
