/** Instances of classes, such as a bson `ObjectId`. Their properties are their own business, and never a struct. */
import { types } from 'node:util';

/** Whether an object is something other than the plain data that `object-types.ts` lists. */
export function isInstance(value: object): boolean {
  if (Array.isArray(value)) return false;
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null || prototype === Date.prototype) return false;
  if (types.isDate(value) || types.isTypedArray(value) || types.isMap(value)) return false;
  const tag = Object.prototype.toString.call(value);
  if (tag !== '[object Object]') return tag !== '[object Row]';
  if (typeof prototype.toJSON === 'function') return true;
  // Another realm has an `Object.prototype` of its own.
  if (Object.getPrototypeOf(prototype) === null) return false;
  // What `Object.create` makes of a plain object belongs to no class.
  const isHeir = prototype.constructor === Object && prototype.toString === Object.prototype.toString;
  return !isHeir || Object.keys(value).length === 0;
}

export const NO_FORM = Symbol('no plain form');

/** A `toJSON` may return another instance. This many in a row are taken for a loop. */
const MAX_CONVERSIONS = 8;

/** What stands for an instance in a key or a file: its `toJSON`, or else its class's own `toString`. */
export function plainFormOf(instance: object): unknown {
  let value = instance as { toJSON?: unknown };
  for (let conversions = 0; conversions < MAX_CONVERSIONS; conversions++) {
    if (typeof value.toJSON !== 'function') return textOf(value);
    const json: unknown = value.toJSON();
    if (json === value) return { ...value };
    if (typeof json !== 'object' || json === null || !isInstance(json)) return json;
    value = json;
  }
  return NO_FORM;
}

function textOf(value: object): unknown {
  const text = typeof value.toString === 'function' ? value.toString() : undefined;
  // Comparing the functions would miss another realm's.
  return typeof text === 'string' && text !== Object.prototype.toString.call(value) ? text : NO_FORM;
}
