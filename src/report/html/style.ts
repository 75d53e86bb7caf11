import { Markup } from './markup.js';

export const STYLE = new Markup(`
:root {
  color-scheme: light dark;
  --page: #f5f6f8; --card: #fff; --line: #e2e5ea; --track: #edeff3; --text: #1b2029; --muted: #5f6877;
  --plain: #2563c9; --good: #157f4a; --warm: #a15c00; --hot: #cc352b;
  --mono: ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #12151b; --card: #1b2029; --line: #2e3542; --track: #272e3a; --text: #e7eaf0; --muted: #9ba5b5;
    --plain: #6ea4ff; --good: #4cc38a; --warm: #f0b04c; --hot: #ff7b72;
  }
}
* { box-sizing: border-box; print-color-adjust: exact; }
body { margin: 0; background: var(--page); color: var(--text); font: 15px/1.5 system-ui, sans-serif; }
main { display: grid; grid-template-columns: minmax(0, 1fr); gap: 16px; max-width: 1040px; margin: auto; padding: 32px 16px; }
h1, h2, p, dl, dd, ul, pre { margin: 0; }
h1, p, li { overflow-wrap: anywhere; }
h1 { font-size: 24px; line-height: 1.25; }
h2 { font-size: 16px; }
header, section { display: grid; grid-template-columns: minmax(0, 1fr); gap: 10px; }
section, .figures div { background: var(--card); border: 1px solid var(--line); border-radius: 8px; padding: 14px 18px; break-inside: avoid; }
.tone-plain { --tone: var(--plain); } .tone-good { --tone: var(--good); } .tone-warm { --tone: var(--warm); }
.tone-hot { --tone: var(--hot); } .tone-muted { --tone: var(--muted); }
.verdict strong { margin-left: 4px; padding: 3px 12px; border-radius: 99px; background: var(--tone); color: var(--card); }
.figures { display: flex; flex-wrap: wrap; gap: 12px; }
.figures div { flex: 1 1 max(150px, 20%); }
.figures .value { font-size: 22px; font-weight: 600; white-space: nowrap; }
dt, th, .detail, .note, footer { color: var(--muted); font-size: 13px; font-weight: 400; }
.warnings { border-color: var(--warm); }
.warnings h2 { color: var(--warm); }
.warnings ul { padding-left: 20px; }
.scroll { overflow-x: auto; }
.scroll + .scroll { margin-top: 12px; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 6px 20px 6px 0; text-align: left; white-space: nowrap; }
th:last-child, td:last-child { padding-right: 0; }
td { border-top: 1px solid var(--line); }
.number { text-align: right; }
.key { min-width: 14em; white-space: pre-wrap; overflow-wrap: anywhere; unicode-bidi: isolate; }
td.key, pre { font: 13px/1.5 var(--mono); }
.prose { width: 45%; min-width: 18em; white-space: normal; overflow-wrap: anywhere; font-size: 13px; }
.bar { width: 38%; min-width: 70px; }
.track { height: 12px; border-radius: 3px; background: var(--track); overflow: hidden; }
.fill { height: 100%; min-width: 2px; background: var(--tone); }
.timeline { position: relative; height: 20px; }
.span { position: absolute; bottom: 0; min-width: 1px; background: var(--tone); }
pre { padding: 8px 12px; border-radius: 6px; background: var(--track); white-space: pre-wrap; overflow-wrap: anywhere; user-select: all; }
@media (max-width: 600px) {
  section, .figures div { padding: 12px; }
  th, td { padding-right: 10px; font-size: 13px; }
  .key { min-width: 9em; }
  .figures .value { font-size: 18px; }
}
`);
