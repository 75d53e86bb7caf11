import { fork } from 'node:child_process';
import { once } from 'node:events';
import { type ErrorCode, JoinError } from '../../errors.js';
import type { JoinRequest } from '../inputs.js';
import type { Measurement } from './compare.js';

export type Reply = { measurement: Measurement } | { code: ErrorCode; message: string };

/** The bundle keeps this module in `dist/cjs`. */
const WORKER = '../cli/bench/worker.js';

/** A process for each run, so that no run inherits another's peak memory or its warm buffers. */
export async function measureApart(request: JoinRequest, signal: AbortSignal): Promise<Measurement> {
  const child = fork(new URL(WORKER, import.meta.url), { stdio: ['ignore', 'ignore', 'ignore', 'ipc'] });
  const stop = () => child.kill('SIGTERM');
  let reply: Reply | undefined;
  child.on('message', (message: Reply) => {
    reply = message;
  });
  child.send(request, () => {
    // A child that died before it could listen is reported below.
  });
  signal.addEventListener('abort', stop);
  const [status, killedBy] = await once(child, 'close').finally(() => signal.removeEventListener('abort', stop));

  if (signal.aborted) throw new JoinError('ABORTED', 'The comparison was cancelled.');
  if (!reply) throw new JoinError('INTERNAL', `The run ended with ${killedBy ?? `status ${status}`} and no result.`);
  if ('code' in reply) throw new JoinError(reply.code, reply.message);
  return reply.measurement;
}
