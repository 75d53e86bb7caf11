/** saltjoin on Spark beside plain Spark: the time, how even the join's tasks are, and what that implies for a cluster. */
import { mkdtemp, rm } from 'node:fs/promises';
import path from 'node:path';
import { type Cluster, startSpark } from '../../../scripts/spark-cluster.mjs';
import type { Dataset } from '../data.js';
import { duration, median, startTable, times, timingOf } from '../figures.js';
import type { Settings } from '../settings.js';
import { type Contender, PLAIN_SPARK, SALTJOIN } from '../spark/contenders.js';
import { stagesSince } from '../spark/metrics.js';
import { modelOf, sum } from '../spark/model.js';
import { answerOf, literal, withDuckDb } from '../sql.js';

const WORKLOADS = ['uniform', 'loans', 'crossed', 'both_hot', 'periods'];
const WORKERS = 200;
const WARM_UP_SCALE = 0.05;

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
    return { strategy, seconds, tasks, model: modelOf(stages, seconds, WORKERS) };
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

type Lap = Awaited<ReturnType<typeof measure>>;

/** The largest task of the join over the mean, by the rows that each read and wrote. */
function skewOf({ tasks }: Lap): string {
  const rows = tasks.map(({ rowsRead, rowsWritten }) => rowsRead + rowsWritten);
  const skew = (Math.max(...rows) * rows.length) / sum(rows);
  return skew.toFixed(skew < 10 ? 2 : 0);
}

export async function spark(settings: Settings): Promise<void> {
  const names = settings.workloads ?? WORKLOADS;
  const cluster = await startSpark(CLUSTER);
  const lapOf = (contender: Contender, dataset: Dataset) => measure(cluster, contender, dataset, settings.dataFolder);
  try {
    const print = startTable(`Seconds. The model is of the whole job on ${WORKERS} workers, and no measurement`, [
      ...['Workload', 'Plan', 'Spark', 'saltjoin', 'Over Spark'],
      ...['Task skew: Spark', 'saltjoin', 'Model: Spark', 'saltjoin'],
    ]);
    for (const name of names) {
      const [warmUp, dataset] = [await settings.dataset(name, WARM_UP_SCALE), await settings.dataset(name)];
      const [plain, ours]: [Lap[], Lap[]] = [[], []];
      // Or the first contender would pay for compiling Spark.
      for (const contender of [PLAIN_SPARK, SALTJOIN]) await lapOf(contender, warmUp);
      for (let lap = 0; lap < settings.laps; lap++) {
        const turns = [
          [PLAIN_SPARK, plain],
          [SALTJOIN, ours],
        ] as const;
        for (const [contender, laps] of lap % 2 ? turns.toReversed() : turns)
          laps.push(await lapOf(contender, dataset));
      }
      const timingFor = (laps: Lap[]) => timingOf(laps.map(({ seconds }) => seconds));
      print([
        ...[`\`${name}\``, ours[0]?.strategy ?? '', duration(timingFor(plain)), duration(timingFor(ours))],
        times(timingFor(ours).seconds / timingFor(plain).seconds),
        ...[plain, ours].map(([first]) => (first ? skewOf(first) : '')),
        ...[plain, ours].map((laps) => median(laps.map(({ model }) => model)).toFixed(1)),
      ]);
    }
  } finally {
    await cluster.stop();
  }
}
