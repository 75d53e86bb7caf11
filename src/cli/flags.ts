/** The library's options as flags. Each table is keyed by an options type, so a new option cannot be forgotten. */
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { DiagnoseOptions, JoinOptions, MatchingOptions, RunOptions, WriteOptions } from '../api/types.js';
import { flagNameOf } from '../report/flag-name.js';
import type { S3Settings } from '../storage/index.js';
import { parseHotKeys, parseInteger, parseList, parseSaltFactor, parseSetting, parseSize } from './values.js';

export interface Flag {
  /** Names the value in the help. Without one, the flag is a switch. */
  value?: string;
  help: string;
  parse?(text: string, earlier: unknown): unknown;
  /** A switch that turns its option off, as `--no-header` does. */
  isNegated?: boolean;
  isRequired?: boolean;
}

export type Flags<Options> = Record<keyof Options, Flag>;

export const columns = (help: string): Flag => ({ value: 'columns', help, parse: parseList });
export const integer = (help: string): Flag => ({ value: 'n', help, parse: parseInteger });
const size = (help: string): Flag => ({ value: 'size', help, parse: parseSize });

/** Keeping only the last condition would let through rows that the first was meant to stop. */
export function onlyOnce(text: string, earlier: unknown): string {
  if (earlier !== undefined) throw new InvalidArgumentError('Give it once, and join the conditions with AND.');
  return text;
}

export const RESULT_FLAGS = {
  on: columns('key columns that both sides have'),
  leftOn: columns('key columns of the left side, with --right-on'),
  rightOn: columns('key columns of the right side'),
  how: { value: 'type', help: 'inner (default), left, right, full, semi, anti or cross' },
  nullsEqual: { help: 'null keys match each other' },
  ignoreCase: { help: 'text keys match in any letter case' },
  trimKeys: { help: 'text keys match without their surrounding white space' },
  keepOrder: { help: "keep the order of the left side's rows" },
  select: columns('output columns; others are never read'),
  suffix: { value: 'text', help: 'for a right column whose name is taken (default: _right)' },
  indicator: { value: 'name', help: 'add a column of both, left_only or right_only' },
  validate: { value: 'shape', help: '1:1, 1:m or m:1; fail if a side marked 1 repeats a key' },
  maxOutputRows: integer('refuse a larger result, naming the keys that cause it'),
} satisfies Partial<Flags<JoinOptions>>;

export const MATCHING_FLAGS: Flags<MatchingOptions> = {
  asOf: columns('match the closest right row by this column, or by LEFT,RIGHT'),
  between: columns('VALUE,FROM,TO: the left value lies in the right interval'),
  overlaps: columns('START,END,FROM,TO: the left interval meets the right one'),
  condition: { value: 'sql', help: "a further test of each pair, as 'left.amount > right.cap'", parse: onlyOnce },
  pick: { value: 'which', help: "all (default), or each left row's first, last or any match" },
};

export const SKEW_FLAGS: Flags<
  Omit<JoinOptions, keyof RunOptions | keyof MatchingOptions | keyof typeof RESULT_FLAGS>
> = {
  strategy: { value: 'name', help: 'auto (default), hash, broadcast, salted, batched or bucketed' },
  skewThreshold: integer('a key with more rows than this is hot'),
  skewOn: columns('find and salt hot values of only these key columns'),
  hotKeys: { value: 'json', help: `known hot keys, as '[{"id": 7}]'; skips detection`, parse: parseHotKeys },
  saltFactor: {
    value: 'n|auto',
    help: 'salts for every hot key (default: auto, a count per key)',
    parse: parseSaltFactor,
  },
  rowsPerSalt: integer('what auto aims for (default: half the mean partition)'),
  broadcastThreshold: size('most bytes to share with every worker'),
  maxExplosion: size('most exploded bytes at once'),
  batchSize: integer('most hot keys in one persisted batch (default: 20)'),
  resume: { help: 'reuse the finished batches of an interrupted run' },
  partitions: integer('hash partitions (default: from the data)'),
  seed: integer('for hashes and salts (default: 42)'),
};

