import { keyNamesOf } from '../../plan/layout.js';
import type { Plan, Slice } from '../../plan/types.js';
import { formatKey, formatNumber, shareOf } from '../format.js';
import { BAR_COLUMN, type Cell, type Column, numberColumns, type Section } from '../view.js';

const MAX_SLICES = 32;

/** Where hot keys are cut by time, and in a report the rows that each slice got. */
export function slicesSection(plan: Plan): Section[] {
  const all = plan.hotKeys.flatMap(({ key, slices = [] }) => slices.map((slice, place) => ({ key, slice, place })));
  if (all.length === 0) return [];
  const shown = all.slice(0, MAX_SLICES);
  const isCounted = shown.every(({ slice }) => slice.leftRows !== undefined);
  const rowsOf = ({ leftRows = 0, rightRows = 0 }: Slice) => leftRows + rightRows;
  const most = Math.max(...shown.map(({ slice }) => rowsOf(slice)));
  const keyColumns = keyNamesOf(plan);
  const columns: Column[] = [
    { title: keyColumns.join(', '), kind: 'key' },
    ...numberColumns('Slice'),
    { title: 'From', kind: 'label' },
    ...(isCounted ? [...numberColumns('Left rows', 'Right rows'), BAR_COLUMN] : []),
  ];
  const rows = shown.map(({ key, slice, place }) => {
    const counts: Cell[] = [
      formatNumber(slice.leftRows ?? 0),
      formatNumber(slice.rightRows ?? 0),
      { share: shareOf(rowsOf(slice), most), tone: 'hot' },
    ];
    const from = slice.from ?? (slice.isCrossing ? 'across the cuts' : 'the start');
    return [formatKey(key, keyColumns), formatNumber(place + 1), from, ...(isCounted ? counts : [])];
  });
  const note = all.length > shown.length ? `The first ${shown.length} of ${formatNumber(all.length)}.` : undefined;
  return [{ title: 'Slices of time', tables: [{ columns, rows }], note }];
}
