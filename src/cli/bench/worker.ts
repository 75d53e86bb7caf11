/** The process that runs one join for `saltjoin bench`, dropping its rows as they come. */
import { JoinError, join } from '../../index.js';
import type { JoinRequest } from '../inputs.js';
import { interruptibly } from '../interrupt.js';
import type { Measurement } from './compare.js';
import type { Reply } from './process.js';

async function measure({ left, right, options }: JoinRequest, signal: AbortSignal): Promise<Measurement> {
  const job = join(left, right, { ...options, signal });
  let outputRows = 0;
  for await (const batch of job) outputRows += batch.numRows;
  const { report } = job;
  if (!report) throw new JoinError('INTERNAL', 'The run left no report.');
  return {
    milliseconds: report.milliseconds.total,
    peakBytes: process.resourceUsage().maxRSS * 1024,
    outputRows,
    explodedRows: report.rows.exploded,
    spilledBytes: report.spilledBytes ?? 0,
    skewFactor: report.partitions.after.skewFactor,
    hotKeyCount: report.plan.hotKeys.length,
  };
}

const stopAsOrphan = () => process.kill(process.pid, 'SIGTERM');

process.once('message', (request: JoinRequest) => {
  process.once('disconnect', stopAsOrphan);
  return interruptibly(async (signal) => {
    const reply: Reply = await measure(request, signal).then(
      (measurement) => ({ measurement }),
      (error: Error) => ({ code: error instanceof JoinError ? error.code : 'INTERNAL', message: error.message }),
    );
    process.off('disconnect', stopAsOrphan);
    await new Promise((resolve) => process.send?.(reply, resolve));
  });
});
