import { JoinError } from '../../errors.js';

export function errnoOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | null)?.code;
}

export function isMissing(error: unknown): boolean {
  return ['ENOENT', 'ENOTDIR'].includes(errnoOf(error) ?? '');
}

/** `action` completes "Cannot ...". `remedy` is for a cause that has none of its own. */
export function localError(cause: unknown, action: string, remedy?: string): JoinError {
  if (cause instanceof JoinError) return cause;
  const fail = (code: JoinError['code'], why: string) => new JoinError(code, `Cannot ${action}: ${why}`, { cause });
  switch (errnoOf(cause)) {
    case 'ENOENT':
      return fail('FILE_NOT_FOUND', 'it does not exist. Check the path.');
    case 'ENOTDIR':
    case 'EEXIST':
      return fail('IO_ERROR', 'a part of the path is a file, not a folder. Choose another path.');
    case 'EACCES':
    case 'EPERM':
    case 'EROFS':
      return fail('ACCESS_DENIED', 'permission denied. Check the permissions, or choose another path.');
    case 'ENOSPC':
    case 'EDQUOT':
    case 'EFBIG':
      return fail('DISK_FULL', 'the disk is full, or a quota is used up. Free some space, or choose another disk.');
    default:
      return fail('IO_ERROR', (cause instanceof Error ? cause.message : String(cause)) + (remedy ? `. ${remedy}` : ''));
  }
}

export async function attempt<T>(action: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw localError(error, action);
  }
}

/** Null if the path does not exist. */
export function ifPresent<T>(path: string, work: () => Promise<T>): Promise<T | null> {
  return attempt(`read ${path}`, () => work().catch((error) => (isMissing(error) ? null : Promise.reject(error))));
}
