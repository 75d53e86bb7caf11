/** All that needs Arrow JS; see `load.ts`. */
export { Assembler, tableOf } from './assemble.js';
export { batchesToObjects, rowReaders } from './batches-to-objects.js';
export { Describer } from './describe.js';
export { ObjectConverter, objectsToBatches } from './from-objects.js';
export type { PlainInterval, PlainValue } from './plain-value.js';
export { decodeSchema, encodeField, nullSchema } from './schema.js';
