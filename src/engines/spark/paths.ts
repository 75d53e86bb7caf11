/** Paths as a cluster takes them. */
import { posix, resolve } from 'node:path';
import { type ErrorCode, JoinError } from '../../errors.js';
import { withForwardSlashes } from '../../storage/volumes/paths.js';

const URL_PARTS = /^([a-z][a-z\d+.-]+):(?:\/\/([^/]*))?(\/.*)?$/is;
const GLOB_CHARACTERS = /[\\*?[\]{},]/g;

export interface Place {
  /** The scheme and host, or nothing for the cluster's default file system. */
  root: string;
  /** From the first `/`, and without a last one. */
  path: string;
}

/** A relative path starts from this process's folder, since the server's own means nothing to a caller. */
export function placeOf(given: string, code: ErrorCode): Place {
  const [, scheme, host = '', path = ''] = URL_PARTS.exec(given) ?? [];
  if (scheme === undefined)
    return {
      root: '',
      path: withoutLastSlash(withForwardSlashes(given.startsWith('/') ? posix.normalize(given) : resolve(given))),
    };
  if (/:.*@/s.test(host)) {
    throw new JoinError(
      code,
      "A URL must not hold credentials. The cluster uses its own, or those in spark()'s `config`.",
    );
  }
  return {
    root: `${scheme.toLowerCase().replace(/^s3$/, 's3a')}://${host}`,
    path: withoutLastSlash(posix.normalize(`/${path}`)),
  };
}

/** Spark lists files as URIs, with escapes. */
export function placeOfUri(uri: string): Place {
  const { root, path } = placeOf(uri, 'INTERNAL');
  return { root, path: decodeURIComponent(path) };
}

export function urlOf({ root, path }: Place): string {
  return root + (path || '/');
}

/** As this process spells it: a bare path on its disk, and `s3://` for S3. */
export function clientPathOf(place: Place): string {
  return urlOf(place)
    .replace(/^file:\/\/(?=\/)/, '')
    .replace(/^s3a:/, 's3:');
}

export function below({ root, path }: Place, name: string): Place {
  return { root, path: `${path}/${name}` };
}

export function above({ root, path }: Place): Place {
  return { root, path: path.replace(/\/[^/]*$/, '') };
}

/** The columns and values in a path such as `year=2024/state=CA`. */
export function partitionOf(path: string): [column: string, value: string][] {
  const decode = (text = '') => text.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
  return path === '' ? [] : path.split('/').map((name) => [decode(name.split('=')[0]), decode(name.split('=')[1])]);
}

/** A glob that matches only this place. */
export function globOf(place: Place): string {
  return urlOf({ ...place, path: escapeGlob(place.path) });
}

export function escapeGlob(text: string): string {
  return text.replace(GLOB_CHARACTERS, '\\$&');
}

/** Whether a place may be on this machine's disk too. */
export function mayBeLocal({ root }: Place): boolean {
  return root === '' || root === 'file://';
}

/** Whether this process's own storage can name a place. */
export function mayBeReachable(place: Place): boolean {
  return mayBeLocal(place) || place.root.startsWith('s3a:');
}

function withoutLastSlash(path: string): string {
  return path.replace(/\/+$/, '');
}
