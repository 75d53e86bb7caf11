import type { Command } from 'commander';
import { JoinError } from '../../errors.js';
import { compareSaltFactors } from '../bench/compare.js';
import { measureApart } from '../bench/process.js';
import { comparisonView } from '../bench/view.js';
import { addDisplayFlags, Display } from '../display.js';
import { addFlags, SKEW_FLAGS } from '../flags.js';
import { addJoinInputs, joinRequestOf } from '../inputs.js';
import { parseCount, parseSaltFactors, type SaltFactor } from '../values.js';

const EXAMPLES = `
Examples:
  saltjoin bench loans/ history.parquet --on cusip --salt-factors 1,8,100,auto
  saltjoin bench a.parquet b.parquet --on id --partitions 4000 --runs 5 --json`;

interface BenchFlags {
  saltFactors?: SaltFactor[];
  runs?: number;
}

export function defineBench(command: Command, signal: AbortSignal): void {
  command.description('Time the salted strategy with several salt factors');
  addFlags(command, 'Comparison', {
    saltFactors: { value: 'list', help: 'the factors to compare (default: 1,8,100,auto)', parse: parseSaltFactors },
    runs: { value: 'n', help: 'runs of each factor, for the medians (default: 3)', parse: parseCount },
  });
  const { strategy, saltFactor, batchSize, resume, ...skewFlags } = SKEW_FLAGS;
  addJoinInputs(command, skewFlags);
  addDisplayFlags(command, 'comparison');
  command.addHelpText('after', EXAMPLES).action(() => run(command, signal));
}

async function run(command: Command, signal: AbortSignal): Promise<void> {
  const { saltFactors = [1, 8, 100, 'auto'], runs = 3 } = command.opts<BenchFlags>();
  const request = joinRequestOf(command);
  if ([request.left, request.right].some(({ path }) => path === '-')) {
    throw new JoinError('INVALID_SOURCE', 'Each run reads the sources again, so save standard input to a file first.');
  }
  const display = new Display(command);
  const total = runs * saltFactors.length;
  const comparison = await display.track(() =>
    compareSaltFactors(saltFactors, runs, (saltFactor, done) => {
      const step = `run ${done + 1} of ${total}, salt factor ${saltFactor}`;
      display.progress?.show('bench', step, done / total, step);
      return measureApart({ ...request, options: { ...request.options, strategy: 'salted', saltFactor } }, signal);
    }),
  );
  await display.answer(comparison, comparisonView(comparison));
}
