import { Command, CommanderError } from 'commander';
import { JoinError } from '../errors.js';
import { printable } from '../report/printable.js';
import { paint, screenOf } from '../report/terminal/screen.js';
import { isClosedPipe } from '../storage/index.js';
import { defineBench } from './commands/bench.js';
import { defineBucket } from './commands/bucket.js';
import { defineDiagnose } from './commands/diagnose.js';
import { defineExplain } from './commands/explain.js';
import { defineJoin } from './commands/join.js';
import { interruptibly } from './interrupt.js';
import { nameFlags, rewordUsageError } from './messages.js';

const EXIT = { success: 0, failure: 1, usage: 2 };

const COMMANDS = {
  join: defineJoin,
  explain: defineExplain,
  diagnose: defineDiagnose,
  bucket: defineBucket,
  bench: defineBench,
};

const EXAMPLES = `
Examples:
  saltjoin diagnose loans/ --on cusip,date
  saltjoin explain loans/ history.parquet --on cusip,date --how left
  saltjoin join loans/ history.parquet --on cusip,date --how left --out joined/
  saltjoin join --help`;

export function createProgram(signal: AbortSignal, version = ''): Command {
  const program = new Command('saltjoin')
    .description('Joins files fast and within a memory limit, however skewed the keys are')
    .version(version)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError: (text) => complain(rewordUsageError(text)) })
    .addHelpText('after', EXAMPLES);
  for (const [name, define] of Object.entries(COMMANDS)) define(program.command(name), signal);
  return program;
}

export function main(args: string[], version: string): Promise<void> {
  // A failed write reaches its own caller. Without a listener, Node would also raise it with a stack trace.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
  process.on('uncaughtException', (error) => process.exit(complainOfFault(error)));
  return interruptibly(async (signal) => {
    process.exitCode = await runProgram(createProgram(signal, version), args, signal);
  });
}

/** Runs a command line, and returns its exit code. */
async function runProgram(program: Command, args: string[], signal: AbortSignal): Promise<number> {
  try {
    await program.parseAsync(args, { from: 'user' });
    return EXIT.success;
  } catch (error) {
    // Commander has printed its help or its complaint already.
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.success : EXIT.usage;
    if (isClosedPipe(error)) return EXIT.success;
    if (signal.aborted) {
      process.stderr.write('Cancelled.\n');
      return EXIT.failure;
    }
    if (!(error instanceof JoinError)) return complainOfFault(error);
    const command = program.commands.find((each) => each.name() === args[0]) ?? program;
    complain(nameFlags(error.message, command));
    return error.code === 'INVALID_OPTION' ? EXIT.usage : EXIT.failure;
  }
}

function complainOfFault(error: unknown): number {
  complain(`saltjoin failed unexpectedly; please report this: ${error instanceof Error ? error.message : error}`);
  return EXIT.failure;
}

function complain(message: string): void {
  process.stderr.write(`${paint('error:', 'hot', screenOf(process.stderr))} ${printable(message)}\n`);
}
