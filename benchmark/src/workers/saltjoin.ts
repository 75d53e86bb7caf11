import { performance } from 'node:perf_hooks';
import type { Table } from 'apache-arrow';
import { join } from 'saltjoin';
import { type Engine, type Lap, timed } from '../protocol.js';
import type { Workload } from '../workloads.js';

/** An anti join with nothing keeps every row. */
export const readTable = (file: string, on: string[]) => join(file, [], { on, how: 'anti' }).toTable();

function pairingOf(table: Table, [leftName, rightName]: Workload['pairing']): number {
  let sum = 0;
  for (const batch of table.batches) {
    const [left, right] = [leftName, rightName].map((name) => batch.getChild(name)?.data[0]);
    if (!left || !right) throw new Error(`The result lacks ${leftName} or ${rightName}.`);
    for (let row = 0; row < batch.numRows; row++) {
      if (left.getValid(row) && right.getValid(row)) sum += Number(left.values[row]) * right.values[row];
    }
  }
  return sum;
}

export const engine: Engine = async ({ left, right, on, how, mode, threads, memoryLimit, ...task }) => {
  const options = { on, how, threads, memoryLimit, tempPath: task.tempFolder, ...task.options };
  if (mode === 'file') {
    return async () => {
      // The peers do not sync their output either.
      const [seconds, report] = await timed(() => join(left, right, options).writeTo(task.output, { sync: false }));
      return { seconds, report };
    };
  }
  const [leftTable, rightTable] = [await readTable(left, on), await readTable(right, on)];
  return async (): Promise<Lap> => {
    const job = join(leftTable, rightTable, options);
    if (mode === 'table') {
      const [seconds, table] = await timed(() => job.toTable());
      return { seconds, rows: table.numRows, pairing: pairingOf(table, task.pairing), report: job.report };
    }
    let rows = 0;
    const [cpuBefore, loopBefore] = [process.cpuUsage(), performance.eventLoopUtilization()];
    const [seconds] = await timed(async () => {
      for await (const batch of job) rows += batch.numRows;
    });
    const [{ user, system }, { active }] = [process.cpuUsage(cpuBefore), performance.eventLoopUtilization(loopBefore)];
    const cpuSeconds = (user + system) / 1e6;
    const usage = { busyCores: cpuSeconds / seconds, eventLoopShare: active / 1000 / cpuSeconds };
    return { seconds, rows, report: job.report, usage };
  };
};
