/** `auto` beside each forced strategy and beside one thread, and what salting does to partition loads. */
import { saltjoin } from '../contenders.js';
import { duration, percent, startTable, times } from '../figures.js';
import { race } from '../race.js';
import type { Settings } from '../settings.js';
import { SKEWS } from '../workloads.js';

export async function strategies(settings: Settings): Promise<void> {
  await compareStrategies(settings);
  await compareThreads(settings);
  await showSalting(settings);
}

const workloadsOf = (settings: Settings) => settings.workloads ?? Object.keys(SKEWS);

async function compareStrategies(settings: Settings): Promise<void> {
  const contenders = [
    saltjoin('auto'),
    saltjoin('broadcast', { strategy: 'broadcast' }),
    saltjoin('hash', { strategy: 'hash' }),
    saltjoin('salted', { strategy: 'salted' }),
    saltjoin('200 salts', { strategy: 'salted', saltFactor: 200 }),
  ];
  const names = contenders.map(({ name }) => name);
  const print = startTable('stream: median seconds (spread)', [
    'Workload',
    ...names,
    'auto / best forced',
    'Detection',
  ]);
  for (const workload of workloadsOf(settings)) {
    const results = await race(await settings.dataset(workload), 'stream', contenders, settings);
    const [auto, ...forced] = results;
    if (!auto?.report) continue;
    const { phases, total } = auto.report.milliseconds;
    const overBest = auto.seconds / Math.min(...forced.map(({ seconds }) => seconds));
    print([`\`${workload}\``, ...results.map(duration), times(overBest), percent((phases.profile ?? 0) / total)]);
  }
}

async function compareThreads(settings: Settings): Promise<void> {
  const contenders = [saltjoin('1 thread', { threads: 1 }), saltjoin(`${settings.threads} threads`)];
  const names = contenders.map(({ name }) => name);
  const figures = ['Speed-up', 'Serial share', 'Busy cores', 'Event loop'];
  const print = startTable('Threads, in stream mode', ['Workload', ...names, ...figures]);
  for (const workload of workloadsOf(settings)) {
    const [one, all] = await race(await settings.dataset(workload), 'stream', contenders, settings);
    if (!one?.usage || !all?.usage) continue;
    const speedUp = one.seconds / all.seconds;
    // Amdahl's law, solved for the share that does not speed up.
    const serial = (settings.threads / speedUp - 1) / (settings.threads - 1);
    print([
      `\`${workload}\``,
      duration(one),
      duration(all),
      times(speedUp),
      percent(Math.max(serial, 0)),
      `${one.usage.busyCores.toFixed(2)} / ${all.usage.busyCores.toFixed(2)}`,
      percent(all.usage.eventLoopShare),
    ]);
  }
}

async function showSalting(settings: Settings): Promise<void> {
  const salted = saltjoin('salted', { strategy: 'salted', partitions: 4000 });
  const [result] = await race(await settings.dataset('loans'), 'stream', [salted], { ...settings, laps: 1 });
  if (!result?.report) return;
  const { partitions, plan, rows } = result.report;
  const header = ['Skew before', 'Skew after', 'Hot keys', 'Salts', 'Their right rows', 'Exploded rows'];
  startTable(
    '`loans`, salted over 4,000 partitions',
    header,
  )([
    partitions.before.skewFactor.toFixed(0),
    partitions.after.skewFactor.toFixed(2),
    plan.hotKeys.length,
    plan.hotKeys.reduce((sum, key) => sum + key.salts, 0),
    plan.hotKeys.reduce((sum, key) => sum + key.rightRows, 0),
    rows.exploded,
  ]);
}
