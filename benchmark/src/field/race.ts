/** Runs a field job in a fresh process for each contender and lap, and checks every result. */
import { execFileSync } from 'node:child_process';
import { mkdtemp, rm, stat } from 'node:fs/promises';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { BENCHMARK_FOLDER, python } from '../contenders.js';
import { type Timing, timingOf } from '../figures.js';
import type { Conditions } from '../race.js';
import { secondsToExit } from '../whole-process.js';
import { isRight } from './answers.js';
import type { Prepared } from './data.js';

export interface Entrant {
  name: string;
  command(task: string, output: string): [program: string, ...args: string[]];
}

export interface Result extends Timing {
  outputBytes: number;
}

export type ScriptFlag = 'no-sync' | 'keep-order' | '128MiB';

export const saltjoinScript = (...flags: ScriptFlag[]): Entrant => ({
  name: ['saltjoin', ...flags].join(', '),
  command: (...args) => [process.execPath, fileURLToPath(new URL('saltjoin.js', import.meta.url)), ...args, ...flags],
});

export const peerScript = ({ name, engine }: { name: string; engine: string }): Entrant => ({
  name,
  command: (...args) => [python(), path.join(BENCHMARK_FOLDER, 'field_peers.py'), engine, ...args],
});

export async function race({ name, task, answer }: Prepared, entrants: Entrant[], { dataFolder, laps }: Conditions) {
  const folder = await mkdtemp(path.join(dataFolder, 'run-'));
  const output = path.join(folder, `output.${task.format}`);
  const entries = entrants.map((entrant) => ({ entrant, times: [] as number[], outputBytes: 0 }));
  try {
    for (let lap = 0; lap < laps; lap++) {
      for (const entry of entries) {
        const command = entry.entrant.command(JSON.stringify(task), output);
        // No lap should wait for the disk to take what an earlier one wrote.
        if (process.platform !== 'win32') execFileSync('sync');
        entry.times.push(secondsToExit(...command));
        if (!(await isRight(output, task, answer))) throw new Error(`${entry.entrant.name} got ${name} wrong.`);
        entry.outputBytes = (await stat(output)).size;
        await rm(output);
      }
    }
    return entries.map(({ times, outputBytes }): Result => ({ ...timingOf(times), outputBytes }));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
