/**
 * Code for one shape of object, which V8 runs several times as fast as code that takes its property names as values.
 * A name is the user's text, and enters the code only through `literal`.
 */

/** Beyond this, V8 makes a dictionary of an object, and compiling takes longer than it saves. */
export const MAX_COMPILED_FIELDS = 127;
const MAX_CACHED = 1024;

/** A function that is used again keeps what V8 has learnt about it. */
const cache = new Map<string, unknown>();
let isAllowed = true;

export const literal = (name: string): string => JSON.stringify(name);

/** The value of the expression, or undefined where Node forbids making code from strings. */
export function compile<Compiled>(expression: string): Compiled | undefined {
  if (isAllowed && !cache.has(expression)) {
    if (cache.size >= MAX_CACHED) cache.clear();
    try {
      cache.set(expression, new Function(`'use strict'; return ${expression};`)());
    } catch (error) {
      if ((error as Error).name !== 'EvalError') throw error;
      isAllowed = false;
    }
  }
  return cache.get(expression) as Compiled | undefined;
}
