import { SIDES } from '../../native/contract.js';
import type { Report, ReportFigure } from '../../plan/types.js';
import { showBytes, showCounted } from '../../plan/wording.js';
import { formatDuration, formatNumber, formatShare, shareOf } from '../format.js';
import { BAR_COLUMN, type Figure, numberColumns, type Section, type View } from '../view.js';
import { loadsTable } from './loads.js';
import { headingOf, keySections } from './plan.js';
import { workersSection } from './workers.js';

export function reportView(report: Report): View {
  return {
    ...headingOf('Report', report.plan),
    figures: figuresOf(report),
    sections: [
      ...keySections(report.plan),
      ...skippedSection(report),
      loadsSection(report),
      ...(report.workers ? [workersSection(report.workers)] : []),
      timeSection(report),
    ],
    warnings: report.warnings,
  };
}

export function writtenFigure(files: readonly { bytes: number }[]): Figure {
  const bytes = files.reduce((total, file) => total + file.bytes, 0);
  return { label: 'Written', value: showBytes(bytes), detail: showCounted(files.length, 'file') };
}

function figuresOf({ rows, matchRate, spilledBytes, batches, files, milliseconds, estimated }: Report): Figure[] {
  const about = (figure: ReportFigure) => (estimated?.includes(figure) ? '~' : '');
  const figures = [
    { label: 'Left rows', value: about('rows.left') + formatNumber(rows.left) },
    { label: 'Right rows', value: about('rows.right') + formatNumber(rows.right) },
    { label: 'Output rows', value: about('rows.output') + formatNumber(rows.output) },
    matchRate !== null && {
      label: 'Match rate',
      value: about('matchRate') + formatShare(matchRate),
      detail: `${about('rows.leftUnmatched')}${showCounted(rows.leftUnmatched, 'left row')} unmatched`,
    },
    { label: 'Exploded rows', value: about('rows.exploded') + formatNumber(rows.exploded) },
    spilledBytes !== null && { label: 'Spilled', value: showBytes(spilledBytes) },
    batches.total > 0 && {
      label: 'Batches',
      value: formatNumber(batches.total),
      detail: `${formatNumber(batches.reused)} reused`,
    },
    files.length > 0 && writtenFigure(files),
    { label: 'Time', value: formatDuration(milliseconds.total) },
  ];
  return figures.filter((figure) => figure !== false);
}

function skippedSection({ skipped }: Report): Section[] {
  const sides = SIDES.filter((side) => skipped && Object.values(skipped[side]).some((count) => count > 0));
  if (!skipped || sides.length === 0) return [];
  const table = {
    columns: [
      { title: 'Side', kind: 'label' } as const,
      ...numberColumns('Filtered rows', 'Unmatched rows', 'Files', 'Row groups', 'Bytes'),
    ],
    rows: sides.map((side) => {
      const { filteredRows, unmatchedRows, files, rowGroups, bytes } = skipped[side];
      const counts = [filteredRows, unmatchedRows, files, rowGroups].map((count) => formatNumber(count));
      return [side, ...counts, showBytes(bytes)];
    }),
  };
  return [{ title: 'Skipped', tables: [table], note: "What `where` and the other side's keys ruled out." }];
}

function loadsSection({ partitions: { before, after, isBeforeEstimated }, estimated }: Report): Section {
  return {
    title: 'Partition loads',
    tables: [
      loadsTable([
        ['before', before],
        ['after', after],
      ]),
    ],
    note:
      `Rows per partition: before, under plain hash partitioning${isBeforeEstimated ? ' (estimated)' : ''}; ` +
      `after, ${estimated?.includes('partitions') ? 'as planned' : 'in the work really done'}. Skew is the fullest over the mean.`,
  };
}

function timeSection({ milliseconds: { total, phases } }: Report): Section {
  return {
    title: 'Time by phase',
    tables: [
      {
        columns: [{ title: 'Phase', kind: 'label' }, ...numberColumns('Time', 'Share'), BAR_COLUMN],
        rows: Object.entries(phases).map(([phase, time]) => {
          const share = shareOf(time, total);
          return [phase, formatDuration(time), formatShare(share), { share, tone: 'plain' }];
        }),
      },
    ],
  };
}
