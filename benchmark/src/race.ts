/** Runs contenders in turn, lap after lap, and checks every result. */
import { execFileSync } from 'node:child_process';
import { mkdtemp, rm, stat } from 'node:fs/promises';
import path from 'node:path';
import type { Report } from 'saltjoin';
import { type Contender, type Runner, startRunner } from './contenders.js';
import type { Dataset } from './data.js';
import { type Timing, timingOf } from './figures.js';
import type { Lap, Mode, Task, Usage } from './protocol.js';
import { answerOf, literal, withDuckDb } from './sql.js';

/** Sums of floats depend on their order. */
const PAIRING_TOLERANCE = 1e-9;

export interface Conditions {
  dataFolder: string;
  laps: number;
  threads: number;
  memoryLimit?: number;
}

export interface Result extends Timing {
  name: string;
  /** Before the contender has any pages to reuse. */
  firstSeconds: number;
  peakRssBytes: number | null;
  outputBytes: number | null;
  report?: Report;
  /** Of the middle lap. */
  usage?: Usage;
  failure?: string;
}

interface Entry {
  name: string;
  task: Task;
  runner: Runner;
  laps: Lap[];
  outputBytes: number | null;
  failure?: string;
}

/** A peer may fail, as when it runs out of memory. A wrong result, or a failure of saltjoin, ends the benchmark. */
export async function race(dataset: Dataset, mode: Mode, contenders: Contender[], conditions: Conditions) {
  const tempFolder = await mkdtemp(path.join(conditions.dataFolder, 'run-'));
  const entries: Entry[] = [];
  try {
    for (const contender of contenders.filter(({ modes }) => modes.includes(mode))) {
      const { name, engine, options } = contender;
      const output = path.join(tempFolder, 'output.parquet');
      const task = { ...dataset, ...conditions, engine, mode, options, output, tempFolder };
      entries.push({ name, task, runner: await startRunner(contender, task), laps: [], outputBytes: null });
    }
    for (let lap = 0; lap < conditions.laps; lap++) {
      for (const entry of entries.filter(({ failure }) => !failure)) await runLap(entry, dataset);
    }
    return entries.map(resultOf);
  } finally {
    await Promise.all(entries.map(({ runner }) => runner.stop()));
    await rm(tempFolder, { recursive: true, force: true });
  }
}

/**
 * A virtual machine may hand free pages back to its host, after which they take many times longer to fault in.
 * A lap's time would then depend on how much the contender before it had just freed.
 */
function warmFreePages(): void {
  execFileSync(process.execPath, ['-e', 'const held = [0, 1].map(() => Buffer.allocUnsafe(2 ** 30).fill(1))']);
}

async function runLap(entry: Entry, { name, answer, pairing }: Dataset): Promise<void> {
  const { mode, output, engine } = entry.task;
  let found: Lap & { rowHash?: string };
  if (mode === 'table') warmFreePages();
  try {
    found = await entry.runner.runLap();
  } catch (error) {
    if (engine === 'saltjoin') throw error;
    entry.failure = String(error);
    return rm(output, { force: true });
  }
  entry.laps.push(found);
  if (mode === 'file') {
    entry.outputBytes = (await stat(output)).size;
    found = { ...found, ...(await withDuckDb((db) => answerOf(db, `FROM ${literal(output)}`, pairing))) };
    await rm(output);
  }
  const isRight =
    found.rows === answer.rows &&
    (mode === 'stream' || Math.abs(Number(found.pairing) / answer.pairing - 1) < PAIRING_TOLERANCE) &&
    (mode !== 'file' || found.rowHash === answer.rowHash);
  if (!isRight) {
    const [got, wanted] = [{ ...found, report: undefined }, answer].map((figures) => JSON.stringify(figures));
    throw new Error(`${entry.name} got ${name} wrong in ${mode} mode: ${got} instead of ${wanted}`);
  }
}

function resultOf({ name, laps, runner, outputBytes, failure }: Entry): Result {
  const times = failure ? [] : laps.map(({ seconds }) => seconds);
  return {
    name,
    ...timingOf(times),
    firstSeconds: times[0] ?? Number.NaN,
    peakRssBytes: runner.peakRssBytes(),
    outputBytes,
    report: laps.at(-1)?.report,
    usage: laps.toSorted((a, b) => a.seconds - b.seconds)[laps.length >> 1]?.usage,
    failure,
  };
}
