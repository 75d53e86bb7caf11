import type { Progress } from '../../api/types.js';
import { showCounted } from '../../plan/wording.js';
import { formatDuration, formatNumber, shareOf } from '../format.js';
import { cut, drawBar } from './cells.js';
import { paint, type Screen, screenOf } from './screen.js';

const CLEAR_LINE = '\r\x1b[K';
const BAR_WIDTH = { min: 8, max: 24 };

/** How often a log hears of a phase that is still going, in milliseconds. */
const LOG_INTERVAL = 10_000;

/** A rate measured over less than this many milliseconds predicts nothing. */
const MIN_MEASURED = 500;

export interface ProgressStream {
  isTTY?: boolean;
  columns?: number;
  write(text: string): unknown;
}

/** One line that is redrawn on a terminal; elsewhere, a plain line for each phase and batch. */
export class ProgressDisplay {
  readonly #stream: ProgressStream;
  readonly #now: () => number;
  #phaseStart: { phase: string; time: number; rows: number } | undefined;
  #logged = { step: '', time: 0 };
  #isDrawn = false;

  constructor(stream: ProgressStream, now = () => performance.now()) {
    this.#stream = stream;
    this.#now = now;
  }

  update(progress: Progress): void {
    const { phase, rows, totalRows, batch } = progress;
    const share = totalRows ? shareOf(rows, totalRows) : undefined;
    const batchText = batch && `batch ${formatNumber(batch.index)} of ${formatNumber(batch.count)}`;
    const details = [
      share !== undefined && `${Math.floor(share * 100)}%`,
      batchText,
      showCounted(rows, 'row'),
      this.#timeLeft(progress),
    ].filter(Boolean);
    this.show(phase, details.join(', '), share, `${phase} ${batchText}`);
  }

  /** A log gets a line whenever `step` changes. */
  show(label: string, details: string, share: number | undefined, step: string): void {
    // The window can be resized at any time.
    const screen = screenOf(this.#stream);
    if (screen.isInteractive) {
      this.#stream.write(CLEAR_LINE + drawLine(label, details, share, screen));
      this.#isDrawn = true;
    } else if (step !== this.#logged.step || this.#now() - this.#logged.time >= LOG_INTERVAL) {
      this.#stream.write(`${label}: ${details}\n`);
      this.#logged = { step, time: this.#now() };
    }
  }

  clear(): void {
    if (this.#isDrawn) this.#stream.write(CLEAR_LINE);
    this.#isDrawn = false;
  }

  /** For this phase, at its pace so far. */
  #timeLeft({ phase, rows, totalRows }: Progress): string | undefined {
    const time = this.#now();
    if (this.#phaseStart?.phase !== phase || rows < this.#phaseStart.rows) this.#phaseStart = { phase, time, rows };
    const [elapsed, done] = [time - this.#phaseStart.time, rows - this.#phaseStart.rows];
    if (totalRows === null || rows >= totalRows || done === 0 || elapsed < MIN_MEASURED) return undefined;
    const seconds = Math.ceil((elapsed * (totalRows - rows)) / done / 1000);
    return `${formatDuration(seconds * 1000)} left`;
  }
}

function drawLine(label: string, details: string, share: number | undefined, screen: Screen): string {
  // A line that reaches the last column wraps, and then cannot be redrawn.
  const room = screen.width - 1;
  // The bar's width follows the window's alone, so that it does not jump as the figures grow.
  const barWidth = Math.min(Math.floor(room / 5), BAR_WIDTH.max);
  const head = `${label.padEnd('partition'.length)} `;
  if (share === undefined || barWidth < BAR_WIDTH.min) return cut(head + details, room);
  const filled = drawBar(share, barWidth);
  const bar = paint(filled, 'plain', screen) + paint('·'.repeat(barWidth - filled.length), 'muted', screen);
  return `${head}${bar} ${cut(details, room - head.length - barWidth - 1)}`;
}
