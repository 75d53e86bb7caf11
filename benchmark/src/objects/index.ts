/** A left join of arrays of objects to an array of objects, beside a hand-written Map and arquero. */
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { median, startTable, times } from '../figures.js';
import type { Settings } from '../settings.js';
import { JOINS, type Name } from './joins.js';
import type { Figures } from './worker.js';

const WORKER = fileURLToPath(new URL('worker.js', import.meta.url));
const NAMES = Object.keys(JOINS) as Name[];
/** Each size of the left side, and how many calls a process times. */
const SIZES = [
  [1000, 3000],
  [100_000, 45],
  [2_000_000, 3],
] as const;

function measure(name: Name, rows: number, calls: number): Figures {
  const args = [WORKER, name, String(rows), String(calls)];
  return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }));
}

export async function objects({ laps }: Settings): Promise<void> {
  const header = ['Rows', ...NAMES, 'saltjoin over Map', "saltjoin's longest stall"];
  const print = startTable('Objects to objects, in a warm process: median milliseconds', header);
  for (const [rows, calls] of SIZES) {
    const rounds = Array.from({ length: laps }, () => NAMES.map((name) => measure(name, rows, calls)));
    if (new Set(rounds.flat().map(({ checksum }) => checksum)).size > 1) {
      throw new Error(`The joins of ${rows} objects disagree.`);
    }
    const figuresOf = (name: Name) => rounds.map((round) => round[NAMES.indexOf(name)] as Figures);
    const timeOf = (name: Name) => median(figuresOf(name).map(({ milliseconds }) => milliseconds));
    const stall = Math.max(...figuresOf('saltjoin').map(({ longestStall }) => longestStall));
    print([
      rows.toLocaleString('en-US'),
      ...NAMES.map((name) => Number(timeOf(name).toPrecision(3))),
      times(timeOf('saltjoin') / timeOf('Map')),
      Math.round(stall),
    ]);
  }
}
