/** Recognises the objects from which a scan would learn nothing, as most are. */
import { Type } from 'apache-arrow';
import { compile, literal, MAX_COMPILED_FIELDS } from './compile.js';

/**
 * Gives the length of an object's text if it has just the expected properties, in order, each null or of its kind.
 * Otherwise -1.
 */
export type WeighAlike = (object: unknown) => number;

interface Expected {
  name: string;
  kind: Type;
  /** Whether the length of its text counts. */
  isWeighed: boolean;
}

const TESTS: { [Kind in Type]?: string } = {
  [Type.Null]: 'false',
  [Type.Float]: "typeof value === 'number'",
  [Type.Utf8]: "typeof value === 'string'",
  [Type.Int]: "typeof value === 'bigint' && value <= 0x7fffffffffffffffn",
  [Type.Bool]: "typeof value === 'boolean'",
  [Type.Timestamp]: 'value instanceof Date',
};

/** Undefined for columns that need a closer look. */
export function alikeWeigher(columns: readonly Expected[]): WeighAlike | undefined {
  if (columns.length === 0 || columns.length > MAX_COMPILED_FIELDS) return undefined;
  if (!columns.every(({ kind }) => kind in TESTS)) return undefined;
  const checks = columns.map(
    ({ name, kind, isWeighed }) => `value = object[${literal(name)}];
      if (${TESTS[kind]}) { ${kind === Type.Utf8 && isWeighed ? 'text += value.length;' : ''} }
      else if (value !== null && value !== undefined) return -1;`,
  );
  return compile(`(() => {
    const names = [${columns.map(({ name }) => literal(name))}];
    const hasOwn = Object.prototype.hasOwnProperty;
    return (object) => {
      if (typeof object !== 'object' || object === null || object.constructor !== Object) return -1;
      let place = 0, text = 0, value;
      for (const name in object) {
        if (place === names.length || name !== names[place++] || !hasOwn.call(object, name)) return -1;
      }
      if (place !== names.length) return -1;
      ${checks.join('\n')}
      return text;
    };
  })()`);
}
