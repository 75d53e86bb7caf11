import { onTestFinished, test } from 'vitest';
import { expectGuide } from '../docs/guide.js';
import { SPARK_GUIDE } from '../docs/pages.js';
import { cluster, describeSpark, rowsOf, useSession } from './support/cluster.js';

describeSpark('with Spark', () => {
  const session = useSession();

  /** Prints the rows of the last statement as CSV. */
  async function sql([code]: string[]) {
    let rows = [];
    for (const statement of code.split(/;$/m).filter(Boolean)) rows = await rowsOf(session, statement);
    return [[Object.keys(rows[0] ?? {}), ...rows.map(Object.values)].join('\n')];
  }

  test(SPARK_GUIDE, async () => {
    const drop = () => session.run('DROP DATABASE IF EXISTS salting_guide CASCADE');
    await drop();
    onTestFinished(drop);
    await expectGuide(SPARK_GUIDE, { runners: { sql }, env: { SPARK_REMOTE: cluster.url } });
  });
});
