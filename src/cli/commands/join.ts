import { type Command, Option } from 'commander';
import { JoinError, join, type Report, type WriteOptions } from '../../index.js';
import { showCounted } from '../../plan/wording.js';
import { formatDuration, formatShare } from '../../report/format.js';
import { reportView } from '../../report/views/report.js';
import { addDisplayFlags, Display } from '../display.js';
import { addEngineFlags, destinationOn, engineOf, sourceOn } from '../engine.js';
import { addFlags, pick, WRITE_FLAGS } from '../flags.js';
import { addJoinInputs, joinRequestOf } from '../inputs.js';
import { streamForRows } from '../output.js';

const EXAMPLES = `
Examples:
  saltjoin join loans/ history.parquet --on cusip,date --how left --out joined/
  saltjoin join orders.csv users.csv --left-on user --right-on id | head
  saltjoin join 'logs/*.ndjson.gz' users.csv --on id --right-delimiter ';' \\
    --memory-limit 2GiB --out joined.parquet --html report.html
  saltjoin join s3://lake/a/ s3://lake/b/ --on id --out s3://lake/ab/ --json
  saltjoin join s3://lake/a/ table:lake.b --on id --engine sc://spark:15002 --out s3://lake/ab/`;

interface JoinFlags {
  out?: string;
  outFormat?: WriteOptions['format'];
  json?: boolean;
}

export function defineJoin(command: Command, signal: AbortSignal): void {
  command.description('Join two sources, into files or as CSV on standard output');
  const out = new Option('-o, --out <path>', 'a .parquet, .arrow, .csv, .tsv or .ndjson file, or a folder/');
  const outFormat = { value: 'format', help: 'parquet, arrow, csv, tsv or ndjson (default: from the name)' };
  addJoinInputs(command);
  addEngineFlags(command);
  command.addOption(out.helpGroup('Writing:'));
  addFlags(command, 'Writing', { outFormat, ...WRITE_FLAGS });
  addDisplayFlags(command, 'report', 'show no progress and no report');
  command.addHelpText('after', EXAMPLES).action(() => run(command, signal));
}

async function run(command: Command, signal: AbortSignal): Promise<void> {
  const flags = command.opts<JoinFlags>();
  const writeOptions = { ...pick<WriteOptions>(command, WRITE_FLAGS), format: flags.outFormat };
  if (flags.out === undefined) checkStdout(flags, writeOptions);

  const { left, right, options } = joinRequestOf(command);
  const engine = await engineOf(command);
  if (engine && flags.out === undefined) {
    throw new JoinError(
      'INVALID_OPTION',
      '--engine needs --out: the cluster writes the rows, to a folder/ or a table:NAME.',
    );
  }
  const destination = flags.out === undefined ? streamForRows() : destinationOn(engine, flags.out);
  const display = new Display(command, flags.out === undefined);
  const report = await display.track((onProgress) =>
    join(sourceOn(engine, left), sourceOn(engine, right), { ...options, engine, signal, onProgress }).writeTo(
      destination,
      writeOptions,
    ),
  );
  if (flags.out === undefined) await display.aside(reportView(report), summaryOf(report));
  else await display.account(report, reportView(report));
}

function checkStdout({ json }: JoinFlags, { format, compression = 'none' }: WriteOptions): void {
  if (json) {
    throw new JoinError('INVALID_OPTION', '--json needs --out: without it, standard output holds the joined rows.');
  }
  if (process.stdout.isTTY && (format === 'parquet' || format === 'arrow' || compression !== 'none')) {
    throw new JoinError('INVALID_OPTION', 'A terminal cannot show binary output. Give --out, or redirect it.');
  }
}

function summaryOf({ rows, plan, matchRate, milliseconds }: Report): string {
  const matched = matchRate === null ? '' : `; ${formatShare(matchRate)} of the left rows matched`;
  return `${showCounted(rows.output, 'row')} in ${formatDuration(milliseconds.total)} (${plan.strategy})${matched}`;
}
