/**
 * Places tiles in partitions. Salts 0, 1, 2… would hash to partitions at random, and some would get three or four
 * tiles where others get none. So rows are shuffled by their salt alone, and each tile gets a salt that Spark is known
 * to hash to the partition that is meant for it.
 */
import type { HotKey } from '../../../plan/types.js';

const SPARK_SEED = 42;

const rotateLeft = (bits: number, by: number) => (bits << by) | (bits >>> (32 - by));

/** Spark's `pmod(hash(salt), partitions)`, which is 32-bit Murmur3 of the four bytes. */
export function partitionOf(salt: number, partitions: number): number {
  const block = Math.imul(rotateLeft(Math.imul(salt, 0xcc9e2d51), 15), 0x1b873593);
  let hash = (Math.imul(rotateLeft(SPARK_SEED ^ block, 13), 5) + 0xe6546b64) ^ 4;
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (((hash ^ (hash >>> 16)) % partitions) + partitions) % partitions;
}

/**
 * The salts of each key's tiles; no two are the same. Tiles are dealt out in turn, the heaviest first, so no partition
 * is more than one tile ahead of another.
 */
export function placeTiles(keys: readonly Omit<HotKey, 'key'>[], partitions: number): number[][] {
  const unused = Array.from({ length: partitions }, (): number[] => []);
  let [candidate, turn] = [0, 0];
  const nextSalt = () => {
    const found = unused[turn++ % partitions] as number[];
    for (; found.length === 0; candidate++) unused[partitionOf(candidate, partitions)]?.push(candidate);
    return found.pop() as number;
  };
  const salts = new Map(
    keys.toSorted((a, b) => weightOf(b) - weightOf(a)).map((key) => [key, Array.from({ length: key.salts }, nextSalt)]),
  );
  return keys.map((key) => salts.get(key) ?? []);
}

/** The rows that one tile reads and writes. */
function weightOf({ leftRows, rightRows, leftStripes, rightStripes }: Omit<HotKey, 'key'>): number {
  const [left, right] = [leftRows / leftStripes, rightRows / rightStripes];
  return left + right + left * right;
}
