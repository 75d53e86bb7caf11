/** Compiled, not run: every declaration of 0.1.0. A failure names what was lost. */
import type { Writable } from 'node:stream';
import type * as arrow from 'apache-arrow';
import type * as now from 'saltjoin';
import { diagnoseSkew, JoinError, join, toHtml, writeBuckets } from 'saltjoin';
import { type SparkOptions, spark } from 'saltjoin/spark';
import type * as then from './shapes.js';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
type Unless<Holds, Path> = Holds extends true ? never : Path;
type Fits<A, B> = [A] extends [B] ? true : false;

/** The paths at which something that a program reads has changed. It may gain fields, and a set of words may grow. */
type Lost<Now, Then, Path extends string = ''> =
  Same<Now, Then> extends true
    ? never
    : 0 extends 1 & Now
      ? Path
      :
          | LostValues<Exclude<Now, object>, Exclude<Then, object>, Path>
          | LostFields<Extract<Now, object>, Extract<Then, object>, Path>;

type LostValues<Now, Then, Path> =
  | Unless<Fits<Then, Now>, Path>
  | Unless<Fits<Now, Then extends string ? string : Then>, Path>
  | Unless<Same<Fits<string, Now>, Fits<string, Then>>, Path>;

type LostFields<Now, Then, Path extends string> = [Now] extends [never]
  ? Unless<Fits<Then, never>, Path>
  : [Then] extends [never]
    ? Path
    : [Then] extends [(infer Item)[]]
      ? [Now] extends [(infer NowItem)[]]
        ? Lost<NowItem, Item, `${Path}[]`>
        : Path
      : {
          [Name in keyof Then & string]: Name extends keyof Now
            ? Lost<Now[Name], Then[Name], `${Path}.${Name}`>
            : `${Path}.${Name}`;
        }[keyof Then & string];

/** The options that a program can no longer pass. They may take more, and there may be new ones that are optional. */
type Refused<Now, Then> =
  Exclude<keyof Then, keyof Now> | Unless<Fits<Then, Now>, 'an option is narrower, or required'>;

declare function nothing<_Broken extends never>(): void;

// What a program reads.
type Plan = ReturnType<typeof then.plan>;
type Report = ReturnType<typeof then.report>;
type Diagnosis = ReturnType<typeof then.diagnosis>;
type BucketReport = ReturnType<typeof then.bucketReport>;
type Progress = ReturnType<typeof then.progress>;
type Format = 'parquet' | 'arrow' | 'csv' | 'tsv' | 'ndjson';
type Compression = 'snappy' | 'zstd' | 'gzip' | 'lz4' | 'brotli' | 'none';
type ErrorCode =
  | 'ABORTED'
  | 'ACCESS_DENIED'
  | 'COLUMN_COLLISION'
  | 'DESTINATION_EXISTS'
  | 'DESTINATION_OVERLAPS_INPUT'
  | 'DISK_FULL'
  | 'ENGINE_FAILED'
  | 'ENGINE_UNAVAILABLE'
  | 'FILE_NOT_FOUND'
  | 'INCOMPATIBLE_KEYS'
  | 'INTERNAL'
  | 'INVALID_ARROW'
  | 'INVALID_FILE'
  | 'INVALID_OPTION'
  | 'INVALID_SOURCE'
  | 'IO_ERROR'
  | 'RESULT_TOO_LARGE'
  | 'SCHEMA_MISMATCH'
  | 'SOURCE_CHANGED'
  | 'TOO_MANY_ROWS'
  | 'UNKNOWN_COLUMN'
  | 'UNSUPPORTED_PLATFORM'
  | 'UNSUPPORTED_TYPE'
  | 'VALIDATION_FAILED'
  | 'VALUE_OUT_OF_RANGE';

