/** The operations on a single source. */
import type { FieldJson } from '../../arrow/fields.js';
import type { Written } from '../../native/contract.js';
import { findKeyColumns } from '../../plan/layout.js';
import type { BucketTask, DistributionTask, Input, Session } from '../engine.js';
import { countedKeys } from '../key-values.js';
import { checkDeclaredNames, withReadWarnings } from './read-warnings.js';
import type { Resources } from './resources.js';
import { columnsOf, listingsOf, openSource, startProducer } from './sources.js';
import { checkFilter } from './text-comparisons.js';

export async function keyDistribution(
  resources: Resources,
  input: Input,
  task: DistributionTask,
): ReturnType<Session['keyDistribution']> {
  const source = await openSource(resources, input, task.on);
  checkDeclaredNames(source);
  checkFilter(source);
  const keys = findKeyColumns(columnsOf(source), task.on);
  const columns = keys.map(({ column }) => column);
  const { native } = await startProducer(resources, source, new Set(columns));
  const distribution = await resources.job.diagnose(native, { ...task, on: columns });
  await resources.finish();
  const on = keys.map(({ name }) => name);
  const warnings = listingsOf(withReadWarnings(source, columns)).flatMap((listing) => listing.warnings);
  return { distribution, on, keys: countedKeys(distribution.top, on).map((key) => key.value()), warnings };
}

export async function writeBuckets(
  resources: Resources,
  input: Input,
  destination: string,
  { on, buckets, overwrite, compression, sync }: BucketTask,
): Promise<Written> {
  const source = withReadWarnings(await openSource(resources, input, on));
  checkDeclaredNames(source);
  checkFilter(source);
  const columns = findKeyColumns(columnsOf(source), on).map(({ column }) => column);
  const inputs = listingsOf(source);
  const staged = await resources.storage().stageBuckets(destination, buckets, { overwrite, sync, inputs });
  resources.onClose(() => staged.abort());

  const { native } = await startProducer(resources, source);
  const written = await resources.job.writeBuckets(native, columns, staged.targets, compression);
  await resources.finish();
  const keys = columns.map((column) => source.native.fields[column] as FieldJson);
  const { files, warnings } = await staged.commit(written, keys);
  return { files, warnings: [...inputs.flatMap((listing) => listing.warnings), ...warnings] };
}
