/** What can be wrong with a source. `owner` starts each message, as in "The left source". */
import { JoinError } from '../../errors.js';

/** The caller's own code threw: an iterator, or a getter. */
export function readFailure(owner: string, cause: unknown): JoinError {
  if (cause instanceof JoinError) return cause;
  const reason = cause instanceof Error ? cause.message : String(cause);
  return new JoinError('INVALID_SOURCE', `${owner} failed while it was read: ${reason}`, { cause });
}

export function mixedSource(owner: string): JoinError {
  return new JoinError('INVALID_SOURCE', `${owner} mixes Arrow batches with other values. Use one or the other.`);
}

export function typesOfBatches(owner: string): JoinError {
  return new JoinError(
    'INVALID_SOURCE',
    `${owner} holds Arrow data, which has its own types. \`types\` is for objects.`,
  );
}

export function alreadyRead(owner: string): JoinError {
  return new JoinError(
    'INVALID_SOURCE',
    `${owner} is a stream that has already been read or closed. Make a new stream, and a new join of it.`,
  );
}
