/** What a cluster allows, and what it has set. */
import { JoinError } from '../../errors.js';
import type { ClusterDefaults } from '../../plan/facts.js';
import type { Plan } from '../../plan/types.js';
import { showBytes } from '../../plan/wording.js';
import type { Operation } from '../engine.js';
import type { Cluster } from './cluster.js';
import { placeOf, urlOf } from './paths.js';
import { PARTITIONS } from './sql/script.js';
import { refuseVariableInPath } from './variables.js';

const MAX_BROADCAST_BYTES = 8 * 2 ** 30;
const BROADCAST_THRESHOLD = 'spark.sql.autoBroadcastJoinThreshold';
const SPARK_PARTITIONS = 200;

const NOT_YET = 'only equal keys can decide a match there. Leave out `engine` to join in this process';

const REFUSED = {
  threads: 'the cluster decides how many tasks run at once',
  s3: "the cluster reaches S3 with its own settings, or with the fs.s3a ones in spark()'s `config`",
  keepOrder: 'its sources have no order of rows. Sort the result there instead',
  ignoreCase: 'its rules for letter case differ. Join on a lower-case copy of the key there',
  trimKeys: 'its rules for white space differ. Join on a trimmed copy of the key there',
  asOf: NOT_YET,
  between: NOT_YET,
  overlaps: NOT_YET,
  condition: NOT_YET,
  resume: "a client cannot tell a dead run's batches from a live one's. Spark itself redoes the tasks that fail",
};

const invalid = (message: string) => new JoinError('INVALID_OPTION', message);

export function checkOptions(options: Readonly<Record<string, unknown>>, operation: Operation): void {
  if (operation === 'writeBuckets') {
    throw invalid(
      'writeBuckets runs only in this process. On Spark, save a table with its own bucketBy: join() uses those buckets.',
    );
  }
  for (const [name, why] of Object.entries(REFUSED)) {
    if (options[name]) throw invalid(`\`${name}\` does not apply on Spark: ${why}.`);
  }
  if (options.how === 'cross') throw invalid(`\`how: 'cross'\` does not apply on Spark: ${NOT_YET}.`);
  if (options.pick && options.pick !== 'all') throw invalid(`\`pick\` does not apply on Spark: ${NOT_YET}.`);
  const { broadcastThreshold, seed, strategy, tempPath } = options;
  if (Number(broadcastThreshold) > MAX_BROADCAST_BYTES) {
    throw invalid(
      `\`broadcastThreshold\` must be at most ${showBytes(MAX_BROADCAST_BYTES)}, which is all that Spark broadcasts.`,
    );
  }
  if (operation === 'diagnoseSkew' && seed !== undefined)
    throw invalid('`seed` does not apply on Spark, whose hash has its own.');
  if (typeof tempPath === 'string') refuseVariableInPath(urlOf(placeOf(tempPath, 'INVALID_OPTION')));
  else if (strategy === 'batched')
    throw invalid('On Spark, the batched strategy needs `tempPath`: a folder that the cluster can reach.');
}

export async function clusterDefaults(cluster: Cluster): Promise<ClusterDefaults> {
  const settings = await cluster.ask((session) => session.settings([PARTITIONS, BROADCAST_THRESHOLD]));
  // A size such as 10m or 10MB, in powers of 1,024. A negative one turns broadcasts off.
  const [, amount = 0, unit = ''] =
    /^(\d+)([kmgtp]?)b?$/.exec(settings[BROADCAST_THRESHOLD]?.trim().toLowerCase() ?? '') ?? [];
  const bytes = Number(amount) * 1024 ** (unit === '' ? 0 : 'kmgtp'.indexOf(unit) + 1);
  return {
    // Some vendors allow `auto`.
    partitions: Number(settings[PARTITIONS]) || SPARK_PARTITIONS,
    broadcastThreshold: Math.min(bytes, MAX_BROADCAST_BYTES),
  };
}

/** Only a broadcast that was asked for can be this large. Spark would fail it after collecting it all. */
export function refuseOversizedBroadcast({ strategy, alternatives }: Plan): void {
  const bytes = alternatives.find((each) => each.strategy === 'broadcast')?.sharedBytes ?? 0;
  if (strategy !== 'broadcast' || bytes <= MAX_BROADCAST_BYTES) return;
  throw invalid(
    `\`strategy: 'broadcast'\` would share ${showBytes(bytes)}, and Spark broadcasts at most ` +
      `${showBytes(MAX_BROADCAST_BYTES)}. Leave \`strategy\` out, or read fewer columns with \`select\`.`,
  );
}
