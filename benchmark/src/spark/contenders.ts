/** Ways to join two Parquet files into a folder on a cluster. */
import { join } from 'saltjoin';
import { spark } from 'saltjoin/spark';
import { parseEndpoint, SparkSession } from '../../../dist/engines/spark/connect/index.js';
import type { Dataset } from '../data.js';
import { joinSql } from '../sql.js';

export const PARTITIONS = 200;

export interface Contender {
  name: string;
  /** Returns the strategy, if it chose one. */
  run(url: string, dataset: Dataset, output: string): Promise<string | undefined>;
}

const NO_BROADCAST = {
  'spark.sql.autoBroadcastJoinThreshold': '-1',
  'spark.sql.adaptive.autoBroadcastJoinThreshold': '-1',
};

function plainSpark(name: string, settings: Record<string, string>): Contender {
  return {
    name,
    async run(url, dataset, output) {
      const session = new SparkSession(parseEndpoint({ url }));
      const read = (path: string) => ({ format: 'parquet', paths: [path] });
      try {
        await session.configure({ ...NO_BROADCAST, 'spark.sql.shuffle.partitions': String(PARTITIONS), ...settings });
        const sides = { lefts: read(dataset.left), rights: read(dataset.right) };
        await session.write({ sql: joinSql(dataset, 'lefts', 'rights'), with: sides }, { path: output });
        return undefined;
      } finally {
        await session.close();
      }
    },
  };
}

const saltjoin: Contender = {
  name: 'saltjoin',
  async run(url, { left, right, on, how }, output) {
    const engine = spark({ url, config: NO_BROADCAST });
    const { plan } = await join(left, right, { on, how, engine, partitions: PARTITIONS }).writeTo(output);
    return plan.strategy;
  },
};

export const CONTENDERS = [
  plainSpark('Spark, adaptive off', { 'spark.sql.adaptive.enabled': 'false' }),
  plainSpark('Spark, adaptive on', {
    'spark.sql.adaptive.enabled': 'true',
    // `loans` is 1/128 of the job that it stands for. So are these of their defaults, which would see little skew here.
    'spark.sql.adaptive.skewJoin.skewedPartitionThresholdInBytes': '2m',
    'spark.sql.adaptive.advisoryPartitionSizeInBytes': '512k',
    'spark.sql.adaptive.coalescePartitions.minPartitionSize': '8k',
  }),
  saltjoin,
];
