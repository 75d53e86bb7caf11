/** The exact figures behind `validate` and `maxOutputRows`. */
import type { JoinSpec, NativeJob } from '../../native/contract.js';
import { type Checks, withOrderAsKey } from '../../plan/checks.js';
import type { JoinCardinality } from '../../plan/facts.js';
import { keyNamesOf, type Layout } from '../../plan/layout.js';
import { testsPairs } from '../../plan/matching.js';
import { countedKeys } from '../key-values.js';
import type { Sides } from './sides.js';

/** Where counts of keys cannot tell, the addon tries the join, and itself refuses one that fails `checks`. */
export async function cardinalityOf(
  job: NativeJob,
  sides: Sides,
  layout: Layout,
  checks: Checks,
): Promise<JoinCardinality> {
  const bind = (spec: JoinSpec) =>
    job.bind(sides.left.native, sides.right.native, { ...spec, keepOrder: false, output: [] });
  const countKeys = async (keys: Layout): Promise<JoinCardinality> => {
    const { outputRows, largest, leftRepeat, rightRepeat } = await job.cardinality(bind(keys.spec));
    return {
      outputRows,
      largest: keys.spec.pick || keys.leftOn.length === 0 ? [] : countedKeys(largest, keyNamesOf(keys)),
      leftRepeat: countedKeys(leftRepeat, keys.leftOn),
      rightRepeat: countedKeys(rightRepeat, keys.rightOn),
    };
  };
  if (!testsPairs(layout.spec)) return countKeys(layout);

  const isAsOf = layout.spec.order?.kind === 'asOf';
  const repeats = isAsOf && checks.validate ? await countKeys(withOrderAsKey(layout)) : undefined;
  const rows = await job.checkPairs(bind(layout.spec), { ...checks, ...(isAsOf && { validate: undefined }) });
  return {
    leftRepeat: [],
    rightRepeat: [],
    ...repeats,
    largest: [],
    outputRows: rows ?? 0,
    isUncounted: rows === null,
  };
}
