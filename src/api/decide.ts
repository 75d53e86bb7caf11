/** Measures a join just as far as its options and its plan need, and plans it. */
import type { OpenJoin, Survey } from '../engines/engine.js';
import { enforce, needsAudit } from '../plan/checks.js';
import type { Decision, JoinAudit, JoinProfile, Tuning } from '../plan/facts.js';
import { planJoin, treatsHotKeys } from '../plan/planner.js';
import type { JoinSettings } from './options/join.js';

export interface Planned extends Decision {
  profile: JoinProfile;
}

export function planToExplain(join: OpenJoin, { tuning }: JoinSettings): Promise<Planned> {
  return planFrom(join, tuning, askedSurvey(tuning) ?? { kind: 'count' });
}

export async function planToRun(join: OpenJoin, { tuning, checks }: JoinSettings): Promise<Planned> {
  const asked = askedSurvey(tuning);
  if (needsAudit(checks) || asked?.kind === 'threshold' || tuning.strategy === 'batched') await join.makeRereadable();
  const checked = needsAudit(checks) ? await join.audit(checks) : undefined;
  if (checked) enforce(checks, checked, join.facts.spec.how);
  const audit = checked?.isUncounted ? undefined : checked;

  const planned = await planFrom(join, tuning, asked ?? { kind: 'sample' }, audit);
  const { plan } = planned;
  const mustSpool = plan.strategy === 'batched' && !join.isRereadable;
  const mustCount = !asked && join.isRereadable && treatsHotKeys(plan) && plan.estimated.includes('hotKeys');
  if (!mustSpool && !mustCount) return planned;
  await join.makeRereadable();
  return planFrom(join, tuning, asked ?? { kind: 'count' }, audit);
}

function askedSurvey({ hotKeys, skewThreshold }: Tuning): Survey | undefined {
  if (hotKeys) return hotKeys.length > 0 ? { kind: 'known', keys: hotKeys } : { kind: 'sample' };
  return skewThreshold === undefined ? undefined : { kind: 'threshold', rows: skewThreshold };
}

async function planFrom(join: OpenJoin, tuning: Tuning, survey: Survey, audit?: JoinAudit): Promise<Planned> {
  const profile = await join.profile(survey, tuning.seed);
  const decision = planJoin(join.facts, profile, tuning, audit);
  if (join.inputPlans) decision.plan.inputs = join.inputPlans;
  if (join.sqlOf) decision.plan.sql = join.sqlOf(decision);
  return { ...decision, profile };
}
