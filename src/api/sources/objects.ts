/** Objects as sources. */
import type { RecordBatch } from 'apache-arrow';
import { type Demand, PROPERTY_TYPES, type PropertyType, type PropertyTypes } from '../../arrow/demand.js';
import { loadArrow } from '../../arrow/load.js';
import type { BatchInput } from '../../engines/engine.js';
import { fields, isObject, object, oneOf, type Rule, refuse, required } from '../options/rules.js';
import type { Run } from '../run.js';
import { readFailure } from './failures.js';

/** Less than Arrow's own limit, and enough to stop at a type that contains itself. */
const MAX_DECLARED_DEPTH = 32;

function propertyType(value: unknown, name: string, depth: number): PropertyType {
  if (depth > MAX_DECLARED_DEPTH) return refuse(name, `nested at most ${MAX_DECLARED_DEPTH} deep`, value);
  if (isObject(value)) return propertyTypes(value, name, depth);
  if (!Array.isArray(value)) return oneOf(PROPERTY_TYPES)(value, name);
  if (value.length !== 1) return refuse(name, "a list of one type, such as ['text']", value);
  return [propertyType(value[0], `${name}[0]`, depth + 1)];
}

function propertyTypes(value: unknown, name: string, depth = 0): PropertyTypes {
  const entries = Object.entries(object(value, name));
  return Object.fromEntries(entries.map(([field, type]) => [field, propertyType(type, `${name}.${field}`, depth + 1)]));
}

const iterable: Rule<object> = (value, name) =>
  typeof value === 'object' && value !== null && (Symbol.asyncIterator in value || Symbol.iterator in value)
    ? value
    : refuse(name, 'an array, an iterable or a stream of objects', value);

const checkObjectSource = fields({ rows: iterable, types: propertyTypes });

export function objectSourceOf(source: object): { rows: object; types?: PropertyTypes } {
  const { rows, types } = checkObjectSource(source, 'source');
  return { rows: required(rows, 'rows', 'it gives the objects'), types };
}

/** Who the objects are, and what is known and wanted of them. */
export interface ObjectTask {
  owner: string;
  types?: PropertyTypes;
  demand?: Demand;
}

export type ConvertMore = (objects: unknown[]) => Promise<RecordBatch[]>;

/** Unless `isComplete`, the objects are a stream's head, and `convertMore` takes the later ones. */
export async function convertObjects(
  run: Run,
  objects: readonly unknown[],
  { owner, types, demand }: ObjectTask,
  isComplete = true,
): Promise<{ input: BatchInput; convertMore: ConvertMore }> {
  const fail = (cause: unknown) => Promise.reject(readFailure(owner, cause));
  const { ObjectConverter } = await loadArrow();
  const isEmpty = objects.length === 0;
  const converter = new ObjectConverter(isEmpty ? undefined : demand, types, !isComplete);
  const { schema, batches, held } = await run.inSteps(converter.convertHead(objects)).catch(fail);
  // Declared columns need not be all of them.
  const columns = isEmpty ? { schema: null, declared: schema } : { schema, held };
  return {
    input: { kind: 'batches', ...columns, batches, isComplete, listings: [] },
    convertMore: (later) => run.inSteps(converter.convertMore(later)),
  };
}
