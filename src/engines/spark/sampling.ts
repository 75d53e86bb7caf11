/** Chooses which of a side's rows to sample. That takes no job. */
import type { Cluster } from './cluster.js';
import { fileUrisOf, type OpenSource } from './sources.js';
import type { Sample, SqlSide } from './sql/sides.js';
import { widthOf } from './sql/types.js';

/** The fewest rows to sample, for counting keys and for cutting them by time. Twice as many are read whole. */
export const MIN_SAMPLED_ROWS = { keys: 16_384, times: 65_536 };
/** A large join can afford a larger sample, which helps where rows are far wider than their types suggest. */
const USUAL_SHARE = 0.005;
const MAX_SAMPLED_ROWS = 262_144;
/** For a side whose size Spark overrates, as it does that of a view with a join in it. */
const MIN_SHARE = 1e-4;
/** Spark samples rows only after reading them, so a side of more than this many splits is sampled by file first. */
const SAMPLED_SPLITS = 8;
const MIN_SAMPLED_FILES = 32;
const MAX_SAMPLED_FILES = 1000;
/** Of Parquet, of which only the keys are read. A smaller task takes longer to start than to run. */
const TASK_BYTES = 32 << 20;
/** What a value of varying width is taken to need. */
const VARYING_BYTES = 16;

export interface Sampling extends Sample {
  /** The rows that each sampled row stands for. */
  weight: number;
}

export function rowBytesOf(side: SqlSide): number {
  return side.read.reduce((sum, place) => sum + (widthOf(side.field(place).type) ?? VARYING_BYTES), 0);
}

export async function samplingOf(
  cluster: Cluster,
  side: SqlSide,
  storedBytes: number,
  minRows: number,
  seed: number,
): Promise<Sampling> {
  const { splitBytes } = await cluster.defaults();
  const affordable = (SAMPLED_SPLITS * splitBytes) / storedBytes;
  const all = affordable < 1 && side.source.hasPositions ? await fileUrisOf(cluster, side.source as OpenSource) : [];
  const count = Math.min(Math.max(Math.ceil(all.length * affordable), MIN_SAMPLED_FILES), MAX_SAMPLED_FILES);
  // Evenly spaced, so that a key which fills a stretch of sorted files is met too.
  const files =
    count < all.length / 2
      ? Array.from({ length: count }, (_, place) => all[Math.floor(((place + 0.5) * all.length) / count)] as string)
      : undefined;
  const fileShare = files ? count / all.length : 1;
  const share = shareFor((storedBytes * fileShare) / Math.max(rowBytesOf(side), 1), minRows);
  const tasks = side.source.plainQuery ? Math.max(Math.ceil((storedBytes * fileShare) / TASK_BYTES), 1) : undefined;
  return { share, files, tasks, seed: seed % 2 ** 31, weight: 1 / (share * fileShare) };
}

/** As SQL will spell it. */
export function shareFor(rows: number, minRows: number): number {
  const wanted = Math.max(Math.min(rows * USUAL_SHARE, MAX_SAMPLED_ROWS), minRows);
  return rows <= 2 * minRows ? 1 : Number(Math.max(wanted / rows, MIN_SHARE).toFixed(8));
}
