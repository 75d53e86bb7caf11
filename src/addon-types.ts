// Generated from the Rust by `npm run addon-types`. Do not edit.

/**
 * A square bracket takes in its end of an interval.
 */
export type Bounds = '[]' | '[)' | '(]' | '()';

export type Cardinality = {
  outputRows: number;
  /**
   * The keys with the most output rows.
   */
  largest: KeyCounts;
  /**
   * The key that repeats most on each side, or none.
   */
  leftRepeat: KeyCounts;
  rightRepeat: KeyCounts;
};

/**
 * Which of a left row's matches are kept.
 */
export type Choice = 'all' | 'first' | 'last' | 'any';

/**
 * Why an operation failed. These become the `code` of a `JoinError`.
 */
export type Code =
  | 'ABORTED'
  | 'DISK_FULL'
  | 'FILE_NOT_FOUND'
  | 'INCOMPATIBLE_KEYS'
  | 'INVALID_ARROW'
  | 'INVALID_FILE'
  | 'INVALID_OPTION'
  | 'INVALID_SOURCE'
  | 'IO_ERROR'
  | 'RESULT_TOO_LARGE'
  | 'SCHEMA_MISMATCH'
  | 'TOO_MANY_ROWS'
  | 'UNKNOWN_COLUMN'
  | 'UNSUPPORTED_TYPE'
  | 'VALIDATION_FAILED'
  | 'VALUE_OUT_OF_RANGE'
  | 'INTERNAL';

export type Comparison = '=' | '<>' | '<' | '<=' | '>' | '>=';

export type Compression = 'snappy' | 'zstd' | 'gzip' | 'lz4' | 'brotli' | 'none';

export type ConditionColumn = { name: string; side: Side; column: number };

export type ConditionSpec = {
  /**
   * An expression without qualifiers, whose names are those of `columns`.
   */
  tree: Expr;
  columns: Array<ConditionColumn>;
};

/**
 * How a job knows another's result: by its exchange, and by a source with its columns and no rows.
 */
export type Connection = { exchange: number; number: number };

/**
 * Whatever is left out is detected.
 */
export type CsvOptions = {
  /**
   * The character between fields.
   */
  delimiter?: string;
  /**
   * Such as `windows-1250`. A byte-order mark overrides it.
   */
  encoding?: string;
  /**
   * The decimal mark.
   */
  decimal?: '.' | ',';
  /**
   * Whether the day or the month comes first in a date such as 03/04/2024.
   */
  dateOrder?: DateOrder;
  /**
   * Lines to skip above the header.
   */
  skipRows?: number;
  /**
   * `false` if the first row is data.
   */
  header?: boolean;
  /**
   * Texts that stand for null, such as `NA`.
   */
  nullValues?: Array<string>;
  /**
   * Every field is text, exactly as written.
   */
  verbatim?: boolean;
  /**
   * The types of some columns, in place of inference.
   */
  types?: { [key in string]: CsvType };
  /**
   * The character around a field that holds delimiters, or `false` if none is special.
   */
  quote?: string | false;
  /**
   * The character before a quote inside quotes, such as a backslash.
   */
  escape?: string;
  /**
   * Lines that start with this are skipped.
   */
  comment?: string;
  /**
   * Rows to skip at the end of each file.
   */
  skipFooter?: number;
};

export type CsvType = 'text' | 'integer' | 'float' | 'decimal' | 'boolean' | 'date' | 'timestamp';

/**
 * The rank at which a slice starts.
 */
export type Cut = string;

export type DateOrder = 'dmy' | 'mdy';

export type DetectionJson =
  | { kind: 'sample' }
  | { kind: 'count' }
  | { kind: 'threshold'; rows: number }
  | { kind: 'known'; fields: Array<FieldJson> };

export type DiagnoseSpec = { on: Array<number>; top: number; partitions: number; seed: number };

export type Direction = 'backward' | 'forward' | 'nearest';

export type ExecutionPlan = { strategy: NativeStrategy; partitions: number; seed: number; hotKeys: Array<HotKeyPlan> };

/**
 * `NOT IN`, `IS NOT NULL` and their like are a `Not` around the plain form.
 */
export type Expr =
  | { kind: 'column'; name: string; qualifier: Qualifier | null; place: Place }
  | { kind: 'literal'; value: Literal }
  | { kind: 'negate'; operand: Expr; place: Place }
  | { kind: 'arithmetic'; operator: Operator; left: Expr; right: Expr; place: Place }
  | { kind: 'compare'; operator: Comparison; left: Expr; right: Expr; place: Place }
  | { kind: 'in'; operand: Expr; list: Array<Expr>; place: Place }
  | { kind: 'between'; operand: Expr; low: Expr; high: Expr; place: Place }
  | { kind: 'like'; operand: Expr; pattern: Expr; escape: string | null; place: Place }
  | { kind: 'isNull'; operand: Expr; place: Place }
  | { kind: 'not'; operand: Expr; place: Place }
  | { kind: 'and'; operands: Array<Expr>; place: Place }
  | { kind: 'or'; operands: Array<Expr>; place: Place };

