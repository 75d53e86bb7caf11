import { type Diagnosis, diagnosisOf } from '../diagnose/diagnosis.js';
import { MAX_PARTITIONS } from '../plan/workload.js';
import { keysOnly } from './demand.js';
import type { NameIn } from './inference.js';
import { columnNames, fields, required, wholeNumber } from './options/rules.js';
import { DEFAULT_SEED, RUN_RULES, runSettingsOf } from './options/run.js';
import { Run } from './run.js';
import { guard, handleOf } from './sources/index.js';
import type { DiagnoseOptions, Source } from './types.js';

const DEFAULT_TOP = 10;
const MAX_TOP = 10_000;
/** As in Spark, so that the loads foretell those of a job there. */
const DEFAULT_PARTITIONS = 200;

const checkOptions = fields({
  on: columnNames,
  top: wholeNumber(1, MAX_TOP),
  partitions: wholeNumber(1, MAX_PARTITIONS),
  seed: wholeNumber(0),
  ...RUN_RULES,
});

/** Counts the rows of every key of one source, exactly, and says how skewed they are and what to do. */
export async function diagnoseSkew<From extends Source>(
  source: From,
  options: DiagnoseOptions<NameIn<From>>,
): Promise<Diagnosis> {
  const checked = checkOptions(options, 'options');
  const { top = DEFAULT_TOP, partitions = DEFAULT_PARTITIONS, seed = DEFAULT_SEED } = checked;
  const task = { on: required(checked.on, 'on', 'it names the key columns'), top, partitions, seed };
  const handle = handleOf(source, 'The source');
  const { distribution, on, keys, warnings } = await Run.perform(
    runSettingsOf(checked, options, 'diagnoseSkew'),
    async (run) => {
      guard(run, handle);
      const input = await handle.open(run, 'run', keysOnly(task.on));
      return run.openSession().keyDistribution(input, task);
    },
  );
  return diagnosisOf(distribution, on, keys, warnings);
}
