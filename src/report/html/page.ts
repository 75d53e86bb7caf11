import { shareOf } from '../format.js';
import type { Bar, Cell, Figure, Section, Table, Timeline, View } from '../view.js';
import { html, type Markup } from './markup.js';
import { STYLE } from './style.js';

/** The page holds no script and fetches nothing, and its policy forbids both. */
export function drawPage({ title, verdict, summary, figures, sections, warnings }: View): string {
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${STYLE}</style>
</head>
<body>
<main>
<header>
<h1>${title}</h1>
<p class="verdict tone-${verdict.tone}">${verdict.label} <strong>${verdict.text}</strong></p>
<p>${summary}</p>
</header>
${warnings.length > 0 ? drawWarnings(warnings) : undefined}
<dl class="figures">${figures.map(drawFigure)}</dl>
${sections.map(drawSection)}<footer>Drawn by saltjoin</footer>
</main>
</body>
</html>
`.source;
}

function drawWarnings(warnings: string[]): Markup {
  const items = warnings.map((warning) => html`<li>${warning}</li>`);
  return html`<section class="warnings"><h2>Warnings</h2><ul>${items}</ul></section>`;
}

function drawFigure({ label, value, detail }: Figure): Markup {
  const small = detail && html`<dd class="detail">${detail}</dd>`;
  return html`<div><dt>${label}</dt><dd class="value">${value}</dd>${small}</div>\n`;
}

function drawSection({ title, tables = [], snippets = [], note }: Section): Markup {
  const code = snippets.map(({ label, code }) => html`<div><p class="note">${label}</p><pre>${code}</pre></div>`);
  const footnote = note && html`<p class="note">${note}</p>`;
  return html`<section><h2>${title}</h2>\n${tables.map(drawTable)}${code}${footnote}</section>\n`;
}

function drawTable({ columns, rows }: Table): Markup {
  const head = columns.map(({ title, kind }) => html`<th scope="col" class="${kind}">${title}</th>`);
  const drawCell = (cell: Cell, place: number) =>
    html`<td class="${columns[place]?.kind}">${typeof cell === 'string' ? cell : 'spans' in cell ? drawTimeline(cell) : drawBar(cell)}</td>`;
  const body = rows.map((row) => html`<tr>${row.map(drawCell)}</tr>\n`);
  return html`<div class="scroll"><table><thead><tr>${head}</tr></thead>\n<tbody>${body}</tbody></table></div>\n`;
}

function drawBar({ share, tone }: Bar): Markup {
  const fill = share > 0 ? html`<div class="fill tone-${tone}" style="width:${percent(share)}%"></div>` : undefined;
  return html`<div class="track" aria-hidden="true">${fill}</div>`;
}

function drawTimeline({ spans }: Timeline): Markup {
  const drawn = spans.map(({ label, start, end, busy, tone }) => {
    const style = `left:${percent(start)}%;width:${percent(end - start)}%;height:${percent(busy)}%`;
    return html`<div class="span tone-${tone}" title="${label}" style="${style}"></div>`;
  });
  return html`<div class="track timeline" aria-hidden="true">${drawn}</div>`;
}

function percent(share: number): string {
  return (shareOf(share, 1) * 100).toFixed(2);
}
