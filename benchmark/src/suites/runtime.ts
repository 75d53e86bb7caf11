/** How saltjoin treats the process that hosts it. */
import { execFileSync } from 'node:child_process';
import { rm } from 'node:fs/promises';
import path from 'node:path';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { tableFromArrays } from 'apache-arrow';
import { type Join, JoinError, type JoinOptions, join } from 'saltjoin';
import { BENCHMARK_FOLDER } from '../contenders.js';
import { mebibytes, median, startTable, times } from '../figures.js';
import { timed } from '../protocol.js';
import type { Settings } from '../settings.js';
import { secondsToExit } from '../whole-process.js';
import { readTable } from '../workers/saltjoin.js';

const milliseconds = (value: number) => `${value.toFixed(value < 10 ? 2 : 0)} ms`;

function numbers(rows: number) {
  const k = Int32Array.from({ length: rows }, (_, row) => Math.imul(row, 0x9e3779b1));
  return tableFromArrays({ k, value: Float64Array.from(k) });
}

async function repeatJoin(rows: number, count: number, afterEach?: (index: number) => void): Promise<number[]> {
  const [left, right] = [numbers(rows), numbers(rows)];
  const laps: number[] = [];
  for (let index = 1; index <= count; index++) {
    const [seconds, table] = await timed(() => join(left, right, { on: 'k' }).toTable());
    if (table.numRows !== rows) throw new Error(`A join gave ${table.numRows} rows instead of ${rows}.`);
    laps.push(1000 * seconds);
    afterEach?.(index);
  }
  return laps;
}

function importMilliseconds(): number {
  const script = `await import('apache-arrow');
    const start = performance.now();
    await import('saltjoin');
    console.log(performance.now() - start);`;
  return Number(execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd: BENCHMARK_FOLDER }));
}

/** The two take turns, so that a drifting machine slows both. */
function versionOverBareNode(): string {
  const bin = path.join(BENCHMARK_FOLDER, '../dist/cli/main.js');
  const laps = Array.from({ length: 21 }, () => ({
    own: 1000 * secondsToExit(process.execPath, bin, '--version'),
    bare: 1000 * secondsToExit(process.execPath, '-e', '0'),
  }));
  const [own, bare] = [median(laps.map((lap) => lap.own)), median(laps.map((lap) => lap.bare))];
  return `${times(own / bare)}: ${milliseconds(own)} against ${milliseconds(bare)}`;
}

async function drain(job: Join): Promise<void> {
  for await (const _ of job);
}

/** Aborts at nine moments spread over the run, and returns how long each rejection took. */
async function abortDelays(run: (signal?: AbortSignal) => Promise<unknown>, seconds: number): Promise<number[]> {
  const delays: number[] = [];
  for (let tenth = 1; tenth < 10; tenth++) {
    const controller = new AbortController();
    const outcome = run(controller.signal).catch((error: unknown) => error);
    await sleep(tenth * seconds * 80);
    controller.abort();
    const [delay, error] = await timed(() => outcome);
    if (error instanceof JoinError && error.code === 'ABORTED') delays.push(1000 * delay);
    else if (error instanceof Error) throw error;
  }
  return delays;
}

export async function runtime(settings: Settings): Promise<void> {
  const print = startTable('Overheads', ['Measure', 'Figure']);
  print(['`saltjoin --version` over `node -e 0`, medians of 21', versionOverBareNode()]);
  print([
    'Importing saltjoin after apache-arrow, median of 9',
    milliseconds(median(Array.from({ length: 9 }, importMilliseconds))),
  ]);
  print(['Joining 1,000 x 1,000 rows, median of 2,000', milliseconds(median(await repeatJoin(1000, 2000)))]);
  const sizes: string[] = [];
  await repeatJoin(100_000, 1000, (index) => index % 200 === 0 && sizes.push(mebibytes(process.memoryUsage.rss())));
  print(['RSS after every 200 of 1,000 joins of 100,000 x 100,000 rows', sizes.join(', ')]);

  const { left, right, on, how } = await settings.dataset('crossed');
  const tables = [await readTable(left, on), await readTable(right, on)] as const;
  const output = path.join(settings.dataFolder, 'runtime.parquet');
  const toFile = (options: JoinOptions) =>
    join(left, right, { on, how, ...options }).writeTo(output, { overwrite: true, sync: false });
  const runs: Record<string, (signal?: AbortSignal) => Promise<unknown>> = {
    table: (signal) => join(...tables, { on, how, signal }).toTable(),
    stream: (signal) => drain(join(...tables, { on, how, signal })),
    file: (signal) => toFile({ signal }),
    'file, 128 MiB': (signal) => toFile({ signal, memoryLimit: '128MiB' }),
  };
  const header = ['Mode', 'Event loop delay: p99', 'Longest', 'Aborts', 'Abort delay: median', 'Longest'];
  const printRun = startTable('During `crossed`', header);
  for (const [mode, run] of Object.entries(runs)) {
    const loop = monitorEventLoopDelay({ resolution: 1 });
    loop.enable();
    await sleep(5);
    const [seconds] = await timed(run);
    await sleep(5);
    loop.disable();
    const delays = await abortDelays(run, seconds);
    const ofLoop = [loop.percentile(99), loop.max].map((nanoseconds) => milliseconds(nanoseconds / 1e6));
    printRun([mode, ...ofLoop, delays.length, ...[median(delays), Math.max(...delays)].map(milliseconds)]);
  }
  await rm(output, { force: true });
}
