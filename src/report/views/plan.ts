import { SIDES, type Side } from '../../native/contract.js';
import { keyNamesOf } from '../../plan/layout.js';
import { treatsHotKeys } from '../../plan/planner.js';
import type { HotKey, Plan, PlanFigure } from '../../plan/types.js';
import { showBytes, showCounted } from '../../plan/wording.js';
import { formatFactor, formatKey, formatNumber, formatShare, shareOf } from '../format.js';
import {
  BAR_COLUMN,
  type Cell,
  type Column,
  type Figure,
  numberColumns,
  type Section,
  type Tone,
  type View,
} from '../view.js';
import { slicesSection } from './slices.js';

const MAX_HOT_KEYS = 10;
const KEY_FIGURES = ['left.rows', 'right.rows', 'hotKeys'] as const;

export function planView(plan: Plan): View {
  const size = (label: string, name: Side | 'output'): Figure => ({
    label,
    value: marked(plan, `${name}.rows`, formatNumber(plan[name].rows, 0)),
    detail: marked(plan, `${name}.bytes`, showBytes(plan[name].bytes)) + streamNote(plan, name),
  });
  return {
    ...headingOf('Plan', plan),
    figures: [
      size('Left rows', 'left'),
      size('Right rows', 'right'),
      size('Output rows', 'output'),
      {
        label: 'Exploded rows',
        value: marked(plan, 'explosion', formatNumber(plan.explosion.rows, 0)),
        detail: marked(plan, 'explosion', showBytes(plan.explosion.bytes)),
      },
      ...(plan.batches > 0 ? [{ label: 'Batches', value: formatNumber(plan.batches) }] : []),
    ],
    sections: [...keySections(plan, plan.estimated.length > 0), ...largestKeysSection(plan), alternativesSection(plan)],
    warnings: [],
  };
}

function joinName(plan: Plan): string {
  const keys = plan.leftOn.map((left, place) => {
    const right = plan.rightOn[place];
    return left === right ? left : `${left} = ${right}`;
  });
  const { asOf, between, overlaps, condition, pick } = plan;
  const tests = [
    ...keys,
    asOf && `${asOf.leftOn} as of ${asOf.rightOn} (${asOf.direction})`,
    between && `${between.value} in ${between.bounds[0]}${between.from}, ${between.to}${between.bounds[1]}`,
    overlaps && `${overlaps.left.join(' to ')} overlapping ${overlaps.right.join(' to ')}`,
    condition,
  ].filter((test) => test !== undefined);
  if (tests.length === 0) return 'cross join';
  return `${plan.how} join on ${tests.join(', ')}${pick ? `, picking ${pick === 'any' ? 'any' : `the ${pick}`}` : ''}`;
}

export function headingOf(noun: string, plan: Plan): Pick<View, 'title' | 'verdict' | 'summary'> {
  return {
    title: `${noun}: ${joinName(plan)}`,
    verdict: { label: 'Strategy', text: plan.strategy, tone: 'plain' },
    summary: plan.reason,
  };
}

/** The sections that a plan and its report have in common. */
export function keySections(plan: Plan, hasOtherEstimates = false): Section[] {
  const hasEstimates = hasOtherEstimates || KEY_FIGURES.some((figure) => plan.estimated.includes(figure));
  const note = hasEstimates ? '~ marks an estimate.' : undefined;
  return [
    ...(plan.inputs ? [treeSection(plan)] : []),
    { ...distributionSection(plan), note },
    ...(plan.hotKeys.length > 0 ? [hotKeysSection(plan)] : []),
    ...slicesSection(plan),
  ];
}

function treeSection(root: Plan): Section {
  const rowsOf = (plan: Plan, path: Side[]): Cell[][] => [
    [
      path.join(' > ') || 'result',
      joinName(plan),
      plan.strategy,
      ...(['left', 'right', 'output'] as const).map((name) =>
        marked(plan, `${name}.rows`, formatNumber(plan[name].rows, 0)),
      ),
    ],
    ...SIDES.flatMap((side) => (plan.inputs?.[side] ? rowsOf(plan.inputs[side], [...path, side]) : [])),
  ];
  const columns: Column[] = [
    { title: 'Gives', kind: 'label' },
    { title: 'Join', kind: 'key' },
    { title: 'Strategy', kind: 'label' },
    ...numberColumns('Left rows', 'Right rows', 'Output rows'),
  ];
  return { title: 'Joins', tables: [{ columns, rows: rowsOf(root, []) }] };
}

