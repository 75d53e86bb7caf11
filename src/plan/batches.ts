/** Divides the hot keys' salts among the batches of the `batched` strategy. */
import type { SaltRange } from '../native/contract.js';
import { explosionOf, type Stripes, saltsOf } from './salts.js';
import type { RowCounts, Workload } from './workload.js';

/** A key that fits a batch is never split. A batch holds at least one salt, however large. */
export function batchesOf(keys: (RowCounts & Stripes)[], workload: Workload): SaltRange[][] {
  const { maxExplosion } = workload.limits;
  const batches: SaltRange[][] = [];
  let open: SaltRange[] | undefined;
  let openBytes = 0;

  for (const [key, hotKey] of keys.entries()) {
    const salts = saltsOf(hotKey);
    // Slices copy next to nothing, so what fills a batch is their own rows.
    const sliced = hotKey.slicing
      ? workload.bytesOf('left', hotKey.leftRows) + workload.bytesOf('right', hotKey.rightRows)
      : 0;
    const bytes = explosionOf([hotKey], workload).bytes + sliced;
    if (bytes > maxExplosion) {
      const step = Math.max(Math.floor((salts * maxExplosion) / bytes), 1);
      for (let from = 0; from < salts; from += step) batches.push([{ key, from, to: Math.min(from + step, salts) }]);
      continue;
    }
    if (!open || open.length === workload.tuning.batchSize || openBytes + bytes > maxExplosion) {
      [open, openBytes] = [[], 0];
      batches.push(open);
    }
    open.push({ key, from: 0, to: salts });
    openBytes += bytes;
  }
  return batches;
}
