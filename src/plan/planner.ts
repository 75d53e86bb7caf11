/** Chooses a strategy. The same facts always give the same plan, and nothing here reads a row or a file. */
import type { SideProfile } from '../native/contract.js';
import { type Candidate, type Candidates, priceCandidates } from './candidates.js';
import type { CountedKey, Decision, JoinCardinality, JoinFacts, JoinProfile, Tuning } from './facts.js';
import { findHotKeys } from './hot-keys.js';
import { conditionNote, testsPairs } from './matching.js';
import { largestKeysOf, outputBytesOf } from './output.js';
import { saltsOf } from './salts.js';
import { type Plan, type PlanFigure, type SideSize, STRATEGIES } from './types.js';
import { Workload } from './workload.js';

/** Of input and output. Spark takes about a tenth as long to start a task as to work on this much. */
const MIN_TASK_BYTES = 32 * 2 ** 20;
const MIN_TASKS = 8;

interface Choice {
  chosen: Candidate;
  /** The candidates whose notes explain the choice, in the order in which they were weighed. */
  because: Candidate[];
}

/** A `cardinality` replaces the profile's estimates of the output with counts. */
export function planJoin(
  facts: JoinFacts,
  profile: JoinProfile,
  tuning: Tuning,
  cardinality?: JoinCardinality,
): Decision {
  const outputRows = Math.round((cardinality ?? profile).outputRows);
  const asked = new Workload(facts, { ...profile, outputRows }, tuning);
  const hotKeys = findHotKeys(asked);
  if (facts.cluster && asked.usesBuckets && tuning.strategy === 'auto' && hotKeys.length > 0) {
    const buckets = "the sources are bucketed alike, but one worker would get all of a hot key's bucket";
    return planJoin({ ...facts, buckets }, profile, tuning, cardinality);
  }
  const workload = withFullTasks(asked, hotKeys);
  const candidates = priceCandidates(workload, hotKeys);
  const choice = choose(workload, candidates);
  const { chosen } = choice;
  const { how } = facts.spec;
  const keysTellOutput =
    workload.countsWholeKeys && facts.leftOn.length > 0 && !testsPairs(facts.spec) && !facts.spec.pick;
  const batches = chosen.batches?.() ?? [];

  const plan: Plan = {
    strategy: chosen.cost.strategy,
    reason:
      reasonFor(choice, tuning.strategy) +
      conditionNote(facts.spec, (side, column) => (facts.widths[side][column] ?? 0) >= 1) +
      (workload.leavesMethodOpen && chosen === candidates.hash
        ? ' Spark chooses how to join, and may adapt that as it runs.'
        : ''),
    how,
    leftOn: facts.leftOn,
    rightOn: facts.rightOn,
    ...facts.matching,
    left: sizeOf(profile.left),
    right: sizeOf(profile.right),
    shared: chosen.shared,
    hotKeys: chosen.hotKeys.map((key) => {
      const { leftRows, rightRows, leftStripes, rightStripes, slicing } = key;
      return {
        key: key.value(),
        leftRows,
        rightRows,
        salts: saltsOf(key),
        leftStripes,
        rightStripes,
        ...(slicing && { slices: slicing.slices }),
      };
    }),
    explosion: chosen.explosion,
    output: { rows: outputRows, bytes: outputBytesOf(workload) },
    largestKeys: largestKeysOf(cardinality?.largest ?? (keysTellOutput ? profile.frequent : []), how),
    batches: batches.length,
    partitions: workload.partitions,
    seed: tuning.seed,
    limits: workload.limits,
    alternatives: STRATEGIES.map((name) => (name === 'broadcast' ? bestBroadcast(candidates) : candidates[name]).cost),
    estimated: estimatedFigures(profile, chosen, cardinality !== undefined),
  };
  return {
    plan,
    hotKeyIds: chosen.hotKeys.map(({ id }) => id),
    cuts: chosen.hotKeys.map(({ slicing }) => slicing?.cuts),
    batches,
    leavesMethodOpen: workload.leavesMethodOpen,
  };
}

/** A cluster merges small partitions, but not those of a salted join, which therefore gets no more than it can fill. */
function withFullTasks(workload: Workload, hotKeys: CountedKey[]): Workload {
  const { facts, profile, tuning } = workload;
  // Bytes do not tell what a condition costs.
  if (!workload.leavesMethodOpen || tuning.partitions !== undefined || facts.spec.condition) return workload;
  if (choose(workload, priceCandidates(workload, hotKeys)).chosen.cost.strategy !== 'salted') return workload;
  const bytes = profile.left.bytes + profile.right.bytes + outputBytesOf(workload);
  const partitions = Math.min(Math.max(Math.ceil(bytes / MIN_TASK_BYTES), MIN_TASKS), workload.partitions);
  return new Workload(facts, profile, { ...tuning, partitions });
}

