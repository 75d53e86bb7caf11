import type { Command } from 'commander';
import { type DiagnoseOptions, diagnoseSkew } from '../../index.js';
import { diagnosisView } from '../../report/views/diagnosis.js';
import { addDisplayFlags, Display } from '../display.js';
import { addEngineFlags, engineOf, sourceOn } from '../engine.js';
import { addFlags, DIAGNOSE_FLAGS, pick } from '../flags.js';
import { addSourceInput, runOptionsOf, sourceOf } from '../inputs.js';

const EXAMPLES = `
Examples:
  saltjoin diagnose loans/ --on cusip,date
  saltjoin diagnose logs/*.csv --on user --top 25 --html skew.html
  saltjoin diagnose s3://lake/loans/ --on cusip --partitions 4000 --json`;

export function defineDiagnose(command: Command, signal: AbortSignal): void {
  command.description('Count the rows of every key, and show which keys are hot');
  addFlags(command, 'Diagnosis', DIAGNOSE_FLAGS);
  addSourceInput(command);
  addEngineFlags(command);
  addDisplayFlags(command, 'diagnosis');
  command.addHelpText('after', EXAMPLES).action(async (paths: string[]) => {
    const options = { ...pick<DiagnoseOptions>(command, DIAGNOSE_FLAGS), ...runOptionsOf(command), signal };
    const engine = await engineOf(command);
    const display = new Display(command);
    const diagnosis = await display.track((onProgress) =>
      diagnoseSkew(sourceOn(engine, sourceOf(command, paths)), { ...options, engine, onProgress }),
    );
    await display.answer(diagnosis, diagnosisView(diagnosis));
  });
}