function distributionSection(plan: Plan): Section {
  const rowsOf = (side: Side): Cell[][] => {
    const { rows, nullKeys } = plan[side];
    const hot = plan.hotKeys.reduce((total, key) => total + key[`${side}Rows`], 0);
    const groups: [name: string, rows: number, tone: Tone][] = [
      ['hot keys', hot, 'hot'],
      ['null keys', nullKeys, 'muted'],
      [hot + nullKeys > 0 ? 'other keys' : 'all keys', Math.max(rows - hot - nullKeys, 0), 'plain'],
    ];
    return groups
      .filter(([, count, tone]) => count > 0 || (rows === 0 && tone === 'plain'))
      .map(([name, count, tone]) => {
        const share = shareOf(count, rows);
        const isEstimate = plan.estimated.includes(`${side}.rows`) || (hot > 0 && plan.estimated.includes('hotKeys'));
        return [side, name, `${isEstimate ? '~' : ''}${formatNumber(count, 0)}`, formatShare(share), { share, tone }];
      });
  };
  return {
    title: 'Key distribution',
    tables: [
      {
        columns: [
          { title: 'Side', kind: 'label' },
          { title: 'Keys', kind: 'label' },
          ...numberColumns('Rows', 'Share'),
          BAR_COLUMN,
        ],
        rows: [...rowsOf('left'), ...rowsOf('right')],
      },
    ],
  };
}

function hotKeysSection(plan: Plan): Section {
  const shown = plan.hotKeys.slice(0, MAX_HOT_KEYS);
  const rowsOf = (key: HotKey) => key.leftRows + key.rightRows;
  const most = Math.max(...shown.map(rowsOf));
  const keyColumns = keyNamesOf(plan).filter((column) => shown.some(({ key }) => Object.hasOwn(key, column)));
  const isSalted = treatsHotKeys(plan);
  const notes = [
    plan.hotKeys.length > shown.length && `The largest ${shown.length} of ${formatNumber(plan.hotKeys.length)}.`,
    !isSalted && 'This strategy does not salt them.',
  ];
  return {
    title: 'Hot keys',
    tables: [
      {
        columns: [
          { title: keyColumns.join(', '), kind: 'key' },
          ...numberColumns('Left rows', 'Right rows', ...(isSalted ? ['Salts'] : [])),
          BAR_COLUMN,
        ],
        rows: shown.map((hot) => [
          formatKey(hot.key, keyColumns),
          ...[hot.leftRows, hot.rightRows].map((rows) => marked(plan, 'hotKeys', formatNumber(rows, 0))),
          ...(isSalted ? [formatSalts(hot)] : []),
          { share: shareOf(rowsOf(hot), most), tone: 'hot' },
        ]),
      },
    ],
    note: notes.filter(Boolean).join(' ') || undefined,
  };
}

function formatSalts({ salts, leftStripes, rightStripes }: HotKey): string {
  const isGrid = leftStripes > 1 && rightStripes > 1;
  return isGrid ? `${formatNumber(leftStripes)} x ${formatNumber(rightStripes)}` : formatNumber(salts);
}

function largestKeysSection(plan: Plan): Section[] {
  if (plan.largestKeys.length === 0) return [];
  const keyColumns = keyNamesOf(plan).filter((column) =>
    plan.largestKeys.some(({ key }) => Object.hasOwn(key, column)),
  );
  const table = {
    columns: [
      { title: keyColumns.join(', '), kind: 'key' } as const,
      ...numberColumns('Left rows', 'Right rows', 'Output rows'),
      BAR_COLUMN,
    ],
    rows: plan.largestKeys.map(({ key, leftRows, rightRows, outputRows }): Cell[] => [
      formatKey(key, keyColumns),
      ...[leftRows, rightRows, outputRows].map((rows) => marked(plan, 'largestKeys', formatNumber(rows, 0))),
      { share: shareOf(outputRows, plan.output.rows), tone: 'plain' },
    ]),
  };
  return [{ title: 'Keys with the most output', tables: [table] }];
}

function alternativesSection(plan: Plan): Section {
  const { memoryLimit, broadcastThreshold, maxExplosion } = plan.limits;
  return {
    title: 'Alternatives',
    tables: [
      {
        columns: [
          { title: 'Strategy', kind: 'label' },
          { title: 'Status', kind: 'label' },
          ...numberColumns('Shared', 'Partitioned', 'Exploded', 'Skew'),
          { title: 'Why', kind: 'prose' },
        ],
        rows: plan.alternatives.map((other) => [
          other.strategy,
          other.strategy === plan.strategy ? 'chosen' : other.isViable ? 'viable' : 'ruled out',
          ...[other.sharedBytes, other.partitionedBytes, other.explodedBytes].map(showBytes),
          formatFactor(other.skewFactor),
          other.note,
        ]),
      },
    ],
    note:
      `Priced for ${showCounted(plan.partitions, 'partition')}. The limits are ${showBytes(memoryLimit)} of memory, ` +
      `${showBytes(broadcastThreshold)} shared and ${showBytes(maxExplosion)} exploded.`,
  };
}

function streamNote(plan: Plan, name: Side | 'output'): string {
  return name === 'output' || plan[name].isComplete ? '' : ', the start of a stream';
}

function marked(plan: Plan, figure: PlanFigure, text: string): string {
  return plan.estimated.includes(figure) ? `~${text}` : text;
}
