/** The arguments and flags that say what to read and with what resources, for every command. */
import type { Command } from 'commander';
import type { FileSource, JoinOptions, RunOptions } from '../api/types.js';
import { JoinError } from '../errors.js';
import { type CsvOptions, SIDES, type Side } from '../native/contract.js';
import { formatOfSourceName } from '../storage/formats.js';
import type { S3Settings } from '../storage/index.js';
import { addFlags, type Flag, pick, RESOURCE_FLAGS, RESULT_FLAGS, S3_FLAGS, SKEW_FLAGS, toOptions } from './flags.js';
import { matchingOptionsOf, TIME_JOIN_FLAGS } from './matching-flags.js';
import { CSV_FLAGS, CSV_SWITCHES, SOURCE_FLAGS } from './source-flags.js';

/** Plain data, so that it can be sent to another process. */
export interface JoinRequest {
  left: FileSource;
  right: FileSource;
  options: JoinOptions;
}

const SOURCE_HELP = "a file, folder, 'quoted glob', s3:// URL, or - for standard input";
const READ_FLAGS = [{ ...SOURCE_FLAGS, ...CSV_FLAGS }, CSV_SWITCHES];

export function addSourceInput(command: Command): void {
  command.argument('<source...>', 'files, folders, globs or s3:// URLs, read as one source');
  for (const flags of READ_FLAGS) addFlags(command, 'Reading', flags);
  addRunFlags(command);
}

export function addJoinInputs(command: Command, skewFlags: Record<string, Flag> = SKEW_FLAGS): void {
  command.argument('<left>', SOURCE_HELP).argument('<right>', SOURCE_HELP);
  addFlags(command, 'Keys and result', RESULT_FLAGS);
  addFlags(command, 'Time joins and conditions', TIME_JOIN_FLAGS);
  addFlags(command, 'Skew', skewFlags);
  const reading = 'Reading (both sides; for one, write --left-format, --no-right-header and so on)';
  for (const flags of READ_FLAGS) addFlags(command, reading, flags);
  for (const option of SIDES.flatMap((side) => READ_FLAGS.flatMap((flags) => toOptions(flags, side)))) {
    command.addOption(option.helpGroup(`${reading}:`).hideHelp());
  }
  addRunFlags(command);
}

export function joinRequestOf(command: Command): JoinRequest {
  const [left, right] = command.processedArgs;
  const options = {
    ...pick<JoinOptions>(command, { ...RESULT_FLAGS, ...SKEW_FLAGS }),
    ...matchingOptionsOf(command),
    ...runOptionsOf(command),
  };
  return { left: sourceOf(command, left, 'left'), right: sourceOf(command, right, 'right'), options };
}

/** A flag for one side wins over the same flag for both. */
export function sourceOf(command: Command, path: string | string[], side?: Side): FileSource {
  const merge = <Options>(flags: Record<string, Flag>) => ({
    ...pick<Options>(command, flags),
    ...(side && pick<Options>(command, flags, side)),
  });
  const csv = merge<CsvOptions>(CSV_FLAGS);
  const source = { path, ...merge<Partial<FileSource>>(SOURCE_FLAGS), ...(hasAny(csv) && { csv }) };
  // `--sheet` is for the sides that may be workbooks.
  const format = source.format ?? formatOfSourceName(String(path)) ?? 'xlsx';
  return side && format !== 'xlsx' ? { ...source, sheet: pick<FileSource>(command, SOURCE_FLAGS, side).sheet } : source;
}

export function runOptionsOf(command: Command): RunOptions {
  const s3 = pick<S3Settings>(command, S3_FLAGS, 's3');
  if (s3.endpoint?.includes('@')) {
    const advice = 'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or use --s3-profile.';
    throw new JoinError('INVALID_OPTION', `--s3-endpoint must not hold credentials. ${advice}`);
  }
  return { ...pick<RunOptions>(command, RESOURCE_FLAGS), ...(hasAny(s3) && { s3 }) };
}

function addRunFlags(command: Command): void {
  addFlags(command, 'Resources', RESOURCE_FLAGS);
  addFlags(command, "S3 (credentials come from the environment or the AWS SDK's files)", S3_FLAGS, 's3');
}

function hasAny(options: object): boolean {
  return Object.keys(options).length > 0;
}
