// Runs the tests' Spark cluster until Ctrl-C. Usage: [SALTJOIN_SPARK_VERSION=3.5] npm run spark [-- PORT]
import { FOR_TINY_QUERIES, startSpark } from './spark-cluster.mjs';
import { installS3a, missingForSpark, SPARK_VERSION } from './spark-install.mjs';

const missing = missingForSpark();
if (missing) {
  console.error(`Spark needs ${missing}.`);
  process.exit(1);
}

// Exiting stops the cluster and removes its files.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, () => process.exit());

try {
  installS3a();
  const { url, restUrl, home, exited } = await startSpark({
    port: Number(process.argv[2] ?? 15002),
    config: FOR_TINY_QUERIES,
  });
  console.log(`Spark is at ${url}, its web UI at ${new URL(restUrl).origin} and its log in ${home}/driver.log.
Ctrl-C stops it. To run the tests against it:

export SALTJOIN_SPARK_VERSION=${SPARK_VERSION}
export SALTJOIN_SPARK_URL=${url}
export SALTJOIN_SPARK_REST_URL=${restUrl}`);
  await exited;
  console.error('Spark has stopped.');
} catch (error) {
  console.error(error.message);
}
process.exitCode = 1;
