import type { Expr, Failure, Literal } from '../addon-types.js';
import { JoinError } from '../errors.js';
import { loadAddon } from './load.js';

export type { Expr, Literal };

/**
 * Each `?` in `text` stands for the next of `values`. `option` is the name that messages use. With `isPair`,
 * columns may have `left.` or `right.`.
 */
export function parseFilter(text: string, values: readonly Literal[], option: string, isPair = false): Expr {
  const addon = loadAddon();
  try {
    return JSON.parse(addon.parseFilter(text, JSON.stringify(values), isPair));
  } catch (cause) {
    if (!(cause instanceof Error && cause.message.startsWith('{'))) throw cause;
    const { code, message }: Failure = JSON.parse(cause.message);
    throw new JoinError(code, `\`${option}\` must be a valid condition. ${message}`);
  }
}
