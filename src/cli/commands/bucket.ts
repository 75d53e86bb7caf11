import { type Command, Option } from 'commander';
import type { BucketOptions, RunOptions } from '../../api/types.js';
import { writeBuckets } from '../../index.js';
import { bucketsView } from '../../report/views/buckets.js';
import { addDisplayFlags, Display } from '../display.js';
import { addFlags, columns, type Flags, integer, pick, WRITE_FLAGS } from '../flags.js';
import { addSourceInput, runOptionsOf, sourceOf } from '../inputs.js';

const BUCKET_FLAGS: Flags<Omit<BucketOptions, keyof RunOptions>> = {
  on: { ...columns('key columns'), isRequired: true },
  buckets: { ...integer('how many buckets'), isRequired: true },
  overwrite: WRITE_FLAGS.overwrite,
  compression: WRITE_FLAGS.compression,
  sync: WRITE_FLAGS.sync,
};

const EXAMPLES = `
Examples:
  saltjoin bucket loans/ --on cusip --buckets 64 --out loans_bucketed/
  saltjoin bucket history.csv --on cusip --buckets 64 --out history_bucketed/
  saltjoin join loans_bucketed/ history_bucketed/ --on cusip --out joined/`;

export function defineBucket(command: Command, signal: AbortSignal): void {
  command.description('Write Parquet bucketed by key, for joins without a shuffle');
  command.addOption(
    new Option('-o, --out <folder>', 'a folder or s3:// URL').makeOptionMandatory().helpGroup('Buckets:'),
  );
  addFlags(command, 'Buckets', BUCKET_FLAGS);
  addSourceInput(command);
  addDisplayFlags(command, 'report', 'show no progress and no report');
  command.addHelpText('after', EXAMPLES).action(async (paths: string[], { out }: { out: string }) => {
    const options = { ...pick<BucketOptions>(command, BUCKET_FLAGS), ...runOptionsOf(command), signal };
    const display = new Display(command);
    const report = await display.track((onProgress) =>
      writeBuckets(sourceOf(command, paths), out, { ...options, onProgress }),
    );
    await display.account(report, bucketsView(report, out));
  });
}
