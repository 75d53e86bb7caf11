import { createRequire } from 'node:module';
import type Picomatch from 'picomatch';
import { isHidden } from '../formats.js';
import { mapConcurrently } from '../tasks.js';
import type { Scope } from '../types.js';
import type { Entry, NameFilter, Volume } from '../volumes/volume.js';

export const WILDCARD = /[*?[{]/;

export function isGlob(path: string): boolean {
  return WILDCARD.test(path);
}

function matcher(glob: string): (path: string) => boolean {
  // On first use, since most paths are no globs.
  const picomatch: typeof Picomatch = createRequire(import.meta.url)('picomatch');
  // These are common in names, and picomatch would read them as a regular expression does.
  const escaped = glob.replace(/[()|"]/g, '\\$&');
  return picomatch(escaped, { dot: true, posix: true, noextglob: true, nonegate: true, windows: false });
}

/** A wildcard passes over hidden names, unless the glob spells out their first character. */
function visibleTo(glob: string): NameFilter {
  const spelled = glob.split('/').filter(isHidden).map(matcher);
  return (name) => !isHidden(name) || spelled.some((matches) => matches(name));
}

/** Tests paths below the scope's folder. A glob that matches a folder takes the files in it. */
export function selector({ glob }: Scope): (below: string) => boolean {
  if (glob === undefined) return (below) => !below.split('/').some(isHidden);
  const matches = matcher(glob);
  const isVisible = visibleTo(glob);
  return (below) => {
    const names = below.split('/');
    return names.every(isVisible) && names.some((_, last) => matches(names.slice(0, last + 1).join('/')));
  };
}

/** Splits a glob at its first wildcard. A folder that exists under that very name is no wildcard. */
export async function scopeOfGlob(volume: Volume, path: string): Promise<Required<Scope>> {
  const names = path.replace(/\/$/, '').split('/');
  let folder = '';
  for (const [depth, name] of names.entries()) {
    const isLast = depth === names.length - 1;
    if (isLast || (isGlob(name) && !(await volume.isFolder(`${folder}${name}/`)))) {
      return { path: folder, glob: names.slice(depth).join('/') };
    }
    folder += `${name}/`;
  }
  return { path: folder, glob: '' };
}

/** Lists level by level, so that folders which cannot match are never entered. */
export async function expand(volume: Volume, folder: string, glob: string): Promise<Entry[]> {
  const [first = '', ...rest] = glob.split('/');
  if (glob === '') return volume.walk(folder, (name) => !isHidden(name));
  const spansFolders = first.includes('**') || first.lastIndexOf('{') > first.lastIndexOf('}');
  if (spansFolders) {
    const selects = selector({ path: folder, glob });
    return (await volume.walk(folder, visibleTo(glob))).filter(({ path }) => selects(path.slice(folder.length)));
  }
  if (first === '') return expand(volume, folder, rest.join('/'));
  const [matches, isVisible] = [matcher(first), visibleTo(first)];
  const takes = (name: string) => isVisible(name) && matches(name);
  const prefix = /^[^*?[{\\]*/.exec(first)?.[0] ?? '';
  const here = rest.length > 0 ? [] : await volume.filesIn(folder, prefix, takes);
  const { folders } = await volume.children(folder, prefix);
  const entered = folders.filter(takes).map((name) => `${folder}${name}/`);
  await volume.prefetch?.(entered);
  const below = await mapConcurrently(entered, (each) => expand(volume, each, rest.join('/')));
  return here.concat(below.flat());
}
