import { type Command, Option } from 'commander';
import { JoinError, join } from '../../index.js';
import { planView } from '../../report/views/plan.js';
import { addDisplayFlags, Display } from '../display.js';
import { addEngineFlags, engineOf, sourceOn } from '../engine.js';
import { addJoinInputs, joinRequestOf } from '../inputs.js';
import { printCode } from '../output.js';

const EXAMPLES = `
Examples:
  saltjoin explain loans/ history.parquet --on cusip,date --how left
  saltjoin explain a.csv b.csv --on id --memory-limit 256MiB --html plan.html
  saltjoin explain a.parquet b.parquet --on id --json | jq .hotKeys
  saltjoin explain s3://lake/a/ table:lake.b --on id --engine sc://spark:15002 --sql`;

export function defineExplain(command: Command, signal: AbortSignal): void {
  command.description('Show how a join would run and why, without running it');
  addJoinInputs(command);
  addEngineFlags(command);
  addDisplayFlags(command, 'plan');
  const sql = new Option('--sql', 'with --engine, print only the SQL, for a job of your own');
  command.addOption(sql.conflicts(['json', 'html']).helpGroup('Display:'));
  command.addHelpText('after', EXAMPLES).action(async () => {
    const flags = command.opts<{ sql?: boolean }>();
    const { left, right, options } = joinRequestOf(command);
    const engine = await engineOf(command);
    if (flags.sql && !engine) throw new JoinError('INVALID_OPTION', '--sql needs --engine.');
    const display = new Display(command);
    const plan = await display.track((onProgress) =>
      join(sourceOn(engine, left), sourceOn(engine, right), { ...options, engine, signal, onProgress }).explain(),
    );
    if (flags.sql && plan.sql) await printCode(`${plan.sql.join(';\n')};\n`);
    else await display.answer(plan, planView(plan));
  });
}
