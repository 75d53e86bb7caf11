import type { NameIn } from './inference.js';
import { join } from './join.js';
import { columnNames, fields, flag, isObject, path, required, wholeNumber } from './options/rules.js';
import { compression, RUN_RULES, runSettingsOf } from './options/run.js';
import { Run } from './run.js';
import { guard, handleOf } from './sources/index.js';
import type { BucketOptions, BucketReport, Source } from './types.js';

/** Spark's file names have five digits for the bucket. */
const MAX_BUCKETS = 100_000;

const checkOptions = fields({
  on: columnNames,
  buckets: wholeNumber(1, MAX_BUCKETS),
  overwrite: flag,
  compression,
  sync: flag,
  ...RUN_RULES,
});

/** Writes a folder of Parquet files, bucketed and sorted by key. Two that are bucketed alike join without a shuffle. */
export async function writeBuckets<From extends Source>(
  source: From,
  destination: string,
  options: BucketOptions<NameIn<From>>,
): Promise<BucketReport> {
  const checked = checkOptions(options, 'options');
  const on = required(checked.on, 'on', 'it names the key columns');
  const buckets = required(checked.buckets, 'buckets', 'it says how many buckets to write');
  const task = { on, buckets, overwrite: checked.overwrite, compression: checked.compression, sync: checked.sync };
  const folder = path(destination, 'destination');
  const settings = runSettingsOf(checked, options, 'writeBuckets');
  const { threads, memoryLimit, tempPath, s3 } = checked;
  // Only a join reads some of a source's columns, and an anti join with nothing keeps every row.
  const narrowed = () =>
    join<Source, Source, string, 'anti'>(source, [], { on, how: 'anti', threads, memoryLimit, tempPath, s3 });
  const handle = handleOf(choosesColumns(source) ? narrowed() : source, 'The source');

  const written = await Run.perform(settings, async (run) => {
    guard(run, handle);
    const input = await handle.open(run, 'run');
    return run.openSession().writeBuckets(input, folder, task);
  });
  const files = written.files.map(({ path, bucket = 0, rows, size }) => ({ path, bucket, rows, bytes: size }));
  return { buckets, rows: files.reduce((sum, { rows }) => sum + rows, 0), files, warnings: written.warnings };
}

function choosesColumns(source: unknown): boolean {
  return isObject(source) && 'path' in source && source.columns !== undefined;
}
