/** saltjoin on Spark beside plain Spark: how even the join's tasks are, and what that does to the time. */
import { mkdtemp, rm } from 'node:fs/promises';
import path from 'node:path';
import { type Cluster, startSpark } from '../../../scripts/spark-cluster.mjs';
import type { Dataset } from '../data.js';
import { median, startTable } from '../figures.js';
import type { Settings } from '../settings.js';
import { CONTENDERS, type Contender, PARTITIONS } from '../spark/contenders.js';
import { stagesSince } from '../spark/metrics.js';
import { modelOf, sum } from '../spark/model.js';
import { answerOf, literal, withDuckDb } from '../sql.js';

const WORKLOADS = ['loans', 'crossed', 'both_hot'];
const WORKERS = 200;
/** Spark takes many times as long as the native engine on two cores. */
const SCALE = 0.25;
const WARM_UP_SCALE = 0.02;

const CLUSTER = {
  executorMegabytes: 4096,
  config: {
    // Files are split, and partitions merged, as they would be for that many cores.
    'spark.default.parallelism': String(WORKERS),
    // Each executor has one core, and its collector should not take the other's.
    'spark.executor.extraJavaOptions': '-XX:+UseSerialGC -Xms4g',
  },
};

async function measure(cluster: Cluster, contender: Contender, dataset: Dataset, dataFolder: string) {
  const folder = await mkdtemp(path.join(dataFolder, 'run-'));
  try {
    const start = Date.now() / 1000;
    const strategy = await contender.run(cluster.url, dataset, `${folder}/output/`);
    const seconds = Date.now() / 1000 - start;

    const files = `FROM ${literal(`${folder}/output/*.parquet`)}`;
    const { rows, rowHash } = await withDuckDb((db) => answerOf(db, files, dataset.pairing));
    if (rows !== dataset.answer.rows || rowHash !== dataset.answer.rowHash) {
      throw new Error(`${contender.name} got ${dataset.name} wrong: ${rows} rows that hash to ${rowHash}.`);
    }

    // The join feeds the writer with no shuffle between them, so its tasks are those that write.
    const stages = await stagesSince(cluster.restUrl, start);
    const joinStages = stages.filter(({ tasks }) => tasks.some(({ rowsWritten }) => rowsWritten > 0));
    const tasks = joinStages.flatMap((stage) => stage.tasks);
    const written = sum(tasks.map(({ rowsWritten }) => rowsWritten));
    if (written !== rows) throw new Error(`The tasks of ${contender.name} wrote ${written} rows, not ${rows}.`);
    return { strategy, seconds, tasks, model: modelOf(stages, joinStages, seconds, WORKERS) };
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

function largestAndSkew(rows: number[]): string[] {
  const largest = Math.max(...rows);
  const skew = (largest * rows.length) / sum(rows);
  return [largest.toLocaleString('en-US'), skew.toFixed(skew < 10 ? 2 : 0)];
}

export async function spark(settings: Settings): Promise<void> {
  const datasets: Dataset[] = [];
  for (const name of settings.workloads ?? WORKLOADS) datasets.push(await settings.dataset(name, SCALE));
  const warmUp = await settings.dataset('crossed', WARM_UP_SCALE);
  const cluster = await startSpark(CLUSTER);
  try {
    // Or the first contender would pay for compiling Spark.
    for (const contender of CONTENDERS.slice(1)) await measure(cluster, contender, warmUp, settings.dataFolder);

    const printSizes = startTable(`The join's tasks, with ${PARTITIONS} partitions`, [
      ...['Workload', 'Contender', 'Tasks'],
      ...['Most rows read', 'Over the mean', 'Most rows produced', 'Over the mean'],
    ]);
    const timeRows: string[][] = [];
    for (const dataset of datasets) {
      for (const contender of CONTENDERS) {
        const first = await measure(cluster, contender, dataset, settings.dataFolder);
        const laps = [first];
        while (laps.length < settings.laps) laps.push(await measure(cluster, contender, dataset, settings.dataFolder));
        const { strategy, tasks } = first;
        const names = [`\`${dataset.name}\``, contender.name + (strategy ? ` (\`${strategy}\`)` : '')];
        printSizes([
          ...names,
          tasks.length,
          ...largestAndSkew(tasks.map(({ rowsRead }) => rowsRead)),
          ...largestAndSkew(tasks.map(({ rowsWritten }) => rowsWritten)),
        ]);
        const times = [
          laps.map((lap) => lap.seconds),
          laps.map((lap) => Math.max(...lap.tasks.map(({ seconds }) => seconds))),
          laps.map((lap) => lap.model.join),
          laps.map((lap) => lap.model.whole),
        ];
        timeRows.push([...names, ...times.map((seconds) => median(seconds).toFixed(1))]);
      }
    }
    const printTimes = startTable('Seconds', [
      ...['Workload', 'Contender', 'Wall time', 'Longest join task'],
      ...[`Model, ${WORKERS} workers: join stage`, `Model, ${WORKERS} workers: whole job`],
    ]);
    for (const row of timeRows) printTimes(row);
  } finally {
    await cluster.stop();
  }
}