nothing<Lost<now.Plan, Plan>>();
nothing<Lost<now.Alternative, Plan['alternatives'][number]>>();
nothing<Lost<now.HotKey, Plan['hotKeys'][number]>>();
nothing<Lost<now.KeyOutput, Plan['largestKeys'][number]>>();
nothing<Lost<now.KeyRows, Omit<Plan['largestKeys'][number], 'outputRows'>>>();
nothing<Lost<now.Key, Record<string, then.KeyValue>>>();
nothing<Lost<now.KeyValue, then.KeyValue>>();
nothing<Lost<now.Size, Plan['output']>>();
nothing<Lost<now.SideSize, Plan['left']>>();
nothing<Lost<now.Report, Report>>();
nothing<Lost<now.Loads, Report['partitions']['after']>>();
nothing<Lost<now.Diagnosis, Diagnosis>>();
nothing<Lost<now.TopKey, Diagnosis['topKeys'][number]>>();
nothing<Lost<now.KeyBand, Diagnosis['distribution'][number]>>();
nothing<Lost<now.RowsPerKey, Diagnosis['rowsPerKey']>>();
nothing<Lost<now.RecommendedOptions, Diagnosis['options']>>();
nothing<Lost<now.BucketReport, BucketReport>>();
nothing<Lost<now.Progress, Progress>>();
nothing<Lost<now.PlainInterval, { months: number; days: number; nanoseconds: bigint }>>();
nothing<Lost<now.Compression, Compression>>();
nothing<Lost<now.ErrorCode, ErrorCode>>();
nothing<Lost<now.Format, Format>>();
nothing<Lost<now.How, then.How>>();
nothing<Lost<now.Phase, then.Phase>>();
nothing<Lost<now.PlanFigure, then.PlanFigure>>();
nothing<Lost<now.Severity, then.Severity>>();
nothing<Lost<now.Side, 'left' | 'right'>>();
nothing<Lost<now.Strategy, then.Strategy>>();
nothing<Lost<JoinError, { name: 'JoinError'; code: ErrorCode; message: string }>>();

nothing<Lost<now.PlainValue<arrow.Bool | arrow.Int32 | arrow.Utf8>, boolean | number | string>>();
nothing<Lost<now.PlainValue<arrow.Dictionary<arrow.Int64>>, bigint>>();
nothing<Lost<now.PlainValue<arrow.Decimal>, string>>();
nothing<Lost<now.PlainValue<arrow.TimestampMicrosecond>, Date | string>>();
nothing<Lost<now.PlainValue<arrow.List<arrow.Float64>>, (number | null)[]>>();
nothing<Lost<now.PlainValue<arrow.Struct<{ a: arrow.Utf8 }>>, { a: string | null }>>();

// What a program passes.
type Columns = string | readonly string[];
type ByteSize = number | string;

interface CsvOptions {
  delimiter?: string;
  encoding?: string;
  decimal?: '.' | ',';
  dateOrder?: 'dmy' | 'mdy';
  skipRows?: number;
  header?: boolean;
  nullValues?: string[];
}

interface FileSource {
  path: string | readonly string[];
  format?: Format;
  csv?: CsvOptions;
  columns?: readonly string[];
}

interface TableSource {
  table: string;
  columns?: readonly string[];
}

type Source =
  arrow.Table | arrow.RecordBatch | Columns | FileSource | TableSource | Iterable<object> | AsyncIterable<object>;

interface S3Settings {
  region?: string;
  endpoint?: string;
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string };
  profile?: string;
  forcePathStyle?: boolean;
  maxAttempts?: number;
}

interface RunOptions {
  engine?: now.JoinEngine;
  threads?: number;
  memoryLimit?: ByteSize;
  tempPath?: string;
  s3?: S3Settings | object;
  signal?: AbortSignal;
  onProgress?: (progress: now.Progress) => void;
}

interface JoinOptions extends RunOptions {
  on?: Columns;
  leftOn?: Columns;
  rightOn?: Columns;
  how?: then.How;
  nullsEqual?: boolean;
  select?: readonly string[];
  suffix?: string;
  indicator?: string;
  validate?: '1:1' | '1:m' | 'm:1';
  maxOutputRows?: number;
  strategy?: then.Strategy | 'auto';
  skewThreshold?: number;
  skewOn?: Columns;
  hotKeys?: readonly Readonly<Record<string, unknown>>[];
  saltFactor?: number | 'auto';
  rowsPerSalt?: number;
  broadcastThreshold?: ByteSize;
  maxExplosion?: ByteSize;
  batchSize?: number;
  partitions?: number;
  seed?: number;
  resume?: boolean;
}

interface WriteOptions {
  overwrite?: boolean;
  format?: Format;
  compression?: Compression;
  escapeFormulas?: boolean;
}

interface DiagnoseOptions extends RunOptions {
  on: Columns;
  top?: number;
  partitions?: number;
  seed?: number;
}

