/** Finds, stages and publishes files, on the local disk and on S3. Rust reads and writes the rows in them. */
export { whyNotBucketedAlike } from './buckets/alike.js';
export { isClosedPipe } from './destinations/stream.js';
export { checkUnchanged } from './sources/unchanged.js';
export { Storage } from './storage.js';
export type {
  Listing,
  PersistedBatches,
  S3Option,
  S3Settings,
  StageOptions,
  StorageOptions,
} from './types.js';
