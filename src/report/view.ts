/**
 * What to show of a result, apart from how. The terminal and the HTML page draw the same view.
 * Its text is raw: each of them makes it safe for its own medium.
 */

export type Tone = 'plain' | 'good' | 'warm' | 'hot' | 'muted';

export interface View {
  title: string;
  /** The one word to take away, such as the strategy or the severity. */
  verdict: { label: string; text: string; tone: Tone };
  summary: string;
  figures: Figure[];
  sections: Section[];
  warnings: string[];
}

export interface Figure {
  label: string;
  value: string;
  detail?: string;
}

export interface Section {
  title: string;
  tables?: Table[];
  snippets?: Snippet[];
  note?: string;
}

export interface Table {
  columns: Column[];
  rows: Cell[][];
}

/** When room is short, a `key` is cut, `prose` wraps and a `bar` shrinks. The others stay whole. */
export interface Column {
  title: string;
  kind: 'label' | 'key' | 'prose' | 'number' | 'bar';
}

export type Cell = string | Bar | Timeline;

export interface Bar {
  /** Of the column's width, from 0 to 1. */
  share: number;
  tone: Tone;
}

/** Drawn as its bar where there is no room for more. */
export interface Timeline extends Bar {
  /** `start` and `end` are shares of the column's width, and `busy` is a share of the span. */
  spans: { label: string; start: number; end: number; busy: number; tone: Tone }[];
}

/** Text to copy, which is never wrapped or cut. */
export interface Snippet {
  label: string;
  code: string;
}

export const BAR_COLUMN: Column = { title: '', kind: 'bar' };

export function numberColumns(...titles: string[]): Column[] {
  return titles.map((title) => ({ title, kind: 'number' }));
}
