import { type Command, Option } from 'commander';
import type { Progress } from '../api/types.js';
import { drawPage } from '../report/html/page.js';
import { printable, printableLines } from '../report/printable.js';
import { drawView } from '../report/terminal/draw.js';
import { ProgressDisplay } from '../report/terminal/progress.js';
import { screenOf } from '../report/terminal/screen.js';
import type { View } from '../report/view.js';
import { checkHtmlFile, writeHtmlFile } from './html-file.js';
import { nameFlags } from './messages.js';
import { print } from './output.js';

interface DisplayFlags {
  json?: boolean;
  html?: string;
  quiet?: boolean;
  out?: string;
}

/** A quick join into `head` or `less` is over before its progress could get in their way. In milliseconds. */
const DELAY_BESIDE_ROWS = 1000;

export function addDisplayFlags(command: Command, result: string, quietHelp = 'show no progress'): void {
  const options = [
    new Option('--json', `print the ${result} as JSON`),
    new Option('--html <file>', `also draw the ${result} as one HTML page`),
    new Option('-q, --quiet', quietHelp),
  ];
  for (const option of options) command.addOption(option.helpGroup('Display:'));
}

/** Shows a command's progress on standard error, and its result as `--json`, `--html` and `--quiet` ask. */
export class Display {
  readonly progress: ProgressDisplay | undefined;
  readonly #command: Command;
  readonly #flags: DisplayFlags;
  readonly #progressStart: number;

  constructor(command: Command, hasRowsOnStdout = false) {
    this.#command = command;
    this.#flags = command.opts();
    const isSilent = this.#flags.quiet || (hasRowsOnStdout && process.stdout.isTTY);
    this.progress = isSilent ? undefined : new ProgressDisplay(process.stderr);
    this.#progressStart = performance.now() + (hasRowsOnStdout ? DELAY_BESIDE_ROWS : 0);
  }

  async track<Result>(task: (onProgress: (progress: Progress) => void) => Promise<Result>): Promise<Result> {
    if (this.#flags.html !== undefined) await checkHtmlFile(this.#flags.html, this.#flags.out);
    try {
      return await task((progress) => {
        if (performance.now() >= this.#progressStart) this.progress?.update(progress);
      });
    } finally {
      this.progress?.clear();
    }
  }

  /** For a result that is the point of the command, which `--quiet` leaves alone. */
  async answer(result: object, view: View): Promise<void> {
    await this.#savePage(view);
    if (this.#flags.json) await print(`${printableLines(JSON.stringify(result, null, 2))}\n`);
    else await print(await drawView(this.#withFlags(view), screenOf(process.stdout)));
  }

  /** For an account of files that were written. */
  account(result: object, view: View): Promise<void> {
    return this.#flags.quiet && !this.#flags.json ? this.#savePage(view) : this.answer(result, view);
  }

  /** For when standard output holds the rows: the warnings and one line, on standard error. */
  async aside(view: View, line: string): Promise<void> {
    await this.#savePage(view);
    const lines = [...this.#withFlags(view).warnings.map((warning) => `warning: ${warning}`), line];
    if (!this.#flags.quiet) process.stderr.write(`${lines.map(printable).join('\n')}\n`);
  }

  async #savePage(view: View): Promise<void> {
    if (this.#flags.html !== undefined) await writeHtmlFile(this.#flags.html, drawPage(this.#withFlags(view)));
  }

  #withFlags(view: View): View {
    const reword = (text: string) => nameFlags(text, this.#command);
    const sections = view.sections.map((section) => ({
      ...section,
      tables: section.tables?.map(({ columns, rows }) => ({
        columns,
        rows: rows.map((row) =>
          row.map((cell, place) =>
            columns[place]?.kind === 'prose' && typeof cell === 'string' ? reword(cell) : cell,
          ),
        ),
      })),
    }));
    return { ...view, summary: reword(view.summary), sections, warnings: view.warnings.map(reword) };
  }
}
