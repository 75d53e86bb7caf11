/**
 * Values that stay in JavaScript while a join runs. Their source has a further column, of each row's place among the
 * objects, and joins carry that instead. It needs no Arrow JS.
 */
import type { DataType } from 'apache-arrow';
import type { Row } from './objects/row-builder.js';

/** What was seen of one property of a source's objects. A stream's facts are final only once it has ended. */
export interface Property {
  readonly name: string;
  /** Whether every object has it as its own, so that nothing inherited can pass for it. */
  readonly isEverywhere: boolean;
  readonly hasInstances: boolean;
  /** Whether its values can be output as they are. */
  readonly isPrimitive: boolean;
  type(): DataType;
}

export interface Origin {
  objects: readonly Row[];
  /** The column of places in `objects`. */
  places: number;
  property: Property;
}

export interface HeldColumn {
  /** The first of them that has an object for a row gives the value. */
  origins: Origin[];
  /** Whether the origins give every value. Otherwise they serve only for instances, and Arrow has the rest. */
  isWhole: boolean;
}

/** One entry for each column that users see. The columns of places come after those. */
export type Held = readonly HeldColumn[];

/** A name for a column of places. */
export function placesName(taken: readonly { name: string }[]): string {
  let name = 'saltjoin:place';
  while (taken.some((column) => column.name === name)) name += '+';
  return name;
}

export function ownValue(object: Row, name: string): unknown {
  return Object.prototype.propertyIsEnumerable.call(object, name) ? object[name] : undefined;
}
