import type { RecommendedOptions } from '../../diagnose/diagnosis.js';
import { flagNameOf } from '../flag-name.js';
import { printable } from '../printable.js';
import type { Snippet } from '../view.js';

/** The same options for `join()` and for a POSIX shell. Each runs as pasted, whatever the columns are called. */
export function snippetsOf({ on, ...figures }: RecommendedOptions): Snippet[] {
  const entries = Object.entries(figures);
  const fields = [`on: [${on.map(quoteForCode).join(', ')}]`, ...entries.map(([name, value]) => `${name}: ${value}`)];
  const list = on.map((column) => column.replace(/[\\,]/g, '\\$&')).join(',');
  const flags = [`--on ${quoteForShell(list)}`, ...entries.map(([name, value]) => `${flagNameOf(name)} ${value}`)];
  return [
    { label: 'join()', code: `{ ${fields.join(', ')} }` },
    { label: 'saltjoin join', code: flags.join(' ') },
  ];
}

function quoteForCode(text: string): string {
  return `'${printable(text.replace(/[\\']/g, '\\$&'))}'`;
}

function quoteForShell(text: string): string {
  if (/^[\w.,@%+:/][\w.,@%+:/-]*$/.test(text)) return text;
  if (printable(text) === text) return `'${text.replaceAll("'", "'\\''")}'`;
  // Only `$'...'` can spell out a control character, and only as bytes does that work in every locale.
  const spelled = [...text.replace(/[\\']/g, '\\$&')].map((character) =>
    printable(character) === character ? character : Buffer.from(character).toString('hex').replace(/../g, '\\x$&'),
  );
  return `$'${spelled.join('')}'`;
}
