/** Ways to join two Parquet files into a folder on a cluster. Neither changes a setting or takes a tuning option. */
import { join } from 'saltjoin';
import { spark } from 'saltjoin/spark';
import { parseEndpoint, SparkSession } from '../../../dist/engines/spark/connect/index.js';
import type { Dataset } from '../data.js';
import { joinSql } from '../sql.js';

export interface Contender {
  name: string;
  /** Returns the strategy, if it chose one. */
  run(url: string, dataset: Dataset, output: string): Promise<string | undefined>;
}

export const PLAIN_SPARK: Contender = {
  name: 'Spark',
  async run(url, dataset, output) {
    const session = new SparkSession(parseEndpoint({ url }));
    const [left, right] = [dataset.left, dataset.right].map((path) => `parquet.\`${path.replaceAll('`', '``')}\``);
    try {
      await session.write({ sql: joinSql(dataset, String(left), String(right)) }, { path: output });
      return undefined;
    } finally {
      await session.close();
    }
  },
};

export const SALTJOIN: Contender = {
  name: 'saltjoin',
  async run(url, { left, right, on, how, between }, output) {
    const { plan } = await join(left, right, { on, how, between, engine: spark({ url }) }).writeTo(output);
    return plan.shared === 'hotKeys' ? 'broadcast of hot keys' : plan.strategy;
  },
};
