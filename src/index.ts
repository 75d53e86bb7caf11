export { diagnoseSkew } from './api/diagnose-skew.js';
export type { JoinOf } from './api/inference.js';
export { join } from './api/join.js';
export { type Sql, type SqlValue, sql } from './api/sql.js';
export type {
  AsOfOptions,
  BetweenOptions,
  BucketOptions,
  BucketReport,
  ByteSize,
  DiagnoseOptions,
  FileSource,
  Join,
  JoinEngine,
  JoinOptions,
  JoinType,
  MatchingOptions,
  ObjectSource,
  OverlapsOptions,
  Progress,
  RunOptions,
  Source,
  TableSource,
  WriteOptions,
} from './api/types.js';
export { writeBuckets } from './api/write-buckets.js';
export type { PropertyType } from './arrow/demand.js';
export type { PlainInterval, PlainValue } from './arrow/index.js';
export type { Diagnosis, RecommendedOptions, TopKey } from './diagnose/diagnosis.js';
export type { Severity } from './diagnose/severity.js';
export type { KeyBand, RowsPerKey } from './diagnose/statistics.js';
export { type ErrorCode, JoinError } from './errors.js';
export type { Compression, CsvOptions, CsvType, Format, How, Loads, Phase, Side } from './native/contract.js';
export type {
  Alternative,
  HotKey,
  Key,
  KeyOutput,
  KeyRows,
  KeyValue,
  Plan,
  PlanFigure,
  Report,
  ReportFigure,
  SideSize,
  Size,
  Slice,
  Strategy,
} from './plan/types.js';
export { toHtml } from './report/to-html.js';
export type { SourceFormat } from './storage/formats.js';
export type { S3Option, S3Settings } from './storage/index.js';
