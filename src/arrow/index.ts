export { checkPlainValues } from './extensions.js';
export { objectsToBatches } from './from-objects.js';
export { isRecordBatch, isTable } from './guards.js';
export type { PlainInterval, PlainValue } from './plain-value.js';
export { batchesToObjects } from './to-objects.js';
