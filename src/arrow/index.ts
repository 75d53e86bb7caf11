/** All that needs Arrow JS; see `load.ts`. */
export { Assembler, tableOf } from './assemble.js';
export { Describer } from './describe.js';
export { batchesToObjects, rowReaders } from './objects/batches-to-objects.js';
export { ObjectConverter, objectsToBatches } from './objects/from-objects.js';
export type { PlainInterval, PlainValue } from './objects/plain-value.js';
export { decodeSchema, encodeField, nullSchema } from './schema.js';
