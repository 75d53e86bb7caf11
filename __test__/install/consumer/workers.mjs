import { once } from 'node:events';
import { Worker } from 'node:worker_threads';

const inWorker = (script) => once(new Worker(new URL(script, import.meta.url)), 'exit');

// The addon must outlive the thread that first loaded it, and serve several at once.
await inWorker('import.mjs');
await Promise.all([inWorker('import.mjs'), inWorker('require.cjs'), import('./import.mjs')]);
await inWorker('require.cjs');