export const DIAGNOSE_FLAGS: Flags<Omit<DiagnoseOptions, keyof RunOptions>> = {
  on: { ...columns('key columns'), isRequired: true },
  top: integer('how many of the largest keys to list (default: 10)'),
  partitions: integer('how many hash partitions to work out the loads of'),
  seed: integer('for the hash (default: 42)'),
};

export const RESOURCE_FLAGS: Flags<Omit<RunOptions, 'engine' | 's3' | 'signal' | 'onProgress'>> = {
  threads: integer('workers (default: all cores)'),
  memoryLimit: size('such as 2GiB (default: half of what the process may use)'),
  tempPath: { value: 'path', help: 'folder or s3:// URL for temporary data' },
};

export const ENGINE_FLAGS: Flags<Pick<RunOptions, 'engine'> & { conf: unknown; exactCounts: boolean }> = {
  engine: { value: 'url', help: 'run on Spark, as sc://host:15002; a source or --out may then be table:NAME' },
  conf: { value: 'name=value', help: 'a setting of the Spark session; repeat it for more', parse: parseSetting },
  exactCounts: { help: 'count every figure of the report, in further passes' },
};

/** `format` is `--out-format`, because `--format` is the sources'. */
export const WRITE_FLAGS: Flags<Omit<WriteOptions, 'format'>> = {
  overwrite: { help: 'replace an existing destination' },
  compression: { value: 'codec', help: 'snappy (default for Parquet), zstd, gzip, lz4, brotli or none' },
  escapeFormulas: { help: 'neutralise text that a spreadsheet would run' },
  partitionBy: columns('write a column=value folder for each value of these'),
  sync: { help: 'do not sync a local output; a power cut may then damage it', isNegated: true },
};

/** No flag takes credentials: other users and the shell's history can see a command line. */
export const S3_FLAGS: Flags<Omit<S3Settings, 'credentials'>> = {
  endpoint: { value: 'url', help: 'of an S3-compatible store' },
  region: { value: 'name', help: "the bucket's region" },
  profile: { value: 'name', help: "a profile in the AWS SDK's shared files" },
  forcePathStyle: { help: 'put the bucket in the path, not in the host name' },
  maxAttempts: integer('tries for each request'),
  anonymous: { help: 'send no credentials, for a public bucket' },
  requesterPays: { help: 'agree to pay for requests to a Requester Pays bucket' },
  sse: { value: 'kind', help: "AES256, aws:kms or aws:kms:dsse (default: the bucket's encryption)" },
  sseKmsKeyId: { value: 'id', help: 'encrypt what is written with this KMS key' },
  partSize: size("one size for an upload's parts, of which an object has at most 10,000"),
};

/** With a `prefix` of `s3`, the option `region` becomes `--s3-region`. */
export function toOptions(flags: Record<string, Flag>, prefix = ''): Option[] {
  return Object.entries(flags).map(([name, flag]) => {
    const long = flagNameOf(prefixed(prefix, name)).replace('--', flag.isNegated ? '--no-' : '--');
    const option = new Option(flag.value ? `${long} <${flag.value}>` : long, flag.help);
    if (flag.parse) option.argParser(flag.parse);
    return option.makeOptionMandatory(flag.isRequired ?? false);
  });
}

export function addFlags(command: Command, heading: string, flags: Record<string, Flag>, prefix = ''): void {
  for (const option of toOptions(flags, prefix)) command.addOption(option.helpGroup(`${heading}:`));
}

/** The options that were typed. They are as loosely checked as a JavaScript caller's, and the library checks both. */
export function pick<Options>(command: Command, flags: Record<string, Flag>, prefix = ''): Options {
  const typed = Object.keys(flags).filter((name) => command.getOptionValueSource(prefixed(prefix, name)) === 'cli');
  return Object.fromEntries(typed.map((name) => [name, command.getOptionValue(prefixed(prefix, name))])) as Options;
}

function prefixed(prefix: string, name: string): string {
  return prefix ? prefix + name.charAt(0).toUpperCase() + name.slice(1) : name;
}
