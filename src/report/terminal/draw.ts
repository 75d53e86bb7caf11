import { printable } from '../printable.js';
import type { Figure, Section, View } from '../view.js';
import { padEnd, padStart, prepareToFit, widest, wrap } from './cells.js';
import { paint, type Screen, type Style } from './screen.js';
import { drawTable } from './table.js';

const INDENT = '  ';

/** Prose is hard to read across a wide window. */
const MAX_PROSE_WIDTH = 100;

/** The whole view as text that ends in a line feed. */
export async function drawView(view: View, screen: Screen): Promise<string> {
  await prepareToFit(JSON.stringify(view));
  const { label, text, tone } = view.verdict;
  const inner = { ...screen, width: screen.width - INDENT.length };
  const blocks = [
    [
      ...drawProse(view.title, screen, 'strong'),
      `${label}: ${paint(printable(text), tone, screen)}`,
      ...drawProse(view.summary, screen),
    ],
    drawFigures(view.figures, inner).map(indent),
    ...view.sections.map((section) => [
      paint(section.title, 'strong', screen),
      ...drawSection(section, inner).map(indent),
    ]),
    view.warnings.flatMap((warning) => drawProse(`warning: ${warning}`, screen, 'warm')),
  ];
  const paragraphs = blocks.filter((lines) => lines.length > 0).map((lines) => lines.join('\n'));
  return `${paragraphs.join('\n\n')}\n`;
}

function drawFigures(figures: Figure[], screen: Screen): string[] {
  const labelWidth = widest(figures.map(({ label }) => label));
  const valueWidth = widest(figures.map(({ value }) => value));
  return figures.map(({ label, value, detail = '' }) =>
    `${padEnd(label, labelWidth)}  ${padStart(value, valueWidth)}  ${paint(detail, 'muted', screen)}`.trimEnd(),
  );
}

function drawSection({ tables = [], snippets = [], note }: Section, screen: Screen): string[] {
  return [
    ...tables.flatMap((table, place) => [...(place > 0 ? [''] : []), ...drawTable(table, screen)]),
    ...snippets.flatMap(({ label, code }) => [paint(label, 'muted', screen), indent(printable(code))]),
    ...(note ? drawProse(note, screen, 'muted') : []),
  ];
}

function drawProse(text: string, screen: Screen, style?: Style): string[] {
  const width = screen.isInteractive ? Math.min(screen.width, MAX_PROSE_WIDTH) : screen.width;
  return wrap(printable(text), width).map((line) => (style ? paint(line, style, screen) : line));
}

function indent(line: string): string {
  return line && INDENT + line;
}
