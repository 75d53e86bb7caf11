/** Measures a join just as far as its options and its plan need, and plans it. */
import type { DetectionRequest, OpenJoin } from '../engines/engine.js';
import { enforce, needsCardinality } from '../plan/checks.js';
import type { Decision, JoinCardinality, JoinProfile, Tuning } from '../plan/facts.js';
import { planJoin, treatsHotKeys } from '../plan/planner.js';
import type { JoinSettings } from './options/join.js';

export interface Planned extends Decision {
  profile: JoinProfile;
}

export function planToExplain(join: OpenJoin, { tuning }: JoinSettings): Promise<Planned> {
  return planFrom(join, tuning, askedDetection(tuning) ?? { kind: 'count' });
}

export async function planToRun(join: OpenJoin, { tuning, checks }: JoinSettings): Promise<Planned> {
  const asked = askedDetection(tuning);
  if (needsCardinality(checks) || asked?.kind === 'threshold' || tuning.strategy === 'batched')
    await join.makeRereadable();
  const checked = needsCardinality(checks) ? await join.cardinality(checks) : undefined;
  if (checked) enforce(checks, checked, join.facts.spec.how);
  const cardinality = checked?.isUncounted ? undefined : checked;

  const planned = await planFrom(join, tuning, asked ?? { kind: 'sample' }, cardinality);
  const { plan } = planned;
  const mustMaterialize = plan.strategy === 'batched' && !join.isRereadable;
  const mustCount = !asked && join.isRereadable && treatsHotKeys(plan) && plan.estimated.includes('hotKeys');
  if (!mustMaterialize && !mustCount) return planned;
  await join.makeRereadable();
  return planFrom(join, tuning, asked ?? { kind: 'count' }, cardinality);
}

function askedDetection({ hotKeys, skewThreshold }: Tuning): DetectionRequest | undefined {
  if (hotKeys) return hotKeys.length > 0 ? { kind: 'known', keys: hotKeys } : { kind: 'sample' };
  return skewThreshold === undefined ? undefined : { kind: 'threshold', rows: skewThreshold };
}

async function planFrom(
  join: OpenJoin,
  tuning: Tuning,
  request: DetectionRequest,
  cardinality?: JoinCardinality,
): Promise<Planned> {
  const profile = await join.profile(request, tuning.seed);
  const decision = planJoin(join.facts, profile, tuning, cardinality);
  if (join.inputPlans) decision.plan.inputs = join.inputPlans;
  if (join.sqlOf) decision.plan.sql = join.sqlOf(decision);
  return { ...decision, profile };
}
