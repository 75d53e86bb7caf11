import type { Phase, Worker } from '../../native/contract.js';
import { formatDuration, formatNumber, shareOf } from '../format.js';
import { numberColumns, type Section, type Timeline, type Tone } from '../view.js';

const TONES: Record<Phase, Tone> = {
  profile: 'muted',
  build: 'warm',
  partition: 'warm',
  probe: 'plain',
  join: 'plain',
  batches: 'plain',
  write: 'good',
};

export function workersSection(workers: readonly Worker[]): Section {
  const total = Math.max(0, ...workers.map(({ spans }) => spans.at(-1)?.end ?? 0));
  const timelineOf = ({ spans, busyMilliseconds }: Worker): Timeline => ({
    share: shareOf(busyMilliseconds, total),
    tone: 'plain',
    spans: spans.map(({ phase, start, end, busy }) => ({
      label: `${phase}: busy for ${formatDuration(busy)} of ${formatDuration(end - start)}`,
      start: shareOf(start, total),
      end: shareOf(end, total),
      busy: shareOf(busy, end - start),
      tone: TONES[phase] ?? 'plain',
    })),
  });
  return {
    title: 'Workers',
    tables: [
      {
        columns: [
          ...numberColumns('Worker', 'Rows', 'Output rows', 'Busy'),
          { title: `0 to ${formatDuration(total)}`, kind: 'bar' },
        ],
        rows: workers.map((worker, place) => [
          ...[place + 1, worker.rows, worker.outputRows].map((count) => formatNumber(count)),
          formatDuration(worker.busyMilliseconds),
          timelineOf(worker),
        ]),
      },
    ],
    note: 'Rows that each worker partitioned, built tables of, or looked up. Time spent waiting is not busy.',
  };
}
