import type { FieldJson } from '../arrow/fields.js';
import type { BatchStore, CsvOptions, FileSet, Format, OutputTarget, Written } from '../native/contract.js';
import type { SourceFormat } from './formats.js';

/** The usual settings of the AWS SDK's `S3Client`, and from `anonymous` on, saltjoin's own. */
export interface S3Settings {
  /** The bucket's region. By default, the configured one, or else `us-east-1`. */
  region?: string;
  /** The URL of an S3-compatible store. */
  endpoint?: string;
  /** By default, the SDK finds them in the environment, its shared files or the machine's role. */
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string };
  /** A profile in the SDK's shared files. */
  profile?: string;
  /** Puts the bucket in the URL's path, not in its host name. On by default with an endpoint. */
  forcePathStyle?: boolean;
  /** How many times to try each request. By default 8 or 24, depending on the fault. */
  maxAttempts?: number;
  /** Sends no credentials, for a public bucket. */
  anonymous?: boolean;
  /** Agrees to pay for the requests to a Requester Pays bucket. */
  requesterPays?: boolean;
  /** How the store encrypts what is written. By default, as the bucket says. */
  sse?: 'AES256' | 'aws:kms' | 'aws:kms:dsse';
  /** The KMS key's id, ARN or alias. `sse` then defaults to `aws:kms`. */
  sseKmsKeyId?: string;
  /** One size for an upload's parts, from 5 MiB to 5 GiB. An object has at most 10,000. */
  partSize?: number | string;
}

/** An `S3Client`, or any configuration that its constructor takes. Spelled so as not to need the SDK's types. */
export type S3Option = S3Settings | object;

export interface StorageOptions {
  s3?: S3Option;
  signal?: AbortSignal;
  /** The most that uploads and small objects hold in memory. Parts that do not fit wait on the local disk. */
  memoryBytes: number;
  /** Where pipes are copied to. By default, the system's temp folder. */
  spillFolder?: string;
}

export interface ListOptions {
  format?: SourceFormat;
  csv?: CsvOptions;
  sheet?: string;
}

/** Where a source looks for files: a file, a folder (ending in `/`), or a glob below a folder. */
export interface Scope {
  path: string;
  glob?: string;
}

export interface Listing {
  fileSet: FileSet;
  /** For each file, text that changes when the file does. */
  versions: string[];
  scopes: Scope[];
  /** Set when the source is one bucketed folder whose manifest matches its files. */
  buckets?: BucketManifest;
  /** Files that were skipped, or a bucket manifest that was not trusted. For the report. */
  warnings: string[];
}

export interface StageOptions {
  overwrite?: boolean;
  /** Otherwise from the extension; Parquet for a folder, and CSV for a stream. */
  format?: Format;
  /** Whether the parts of a folder of text are gzipped. A file's name says so itself. */
  isGzipped?: boolean;
  /** The columns whose `column=value` folders will hold the parts. */
  partitionBy?: readonly string[];
  /** Every file source of the run, those of nested joins too. */
  inputs: readonly Listing[];
}

/** An output that nobody sees until it is committed. */
export interface StagedOutput {
  target: OutputTarget;
  format: Format;
  /** The text must be written with `compression: 'gzip'`. */
  isGzipped: boolean;
  /** Publishes the files, and returns them under their final paths. */
  commit(written: Written): Promise<Written>;
  /** Call it once the writer has stopped. Never throws, and does nothing after a commit. */
  abort(): Promise<void>;
}

export interface StagedBuckets {
  targets: OutputTarget[];
  /** `keys` are the bucket columns, in the order in which they were hashed. */
  commit(written: Written, keys: readonly FieldJson[]): Promise<Written>;
  abort(): Promise<void>;
}

export interface BucketManifest {
  format: 'saltjoin-buckets';
  version: 1;
  hash: 'spark-murmur3';
  buckets: number;
  /** Types are named as in Spark SQL. */
  columns: { name: string; type: string }[];
  sorted: boolean;
  files: { name: string; bucket: number; rows: number; size: number; tailSha256: string }[];
}

export interface BatchOptions {
  /** Defaults to the system's temp folder. */
  tempPath?: string;
  /**
   * What stays the same when the inputs' content changes: the sources' paths and the join's options.
   * Abandoned batches of the same job that cannot be reused are removed. Only its hash is stored.
   */
  job: string;
  /** Everything that decides the batches' content, the plan and the inputs' versions too. Only its hash is stored. */
  fingerprint: string;
  resume: boolean;
}

export interface PersistedBatches extends BatchStore {
  /** Batches that were found damaged and redone. For the report. */
  readonly warnings: readonly string[];
  /** Call it once the job has stopped. Removes the batches, unless a run with `resume` failed. Never throws. */
  close(hasSucceeded: boolean): Promise<void>;
}
