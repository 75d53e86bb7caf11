// Runs one join from the built package, and is killed once it has begun a chosen batch.
import { join } from '../../../dist/index.js';
import { spark } from '../../../dist/spark.js';

const { left, right, options, url, batch } = JSON.parse(process.argv[2]);
const onProgress = (progress) => progress.batch?.index >= batch && process.kill(process.pid, 'SIGKILL');
await join(left, right, { ...options, engine: spark({ url }), onProgress }).toRows();
