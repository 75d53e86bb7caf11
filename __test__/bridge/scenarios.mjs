// Each scenario needs a process of its own, and runs the built package: node scenarios.mjs NAME
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { makeTable } from 'apache-arrow';
import { openJob } from '../../dist/native/index.js';

const PLAN = { strategy: { kind: 'broadcast', build: 'right' }, partitions: 1, seed: 1, hotKeys: [] };
const SPEC = {
  how: 'inner',
  leftOn: [0],
  rightOn: [0],
  skewOn: [0],
  nullsEqual: false,
  output: ['left', 'right'].map((from) => ({ name: from, from, column: 1 })),
};

/** Joins a table with itself. With one key, the result has `rows` squared rows. */
async function selfJoin(rows, { keys = 1, tail, memoryLimit } = {}) {
  const job = openJob({ threads: 2, spillFolder: tmpdir(), memoryLimit });
  const key = Int32Array.from({ length: rows }, (_, row) => row % keys);
  const { schema, batches } = makeTable({ key, value: new Float64Array(rows).fill(1.5) });
  const join = job.bind(await job.openBatches(schema, batches, tail), await job.openBatches(schema, batches), SPEC);
  return { job, join, input: new WeakRef(key.buffer) };
}

async function startEndless(options) {
  const { job, join, input } = await selfJoin(200_000, options);
  const batches = job.stream(join, PLAN);
  await batches.next();
  return { batches, input };
}

async function countRows(rows, options) {
  const { job, join } = await selfJoin(rows, options);
  const { outcome } = await job.collect(join, PLAN, 2 ** 30);
  await job.close();
  return outcome.outputRows;
}

const inWorker = (name) => new Worker(new URL(import.meta.url), { workerData: name });
const mebibytes = (bytes) => Math.round(bytes / 2 ** 20);

/** Streams 2 GiB of buffers that no two batches share, and holds on to the last `held` batches. */
async function peakWhileStreaming({ memoryLimit, held }) {
  const { job, join } = await selfJoin(400_000, { keys: 400, memoryLimit });
  const [seen, latest] = [new WeakSet(), []];
  let bytes = 0;
  for await (const batch of job.stream(join, PLAN)) {
    if (latest.push(batch) > held) latest.shift();
    for (const { values } of batch.data.children) {
      if (!seen.has(values.buffer)) bytes += values.byteLength;
      seen.add(values.buffer);
    }
    if (bytes > 2 ** 31) return mebibytes(process.resourceUsage().maxRSS * 1024);
  }
  throw new Error(`The result had only ${bytes} bytes.`);
}

const scenarios = {
  count: () => countRows(300),

  async abandon() {
    globalThis.kept = [await startEndless(), await startEndless({ tail: { next: () => new Promise(() => {}) } })];
    return 'abandoned';
  },

  async drop() {
    const input = await startEndless().then((started) => started.input);
    for (let tries = 0; tries < 1000 && input.deref(); tries++) {
      await sleep(10);
      globalThis.gc();
    }
    return input.deref() ? 'held' : 'freed';
  },

  async exit() {
    let seen = 0;
    for await (const _ of (await startEndless()).batches) if (++seen === 5) process.exit(7);
  },

  async busy() {
    const { batches } = await startEndless();
    parentPort.postMessage('busy');
    for await (const _ of batches);
  },

  async workers() {
    const counts = await Promise.all([1, 2, 3].map(async () => (await once(inWorker('count'), 'message'))[0]));
    const ends = ['abandon', 'exit'].map(async (name) => (await once(inWorker(name), 'exit'))[0]);
    const terminated = [0, 1, 5, 20].map(async (delay) => {
      const worker = inWorker('busy');
      await once(worker, 'message');
      await sleep(delay);
      return worker.terminate();
    });
    return { counts, codes: await Promise.all([...ends, ...terminated]), afterwards: await countRows(300) };
  },

  async repeat() {
    const settled = async (joins) => {
      for (let done = 0; done < joins; done++) await countRows(10_000, { keys: 10_000 });
      // Finalizers and the sweeping of buffers both lag behind a collection.
      for (let round = 0; round < 3; round++) await nextTurn().then(() => globalThis.gc());
      const { external, heapUsed } = process.memoryUsage();
      return external + heapUsed;
    };
    const before = await settled(100);
    return mebibytes((await settled(1000)) - before);
  },

  async share() {
    process.constrainedMemory = () => 64 << 20;
    const spills = async (memoryLimit) => {
      const { job, join } = await selfJoin(300_000, { keys: 300_000, memoryLimit });
      const { outcome } = await job.collect(
        join,
        { ...PLAN, strategy: { kind: 'partitioned' }, partitions: 8 },
        2 ** 30,
      );
      await job.close();
      return outcome.spilledBytes > 0;
    };
    const alone = await spills();
    const { schema, batches } = makeTable({ value: new Float64Array(4 << 20) });
    const other = openJob({ threads: 2, spillFolder: tmpdir() });
    await other.materialize(await other.openBatches(schema, batches));
    const [beside, ownLimit] = [await spills(), await spills(32 << 20)];
    await other.close();
    return { alone, beside, ownLimit, afterwards: await spills() };
  },

  /** The rows of one many-to-many key come first, and then those of unique keys. */
  async forget() {
    const job = openJob({ threads: 1, spillFolder: tmpdir() });
    const key = Int32Array.from({ length: 1_000_000 }, (_, row) => (row < 1500 ? -1 : row));
    const { schema, batches } = makeTable({ key, value: new Float64Array(key.length) });
    const join = job.bind(await job.openBatches(schema, batches), await job.openBatches(schema, batches), SPEC);
    const [seen, shared] = [new WeakSet(), []];
    let rows = 0;
    for await (const batch of job.stream(join, PLAN)) {
      const [, column] = batch.data.children;
      if (seen.has(column)) shared.push(new WeakRef(column));
      seen.add(column);
      rows += batch.numRows;
      if (rows < 1500 ** 2 + 800_000) continue;
      globalThis.gc();
      return { wereShared: shared.length > 0, held: shared.filter((column) => column.deref()).length };
    }
  },

  consume: () => peakWhileStreaming({ memoryLimit: 64 << 20, held: 1 }),

  linger: () => peakWhileStreaming({ held: 200 }),
};

if (isMainThread) console.log(JSON.stringify(await scenarios[process.argv[2]]()));
else parentPort.postMessage(await scenarios[workerData]());
