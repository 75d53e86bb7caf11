/** What a cluster allows. */
import { JoinError } from '../../errors.js';
import type { Plan } from '../../plan/types.js';
import { showBytes } from '../../plan/wording.js';
import type { Operation } from '../engine.js';
import { placeOf, urlOf } from './paths.js';
import { MAX_BROADCAST_BYTES } from './session-settings.js';
import { refuseVariableInPath } from './variables.js';

const REFUSED = {
  threads: 'the cluster decides how many tasks run at once',
  s3: "the cluster reaches S3 with its own settings, or with the fs.s3a ones in spark()'s `config`",
  keepOrder: 'its sources have no order of rows. Sort the result there instead',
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

/** Only a broadcast that was asked for can be this large. Spark would fail it after collecting it all. */
export function refuseOversizedBroadcast({ strategy, alternatives }: Plan): void {
  const bytes = alternatives.find((each) => each.strategy === 'broadcast')?.sharedBytes ?? 0;
  if (strategy !== 'broadcast' || bytes <= MAX_BROADCAST_BYTES) return;
  throw invalid(
    `\`strategy: 'broadcast'\` would share ${showBytes(bytes)}, and Spark broadcasts at most ` +
      `${showBytes(MAX_BROADCAST_BYTES)}. Leave \`strategy\` out, or read fewer columns with \`select\`.`,
  );
}