export type Failure = { code: Code; message: string };

export type FieldJson = {
  name: string;
  /**
   * As in the C Data interface. For a dictionary, that of its codes; its values are the only child.
   */
  format: string;
  isDictionary: boolean;
  /**
   * Of a dictionary's values or a map's keys.
   */
  isSorted: boolean;
  nullable: boolean;
  metadata: Array<[string, string]>;
  children: Array<FieldJson>;
};

/**
 * A key column, and the other side's if that is open.
 */
export type FileKey = { name: string; like?: [number, number]; isGuess: boolean };

export type FileOutput = { target: OutputTarget; format: Format; compression?: Compression; escapeFormulas?: boolean };

export type FileSet = {
  files: Array<InputFile>;
  format: InputFormat;
  csv?: CsvOptions;
  /**
   * Of a workbook. By default, the first.
   */
  sheet?: string;
  /**
   * Has large text files sampled, which is enough to plan a join and not to run it.
   */
  isPreview?: boolean;
  /**
   * The types that `column=value` folders were written from, as arrow-rs prints them.
   */
  partitionTypes?: Record<string, string>;
};

export type Format = 'parquet' | 'arrow' | 'csv' | 'tsv' | 'ndjson';

/**
 * A hot key's rows are cut into stripes on each side. Each pair of stripes is a tile, with a salt.
 */
export type HotKeyPlan = {
  id: KeyId;
  leftStripes: number;
  rightStripes: number;
  /**
   * Estimates, which only decide the order of the work.
   */
  leftRows?: number;
  rightRows?: number;
  /**
   * With these, each left stripe is a slice of time, and meets only the right rows that bear on it.
   */
  cuts?: Array<Cut>;
};

export type How = 'inner' | 'left' | 'right' | 'full' | 'semi' | 'anti';

export type InputFile = {
  /**
   * A local path, or when `is_remote` the name to pass to [`crate::Remote`].
   */
  path: string;
  size: number;
  isRemote: boolean;
  /**
   * Values from `column=value` folders, already unescaped.
   */
  partition: Array<[string, string | null]>;
  bucket?: number;
};

/**
 * What a source's files are.
 */
export type InputFormat = 'parquet' | 'arrow' | 'csv' | 'tsv' | 'ndjson' | 'xlsx' | 'text';

export type JobSettings = {
  threads: number;
  memoryLimit: number;
  /**
   * Whether the limit is the whole process's.
   */
  isShared: boolean;
  spillFolder: string;
};

/**
 * Columns are numbered as in their source's schema.
 */
export type JoinSpec = {
  how: How;
  /**
   * Without keys, all rows share one.
   */
  leftOn: Array<number>;
  rightOn: Array<number>;
  /**
   * The keys, by their place in `left_on`, whose values can be hot.
   */
  skewOn: Array<number>;
  nullsEqual: boolean;
  keepOrder?: boolean;
  ignoreCase?: boolean;
  trimKeys?: boolean;
  order?: OrderSpec;
  condition?: ConditionSpec;
  pick?: Choice;
  output: Array<OutputColumn>;
};

export type KeyCount = { id: KeyId; leftRows: number; rightRows: number; isExact: boolean };

/**
 * Row `i` of `values` holds the key of `counts[i]`.
 */
export type KeyCounts = { counts: Array<KeyCount> };

export type KeyDistribution = {
  rows: number;
  nullKeys: number;
  /**
   * A number of rows, and how many keys have that many; ascending.
   */
  histogram: Array<[number, number]>;
  top: KeyCounts;
  /**
   * Under plain hash partitioning, which puts all null keys in one partition.
   */
  loads: Loads;
};

/**
 * Names a key by its hash. Two keys that share one are salted together, which is still correct.
 */
export type KeyId = string;

/**
 * Any of a key's `cuts` can start a slice.
 */
export type KeyTimeline = {
  id: KeyId;
  /**
   * Ascending quantiles, each with its value as text.
   */
  cuts: Array<[Cut, string]>;
  /**
   * The mean number of slices that hold a right row, when every cut is made.
   */
  copies: number;
};

/**
 * Numbers that a double may not hold are text, so that JavaScript passes them on unchanged.
 */
