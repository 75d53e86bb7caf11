import { printable } from '../printable.js';
import type { Cell, Column, Table } from '../view.js';
import { cut, drawBar, padEnd, padStart, widest, wrap } from './cells.js';
import { paint, type Screen } from './screen.js';

const GAP = '  ';
const BAR_WIDTH = { min: 6, max: 24 };
const MIN_KEY_WIDTH = 12;

interface Slot extends Column {
  place: number;
  width: number;
}

/** Aligned lines no wider than the screen, unless the numbers alone need more. */
export function drawTable(table: Table, screen: Screen): string[] {
  const rows = table.rows.map((row) => row.map((cell) => (typeof cell === 'string' ? printable(cell) : cell)));
  const wanted = table.columns.map(({ title, kind }, place): Slot => {
    const texts = [printable(title), ...rows.map((row) => textOf(row[place]))];
    return { title: printable(title), kind, place, width: widest(texts) };
  });
  const slots = fit(wanted, screen);
  const proseBelow = wanted.filter((slot) => slot.kind === 'prose' && !slots.includes(slot));

  const drawRow = (row: Cell[]) =>
    slots
      .map((slot) => drawCell(row[slot.place] ?? '', slot, screen))
      .join(GAP)
      .trimEnd();
  const drawProse = (row: Cell[]) =>
    proseBelow
      .flatMap(({ place }) => wrap(textOf(row[place]), screen.width - GAP.length))
      .map((line) => GAP + paint(line, 'muted', screen));
  const header = paint(drawRow(wanted.map(({ title }) => title)), 'muted', screen);
  return [header, ...rows.flatMap((row) => [drawRow(row), ...drawProse(row)])];
}

/** Keys get room before bars do. Prose that does not fit is left out, to go below its row. */
function fit(wanted: Slot[], screen: Screen): Slot[] {
  const spare = (slots: Slot[]) =>
    slots.reduce((left, { width }) => left - width - GAP.length, screen.width + GAP.length);
  const texts = wanted.filter(({ kind }) => kind !== 'bar');
  if (!screen.isInteractive) return texts;

  const room = spare(texts);
  if (room < 0) {
    const slots = texts.filter(({ kind }) => kind !== 'prose');
    const lack = Math.min(spare(slots), 0);
    const narrowed = ({ width }: Slot) => Math.max(width + lack, Math.min(width, MIN_KEY_WIDTH));
    return slots.map((slot) => (slot.kind === 'key' ? { ...slot, width: narrowed(slot) } : slot));
  }
  const width = Math.min(room - GAP.length, BAR_WIDTH.max);
  return width < BAR_WIDTH.min ? texts : wanted.map((slot) => (slot.kind === 'bar' ? { ...slot, width } : slot));
}

function drawCell(cell: Cell, { kind, width }: Slot, screen: Screen): string {
  if (typeof cell !== 'string') return paint(drawBar(cell.share, width), cell.tone, screen);
  return kind === 'number' ? padStart(cell, width) : padEnd(cut(cell, width), width);
}

function textOf(cell: Cell | undefined): string {
  return typeof cell === 'string' ? cell : '';
}
