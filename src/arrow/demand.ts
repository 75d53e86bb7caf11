/** What a caller says of a source of objects, and what a run needs of it. It needs no Arrow JS. */

export const PROPERTY_TYPES = ['text', 'float', 'integer', 'boolean', 'timestamp', 'binary'] as const;

/** The type of a column of objects. `[type]` is a list, and `{ name: type }` an object. */
export type PropertyType =
  (typeof PROPERTY_TYPES)[number] | readonly [PropertyType] | { readonly [field: string]: PropertyType };

export type PropertyTypes = Readonly<Record<string, PropertyType>>;

/** A name may match a column in another case. A sigma's lower case would depend on whether a suffix follows. */
export const foldName = (name: string): string => name.toLowerCase().replaceAll('ς', 'σ');

/** Its names are folded. */
export interface Demand {
  /** For `rows`, the values that are only carried can stay in JavaScript. A `plan` outputs none. */
  form: 'rows' | 'arrow' | 'plan';
  /** The columns whose values the engine looks at. By default, any. */
  compared?: ReadonlySet<string>;
  /** The other columns that the result may hold. By default, all. */
  carried?: ReadonlySet<string>;
  /** Whether the batches must be cut as ever, because the fingerprint of stored work covers them. */
  isFingerprinted?: boolean;
}