interface BucketOptions extends Omit<RunOptions, 'engine'> {
  on: Columns;
  buckets: number;
  overwrite?: boolean;
  compression?: Compression;
}

interface Connection {
  url: string;
  token?: string;
  ca?: string | Uint8Array;
  headers?: Readonly<Record<string, string>>;
  config?: Readonly<Record<string, string | number | boolean>>;
  connectTimeout?: number;
  reconnectTimeout?: number;
}

nothing<Refused<now.ByteSize, ByteSize>>();
nothing<Refused<now.CsvOptions, CsvOptions>>();
nothing<Refused<now.FileSource, FileSource>>();
nothing<Refused<now.TableSource, TableSource>>();
nothing<Refused<now.Source, Source>>();
nothing<Refused<now.S3Settings, S3Settings>>();
nothing<Refused<NonNullable<now.S3Settings['credentials']>, NonNullable<S3Settings['credentials']>>>();
nothing<Refused<now.S3Option, S3Settings | object>>();
nothing<Refused<now.RunOptions, RunOptions>>();
nothing<Refused<now.JoinOptions, JoinOptions>>();
nothing<Refused<now.WriteOptions, WriteOptions>>();
nothing<Refused<now.DiagnoseOptions<string>, DiagnoseOptions>>();
nothing<Refused<now.BucketOptions<string>, BucketOptions>>();
nothing<Refused<SparkOptions, Connection>>();
nothing<Refused<Parameters<typeof join<string, string, string, then.How, string, string, string>>[2], JoinOptions>>();

// The functions.
declare const source: now.Source;
declare const destination: string | Writable | { table: string };
declare function given<Options>(): Options;

export async function untyped(): Promise<[string[], Error]> {
  const engine: now.JoinEngine = spark(given<Connection>());
  const job: now.Join = join(source, source, { ...given<now.JoinOptions>(), engine });
  const results = {
    plan: await job.explain(),
    report: await job.writeTo(destination, given<WriteOptions>()),
    last: job.report,
    rows: await job.toRows(),
    diagnosis: await diagnoseSkew(source, given<now.DiagnoseOptions>()),
    buckets: await writeBuckets(source, 'out/', given<now.BucketOptions>()),
  };
  type Results = { plan: Plan; report: Report; last: Report | undefined; diagnosis: Diagnosis; buckets: BucketReport };
  nothing<Lost<typeof results, Results & { rows: Record<string, unknown>[] }>>();
  join(source, job, results.diagnosis.options);
  const pages = [results.plan, results.report, results.diagnosis].map((result) => toHtml(result));
  return [pages, new JoinError('ABORTED', 'message', { cause: 1 })];
}

type Loan = { cusip: string; balance: number; note?: string };
type Rates = arrow.Table<{ cusip: arrow.Utf8; balance: arrow.Int64; rate: arrow.Float64 }>;
type RowOf<Job> = Job extends now.Join<infer Row, infer _Types> ? Row : unknown;
declare const loans: Loan[];
declare const rates: Rates;

export async function typed(): Promise<[arrow.Table<{ rate: arrow.Float64 }>, arrow.Vector<arrow.Float64> | null]> {
  const padded = join(loans, rates, { on: 'cusip', how: 'left', suffix: '_r', indicator: 'from' });
  const rows = await padded.toRows();
  type Left = { cusip: string; balance: number; note: string | null };
  type From = 'both' | 'left_only' | 'right_only';
  nothing<Lost<typeof rows, (Left & { balance_r: bigint | null; rate: number | null; from: From })[]>>();
  nothing<Lost<RowOf<now.JoinOf<Loan[], Rates, 'cusip', 'semi', '_right', never, never>>, Left>>();

  const chained = join(padded, rates, { leftOn: ['cusip'], rightOn: 'cusip', select: ['cusip_right'] });
  nothing<Lost<RowOf<typeof chained>, { cusip_right: string }>>();

  // @ts-expect-error No such column.
  join(loans, rates, { on: 'cusp' });
  // @ts-expect-error No such column.
  await diagnoseSkew(rates, { on: 'cusp' });
  // @ts-expect-error No such column.
  await writeBuckets(loans, 'out/', { on: 'cusp', buckets: 1 });

  const job = join(loans, rates, { on: 'cusip', select: ['rate'] });
  for await (const batch of job) return [await job.toTable(), batch.getChild('rate')];
  throw new Error('No rows.');
}
