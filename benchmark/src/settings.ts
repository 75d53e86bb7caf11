import { mkdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { BENCHMARK_FOLDER, type Contender, PEERS } from './contenders.js';
import { type Dataset, datasetOf } from './data.js';
import { MODES, type Mode } from './protocol.js';
import type { Conditions } from './race.js';

export interface Settings extends Conditions {
  suite: string;
  /** Unset unless asked for, since each suite has its own. */
  workloads?: string[];
  modes: Mode[];
  peers: Contender[];
  dataset(name: string, scale?: number): Promise<Dataset>;
}

function chosen<T>(list: string | undefined, all: readonly T[], nameOf: (choice: T) => string): T[] {
  const find = (name: string) => {
    const found = all.find((choice) => nameOf(choice) === name);
    if (!found) throw new Error(`There is no "${name}". Try ${all.map(nameOf).join(', ')}.`);
    return found;
  };
  return list?.split(',').filter(Boolean).map(find) ?? [...all];
}

export function readSettings(): Settings {
  const text = { type: 'string' } as const;
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { workloads: text, modes: text, peers: text, laps: text, threads: text, scale: text, data: text },
  });
  const suite = positionals[0] ?? 'peers';
  const dataFolder = path.resolve(values.data ?? path.join(BENCHMARK_FOLDER, 'data'));
  mkdirSync(dataFolder, { recursive: true });
  return {
    suite,
    workloads: values.workloads?.split(','),
    modes: chosen(values.modes, MODES, String),
    peers: chosen(values.peers, PEERS, ({ name }) => name),
    laps: Number(values.laps ?? 3),
    threads: Number(values.threads ?? availableParallelism()),
    dataFolder,
    dataset: (name, scale = 1) => datasetOf(dataFolder, name, scale * Number(values.scale ?? 1)),
  };
}
