/** Averages, and Markdown tables of them. */

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (Number(sorted[Math.floor(middle)]) + Number(sorted[Math.ceil(middle)])) / 2;
}

export interface Timing {
  /** The median, or NaN for a contender that failed. */
  seconds: number;
  /** The slowest lap less the fastest, over the median. */
  spread: number;
}

export function timingOf(laps: number[]): Timing {
  const seconds = median(laps);
  return { seconds, spread: (Math.max(...laps) - Math.min(...laps)) / seconds };
}

export const geometricMean = (values: number[]) =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);

export const times = (ratio: number) => `${ratio.toFixed(2)}x`;
export const percent = (share: number) => `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`;
export const mebibytes = (bytes: number | null) => (bytes === null ? '' : `${Math.round(bytes / 2 ** 20)} MiB`);

export function duration({ seconds, spread }: Timing): string {
  if (Number.isNaN(seconds)) return 'failed';
  return seconds.toFixed(seconds < 10 ? 2 : 0) + (spread > 0 ? ` (${Math.round(100 * spread)}%)` : '');
}

/** Prints the header at once, so that each row can appear as soon as it is measured. */
export function startTable(title: string, header: string[]): (row: (string | number)[]) => void {
  const print = (row: (string | number)[]) => console.log(`| ${row.join(' | ')} |`);
  console.log(`\n${title}\n`);
  print(header);
  print(header.map(() => '---'));
  return print;
}
