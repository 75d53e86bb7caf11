import { SIGNALS } from '../storage/exit.js';

/** `npx` and `npm run` pass on a Ctrl-C that the terminal has delivered already. In milliseconds. */
const ECHO_WINDOW = 1000;

/**
 * Runs `task` with a signal that Ctrl-C or `kill` aborts, so that it can clean up; a second one stops it at once.
 * The process then dies of the signal, which is how a shell knows to stop the script around it.
 */
export async function interruptibly(task: (signal: AbortSignal) => Promise<void>): Promise<void> {
  const controller = new AbortController();
  let first: { name: NodeJS.Signals; time: number } | undefined;

  const finish = () => {
    for (const name of SIGNALS) process.off(name, interrupt);
    if (first) process.kill(process.pid, first.name);
  };
  const interrupt = (name: NodeJS.Signals) => {
    first ??= { name, time: performance.now() };
    if (performance.now() - first.time > ECHO_WINDOW) finish();
    controller.abort();
  };

  for (const name of SIGNALS) process.on(name, interrupt);
  try {
    await task(controller.signal);
  } finally {
    finish();
  }
}