export type Literal =
  | { kind: 'null' }
  | { kind: 'boolean'; value: boolean }
  | { kind: 'number'; value: string }
  | { kind: 'text'; value: string }
  | { kind: 'binary'; hex: string }
  | { kind: 'date'; days: number }
  | { kind: 'timestamp'; nanos: string }
  | { kind: 'time'; nanos: string }
  | { kind: 'interval'; months: number; nanos: string }
  | { kind: 'list'; values: Array<Literal> };

/**
 * How evenly rows are spread.
 */
export type Loads = {
  /**
   * How many partitions there are.
   */
  count: number;
  /**
   * The rows in the emptiest.
   */
  min: number;
  /**
   * The rows in the fullest.
   */
  max: number;
  /**
   * The rows in the mean one.
   */
  mean: number;
  /**
   * `max` divided by `mean`.
   */
  skewFactor: number;
};

export type Message =
  | { kind: 'request'; id: number; request: Request }
  | { kind: 'done'; value: unknown }
  | { kind: 'failed'; error: Failure };

export type NativeStrategy =
  | { kind: 'broadcast'; build: Side }
  | { kind: 'partitioned' }
  | { kind: 'hotBroadcast' }
  | { kind: 'batched'; batches: Array<Array<SaltRange>> }
  | { kind: 'bucketed' };

/**
 * A new source or join.
 */
export type Opened = { number: number; fields: Array<FieldJson> };

/**
 * What opening files has shown.
 */
export type OpenedFiles = {
  /**
   * The columns whose types were inferred from text.
   */
  inferred: Array<number>;
  warnings: Array<ReadWarning>;
  /**
   * Whether only some of the text was read, so that the source's size is an estimate.
   */
  isPreview: boolean;
  number: number;
  fields: Array<FieldJson>;
};

export type OpenedResult = { number: number; isComplete: boolean };

/**
 * Sources, joins and streams go by number.
 */
export type Operation =
  | { openBatches: { fields: Array<FieldJson>; stream?: number } }
  | { openFiles: { files: FileSet; keys: Array<FileKey>; filter?: Expr } }
  | { openResult: { exchange: number; verdict: number; expectedRows?: number } }
  | { feed: { run: Run } }
  | { materialize: { source: number } }
  | { digest: { source: number } }
  | { profile: { join: number; detection: DetectionJson; seed: number } }
  | { cardinality: { join: number } }
  | { checkPairs: { join: number; checks: PairChecks } }
  | { diagnose: { source: number; spec: DiagnoseSpec } }
  | { stream: { run: Run } }
  | { collect: { run: Run; maxBytes: number } }
  | { write: { run: Run; output: FileOutput; partitionBy?: Array<number> } }
  | { writeBuckets: { source: number; on: Array<number>; targets: Array<OutputTarget>; compression?: Compression } };

export type Operator = '+' | '-' | '*' | '/';

export type OrderSpec =
  | { kind: 'asOf'; left: [number]; right: [number]; direction: Direction; tolerance?: Tolerance; strict: boolean }
  | { kind: 'between'; left: [number]; right: [number, number]; bounds: Bounds; openEnded: boolean }
  | { kind: 'overlaps'; left: [number, number]; right: [number, number]; bounds: Bounds; openEnded: boolean };

export type Outcome = {
  leftRows: number;
  rightRows: number;
  outputRows: number;
  leftMatched: number;
  leftUnmatched: number;
  /**
   * Copies of hot keys' rows that tiles worked on; rows that only one tile uses do not count.
   */
  explodedRows: number;
  /**
   * For each hot key that was cut by time, the left and right rows of each slice. Empty for any other.
   */
  slices: Array<Array<[number, number]>>;
  /**
   * Loads under plain hash partitioning, unless nothing was partitioned.
   */
  before: Loads | null;
  /**
   * The rows that each partition's operators took, or in a broadcast each worker's probe.
   */
  after: Loads;
  /**
   * How many partitions the rows were cut into, if they were. Memory may allow fewer than were planned.
   */
  partitions: number | null;
  /**
   * Whether a table that was to be shared proved too large, so that its rows were partitioned.
   */
  fellBack: boolean;
  /**
   * Row groups whose stored columns were copied to the output.
   */
  copiedRowGroups: number;
  skipped: [Skipped, Skipped];
  workers: Array<Worker>;
  spilledBytes: number;
  reusedBatches: number;
  warnings: Array<string>;
};

export type OutputColumn = { name: string } & (
  | { from: 'left'; column: number }
  | { from: 'right'; column: number }
  | {
      from: 'key';
      key: number;
      /**
       * The left column with the key as its file spells it, if another one is compared.
       */
      spelling?: number;
    }
  | { from: 'indicator' }
  | { from: 'unused' }
);

/**
 * One file at `path`, or with `is_split` any number named `{path}{five digits}{suffix}`.
 */
