/** Restates a plan in the core's terms. */
import type { ExecutionPlan, NativeStrategy, SaltRange } from '../../native/contract.js';
import type { Decision } from '../../plan/facts.js';
import { treatsHotKeys } from '../../plan/planner.js';
import type { Plan } from '../../plan/types.js';

export function executionPlanOf({ plan, hotKeyIds, cuts, batches }: Decision): ExecutionPlan {
  const hotKeys = (treatsHotKeys(plan) ? plan.hotKeys : []).map((key, place) => ({
    id: hotKeyIds[place] as string,
    leftStripes: key.leftStripes,
    rightStripes: key.rightStripes,
    leftRows: key.leftRows,
    rightRows: key.rightRows,
    ...(key.slices && { cuts: cuts[place] }),
  }));
  return { strategy: strategyOf(plan, batches), partitions: plan.partitions, seed: plan.seed, hotKeys };
}

function strategyOf({ strategy, shared }: Plan, batches: SaltRange[][]): NativeStrategy {
  if (shared === 'hotKeys') return { kind: 'hotBroadcast' };
  if (shared) return { kind: 'broadcast', build: shared };
  if (strategy === 'bucketed') return { kind: 'bucketed' };
  return batches.length > 0 ? { kind: 'batched', batches } : { kind: 'partitioned' };
}
