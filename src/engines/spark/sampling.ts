/** Chooses which of a side's rows to sample. That takes no job. */
import type { Cluster } from './cluster.js';
import { fileUrisOf, type OpenSource } from './sources.js';
import type { Sample, SqlSide } from './sql/sides.js';
import { widthOf } from './sql/types.js';

/** About this many rows are sampled, and a side with no more than twice as many is read whole. */
export const SAMPLED_ROWS = 65_536;
/** For a side whose size Spark overrates, as it does that of a view with a join in it. */
const MIN_SHARE = 1e-4;
/** Spark samples rows only after reading them, so a side of more than this many splits is sampled by file first. */
const SAMPLED_SPLITS = 8;
const MIN_SAMPLED_FILES = 32;
const MAX_SAMPLED_FILES = 1000;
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
  const share = shareFor((storedBytes * fileShare) / Math.max(rowBytesOf(side), 1));
  return { share, files, seed: seed % 2 ** 31, weight: 1 / (share * fileShare) };
}

/** As SQL will spell it. */
export function shareFor(rows: number): number {
  return rows <= 2 * SAMPLED_ROWS ? 1 : Number(Math.max(SAMPLED_ROWS / rows, MIN_SHARE).toFixed(8));
}
