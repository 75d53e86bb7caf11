/** A thin Spark Connect client. It knows nothing of joins. */
export { type ConnectOptions, type Endpoint, parseEndpoint } from './endpoint.js';
export type { Relation, WriteTarget } from './plans.js';
export type { Finished, SparkProgress } from './results.js';
export type { SparkField, SparkType } from './schema.js';
export { type RunOptions, SparkSession } from './session.js';
