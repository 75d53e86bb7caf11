/** Gives the Spark tests a cluster. Vitest runs this only when one of them is in the run. */
import type { TestProject } from 'vitest/node';
import { FOR_TINY_QUERIES, startSpark } from '../../../scripts/spark-cluster.mjs';
import { installS3a, missingForSpark } from '../../../scripts/spark-install.mjs';
import { skip } from '../../support/skip.js';

declare module 'vitest' {
  interface ProvidedContext {
    spark: { url: string; restUrl: string; canInstall: boolean; hasS3a: boolean };
  }
}

export default async function setup(project: TestProject) {
  const { SALTJOIN_SPARK_URL: url = '', SALTJOIN_SPARK_REST_URL: restUrl = '' } = process.env;
  const missing = missingForSpark();
  if (missing)
    skip(url ? 'The tests that start their own Spark, or read its protocol,' : 'The tests in __test__/spark', missing);
  const hasS3a = !missing && installS3a();
  if (!missing && !hasS3a) skip('The tests of Spark on s3a://', 'Maven');
  if (url && !restUrl) skip("The tests that ask Spark's REST API", 'SALTJOIN_SPARK_REST_URL');

  const started = url || missing ? undefined : await startSpark({ config: FOR_TINY_QUERIES });
  project.provide('spark', {
    url: started?.url ?? url,
    restUrl: started?.restUrl ?? restUrl,
    canInstall: !missing,
    hasS3a,
  });
  return started?.stop;
}