export type OutputTarget = {
  path: string;
  isRemote: boolean;
  isSplit: boolean;
  suffix: string;
  /**
   * Whether the caller will sync the files, which is quick if they are already on their way to the disk.
   */
  isSynced?: boolean;
};

export type PairChecks = {
  /**
   * `1:1`, `1:m` or `m:1`. A row may match only one row of a side that is marked `1`.
   */
  validate?: string;
  maxOutputRows?: number;
};

export type Phase = 'profile' | 'build' | 'probe' | 'partition' | 'batches' | 'join' | 'write';

/**
 * Where a part of the expression starts.
 */
export type Place = {
  /**
   * In characters, from 1.
   */
  position: number;
  /**
   * A little of the text from there on.
   */
  excerpt: string;
};

export type Profile = {
  left: SideProfile;
  right: SideProfile;
  /**
   * What a hash table adds to each build row.
   */
  tableBytesPerRow: number;
  /**
   * Values of the `skew_on` columns. Unless they were given, each side that has a key has one here.
   */
  frequent: KeyCounts;
  /**
   * Where the most frequent of those can be cut by time.
   */
  timelines: Array<KeyTimeline>;
  outputRows: number;
  isOutputExact: boolean;
};

export type Progress = {
  phase: Phase | null;
  /**
   * Input rows that this phase has worked through, and how many it expects.
   */
  rows: number;
  totalRows: number | null;
  outputRows: number;
  outputBytes: number;
};

export type Qualifier = 'left' | 'right';

/**
 * What was guessed or lost in reading text. One about a column matters only if the column is used.
 */
export type ReadWarning =
  | { kind: 'source'; text: string }
  | { kind: 'guess'; column: string; text: string }
  | { kind: 'ambiguous'; column: string; text: string }
  | { kind: 'droppedSpaces'; column: string }
  | { kind: 'droppedOffsets'; column: string };

/**
 * What a worker needs of JavaScript.
 */
export type Request =
  | { kind: 'pull'; stream: number }
  | { kind: 'read'; path: string; start: number; end: number }
  | { kind: 'append'; path: string }
  | { kind: 'close'; path: string }
  | { kind: 'find'; batch: number }
  | { kind: 'target'; batch: number }
  | { kind: 'record'; batch: number; files: Array<WrittenFile> };

export type Run = { join: number; plan: ExecutionPlan; hasStore: boolean };

/**
 * Salts `from..to` of `hot_keys[key]`.
 */
export type SaltRange = { key: number; from: number; to: number };

export type Side = 'left' | 'right';

export type SideProfile = {
  rows: number;
  /**
   * Of the columns that the join reads.
   */
  bytes: number;
  /**
   * Rows that match nothing because their key holds a null.
   */
  nullKeys: number;
  /**
   * False for a stream, whose figures cover only its start.
   */
  isComplete: boolean;
  areBytesExact: boolean;
};

/**
 * What was left out of one side.
 */
export type Skipped = {
  /**
   * Rows for which `where` is not true, in the files that were opened.
   */
  filteredRows: number;
  /**
   * Rows that a runtime filter dropped, because they cannot match.
   */
  unmatchedRows: number;
  /**
   * Files that the join did not read.
   */
  files: number;
  /**
   * Parquet row groups that the join did not read.
   */
  rowGroups: number;
  /**
   * Stored bytes of the needed columns that the join did not read.
   */
  bytes: number;
};

/**
 * Times are in milliseconds since the job began.
 */
export type Span = {
  /**
   * What the run was doing.
   */
  phase: Phase;
  /**
   * When the worker began the phase.
   */
  start: number;
  /**
   * When it finished.
   */
  end: number;
  /**
   * The part of it that the worker did not spend waiting.
   */
  busy: number;
};

export type Status = {
  progress: Progress;
  /**
   * In milliseconds. A phase can occur more than once.
   */
  phaseTimes: Array<[Phase, number]>;
};

/**
 * In digits, since a double may not hold it.
 */
export type Tolerance = { number: string } | { nanos: string };

export type Worker = {
  /**
   * The rows that it partitioned, built tables of, or looked up.
   */
  rows: number;
  /**
   * The rows of the result that it made.
   */
  outputRows: number;
  /**
   * The time that it did not spend waiting.
   */
  busyMilliseconds: number;
  /**
   * Its timeline.
   */
  spans: Array<Span>;
};

export type WriteOutcome = {
  outcome: Outcome;
  written: Written;
  /**
   * The type of each column that went into `column=value` folders, as arrow-rs prints it.
   */
  partitionTypes?: Record<string, string>;
};

export type Written = { files: Array<WrittenFile>; warnings: Array<string> };

export type WrittenFile = { path: string; size: number; rows: number; bucket?: number };