/** Whether the plan does anything special with its hot keys. */
export function treatsHotKeys({ strategy, shared, hotKeys }: Plan): boolean {
  return hotKeys.length > 0 && (strategy === 'salted' || strategy === 'batched' || shared === 'hotKeys');
}

function choose(workload: Workload, candidates: Candidates): Choice {
  const { bucketed, wholeBroadcast, hash, salted, batched } = candidates;
  switch (workload.tuning.strategy) {
    case 'hash':
      return { chosen: hash, because: [hash] };
    case 'salted':
      return { chosen: salted, because: [hash, salted] };
    case 'batched':
      return { chosen: batched, because: [hash, batched] };
    case 'broadcast': {
      const chosen = bestBroadcast(candidates);
      return chosen.shared ? { chosen, because: [chosen] } : { chosen: hash, because: [wholeBroadcast] };
    }
    default: {
      if (workload.usesBuckets) return { chosen: bucketed, because: [bucketed] };
      const { chosen, because } = chooseUnbucketed(workload, candidates);
      const expectedBuckets = workload.tuning.strategy === 'bucketed' || workload.facts.hasBucketedSource;
      return { chosen, because: expectedBuckets ? [bucketed, ...because] : because };
    }
  }
}

function chooseUnbucketed(workload: Workload, candidates: Candidates): Choice {
  const { wholeBroadcast, hash, hotBroadcast, salted, batched } = candidates;
  const ladder = [wholeBroadcast, hash, hotBroadcast, salted, batched];
  const suffices = (candidate: Candidate) =>
    candidate === hash ? hash.hotKeys.length === 0 || workload.buildSide === null : candidate.cost.isViable;
  const chosen = ladder.find(suffices) ?? batched;
  return { chosen, because: ladder.slice(0, ladder.indexOf(chosen) + 1) };
}

/** When neither kind fits, the whole side: an engine can partition it instead, once it proves too large. */
function bestBroadcast({ wholeBroadcast, hotBroadcast }: Candidates): Candidate {
  return !wholeBroadcast.cost.isViable && hotBroadcast.cost.isViable ? hotBroadcast : wholeBroadcast;
}

function reasonFor({ chosen, because }: Choice, asked: Tuning['strategy']): string {
  const figures = because.map(({ cost }) => cost.note).join('; ');
  if (asked === 'auto') return `${figures.charAt(0).toUpperCase()}${figures.slice(1)}.`;
  const verdict = asked === chosen.cost.strategy ? 'was asked for' : 'was asked for, but cannot be used';
  return `The ${asked} strategy ${verdict}: ${figures}.`;
}

function sizeOf({ rows, bytes, nullKeys, isComplete }: SideProfile): SideSize {
  return { rows, bytes, nullKeys, isComplete };
}

const isCounted = ({ isComplete, isEstimated }: JoinProfile['left']) => isComplete && !isEstimated;

function estimatedFigures(profile: JoinProfile, chosen: Candidate, hasCardinality: boolean): PlanFigure[] {
  const { left, right, frequent } = profile;
  const [isLeftCounted, isRightCounted] = [isCounted(left), isCounted(right)];
  const isComplete = isLeftCounted && isRightCounted;
  const areHotKeysExact = isComplete && chosen.hotKeys.every((key) => key.isExact);
  const isExact: Record<PlanFigure, boolean> = {
    'left.rows': isLeftCounted,
    'left.bytes': isLeftCounted && left.areBytesExact,
    'right.rows': isRightCounted,
    'right.bytes': isRightCounted && right.areBytesExact,
    hotKeys: areHotKeysExact,
    explosion:
      (areHotKeysExact && !chosen.hotKeys.some((key) => key.slicing)) ||
      chosen.hotKeys.every((key) => saltsOf(key) === 1),
    'output.rows': hasCardinality || (isComplete && profile.isOutputExact),
    'output.bytes': false,
    largestKeys: hasCardinality || (isComplete && frequent.every((key) => key.isExact)),
  };
  return (Object.keys(isExact) as PlanFigure[]).filter((figure) => !isExact[figure]);
}
