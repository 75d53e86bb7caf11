/** Turns what an engine counted into the report. */
import { type Loads, type Phase, SIDES, type WrittenFile } from '../native/contract.js';
import type { JoinProfile, Tally } from './facts.js';
import { keyNamesOf } from './layout.js';
import { hashedLoads, worseSide } from './loads.js';
import { orderingNames } from './matching.js';
import type { HotKey, Plan, Report, ReportFigure, Strategy } from './types.js';
import { showCount, showCounted, showKey } from './wording.js';

/** A result must outgrow an estimate by this much before a warning rests on it. */
const ESTIMATE_MARGIN = 1.5;

export interface FinishedRun {
  plan: Plan;
  profile: JoinProfile;
  asked: Strategy | 'auto';
  outcome: Tally;
  files: WrittenFile[];
  /** In milliseconds. A phase can occur more than once. */
  phaseTimes: [Phase, number][];
  milliseconds: number;
}

export function reportOf(run: FinishedRun): Report {
  const { outcome } = run;
  const { skipped, copiedRowGroups, workers } = outcome;
  const plan = planAsRun(run);
  const phases: Report['milliseconds']['phases'] = {};
  for (const [phase, time] of run.phaseTimes) phases[phase] = (phases[phase] ?? 0) + time;
  const warnings = [
    fallbackWarning(run),
    overflowWarning(run),
    multiplicationWarning(run),
    noMatchWarning(run),
    ...outcome.warnings,
  ];
  return {
    plan,
    rows: {
      left: outcome.leftRows,
      right: outcome.rightRows,
      output: outcome.outputRows,
      leftMatched: outcome.leftMatched,
      leftUnmatched: outcome.leftUnmatched,
      exploded: outcome.explodedRows,
    },
    matchRate: outcome.leftRows === 0 ? null : outcome.leftMatched / outcome.leftRows,
    partitions: {
      before: outcome.before ?? estimateBefore(run),
      after: outcome.after,
      isBeforeEstimated: outcome.before === null,
    },
    spilledBytes: outcome.spilledBytes,
    ...(skipped && { skipped: { left: skipped[0], right: skipped[1] }, copiedRowGroups, workers }),
    batches: { total: plan.batches, reused: outcome.reusedBatches },
    milliseconds: { total: run.milliseconds, phases },
    files: run.files.map(({ path, rows, size }) => ({ path, rows, bytes: size })),
    warnings: warnings.filter((warning) => warning !== null),
    ...(outcome.estimated && { estimated: outcome.estimated }),
  };
}

function planAsRun(run: FinishedRun): Plan {
  const hotKeys = run.plan.hotKeys.map((key, place) => withSliceRows(key, run.outcome.slices?.[place]));
  const plan = { ...run.plan, hotKeys, partitions: run.outcome.partitions ?? run.plan.partitions };
  const overflow = overflowWarning(run);
  return overflow ? { ...plan, strategy: 'hash', shared: null, reason: `${plan.reason} ${overflow}` } : plan;
}

function withSliceRows(key: HotKey, rows?: [number, number][]): HotKey {
  if (!key.slices || !rows) return key;
  const slices = rows.map(([leftRows, rightRows], place) => ({
    from: null,
    ...key.slices?.[place],
    leftRows,
    rightRows,
  }));
  return { ...key, slices };
}

const testsPairs = (plan: Plan) => plan.condition !== undefined || orderingNames(plan, 'left').length > 0;

function overflowWarning({ plan, outcome }: FinishedRun): string | null {
  return outcome.fellBack
    ? `The ${plan.shared} side did not fit in memory as one table, so the join was partitioned.`
    : null;
}

function estimateBefore({ plan, profile, outcome }: FinishedRun): Loads {
  const { side: _, ...loads } = worseSide((side) => {
    const rows = outcome[`${side}Rows`];
    // A stream's profile covers only its start.
    const growth = rows / Math.max(profile[side].rows, 1);
    const lumps = [profile[side].nullKeys, ...plan.hotKeys.map((key) => key[`${side}Rows`])];
    return hashedLoads(
      rows,
      lumps.map((lump) => lump * growth),
      plan.partitions,
    );
  });
  return loads;
}

function fallbackWarning({ plan, asked }: FinishedRun): string | null {
  return asked === 'auto' || asked === plan.strategy
    ? null
    : `${plan.reason} The ${plan.strategy} strategy ran instead.`;
}

const isEstimated = ({ estimated }: Tally, ...figures: ReportFigure[]) =>
  figures.some((each) => estimated?.includes(each));

function multiplicationWarning({ plan, outcome }: FinishedRun): string | null {
  const margin = isEstimated(outcome, 'rows.left', 'rows.output') ? ESTIMATE_MARGIN : 1;
  if (plan.how !== 'left' || outcome.outputRows <= outcome.leftRows * margin) return null;
  const culprit = plan.largestKeys.find(({ rightRows }) => rightRows > 1);
  const example = culprit ? `, such as ${showKey(culprit.key)},` : '';
  const [cause, latest] = testsPairs(plan)
    ? ['Several matches', '']
    : [`Duplicate right keys${example}`, ', or `asOf` for the latest by a date'];
  return (
    `${cause} multiplied ${showCounted(outcome.leftRows, 'left row')} into ` +
    `${showCount(outcome.outputRows)}. To refuse that, pass \`validate: 'm:1'\`. ` +
    `To keep one match, pass \`pick: 'first'\`${latest}.`
  );
}

function noMatchWarning({ plan, profile, outcome }: FinishedRun): string | null {
  if (outcome.leftMatched > 0 || outcome.leftRows === 0 || outcome.rightRows === 0) return null;
  if (isEstimated(outcome, 'rows.leftMatched')) return null;
  if (testsPairs(plan)) return 'No row matched.';
  const samples = SIDES.flatMap((side) => {
    const sample = profile.frequent.find((key) => key[`${side}Rows`] > 0)?.value();
    // Under `skewOn` a sample can be part of a key, and the same on both sides.
    const isWhole = sample && keyNamesOf(plan).every((name) => Object.hasOwn(sample, name));
    if (isWhole) return ` A ${side} key: ${showKey(sample)}.`;
    return profile[side].nullKeys === outcome[`${side}Rows`] ? ` Every ${side} key holds a null.` : [];
  });
  return `No key matched.${samples.join('')} Check that both sides write their keys the same way.`;
}
