// Abandons runs of the built package, and prints what is left: node --expose-gc abandoned.mjs FOLDER SCENARIO ARGUMENT
import { getEventListeners, once } from 'node:events';
import { readdirSync, readlinkSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { makeTable } from 'apache-arrow';
import { join } from '../../dist/index.js';

const [folder, scenario, argument] = process.argv.slice(2);
const { signal } = new AbortController();
const BATCHED = { strategy: 'batched', skewThreshold: 50, saltFactor: 2, tempPath: folder };

const oneKey = (rows) => makeTable({ k: new Int32Array(rows), v: new Float64Array(rows) });
const names = () => readdirSync(folder).map((name) => name.replace(/-.*/, ''));

/** Spill files have no name, so only their descriptors show. */
function openFiles() {
  return readdirSync('/proc/self/fd').filter((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`).startsWith(folder);
    } catch {
      return false;
    }
  }).length;
}

/** Each makes a join with far more rows than wait for a reader. `holder` will hold its iterator. */
const JOINS = {
  onProgress: (table) => join(table, table, { on: 'k', onProgress() {} }),
  'onProgress that refers to the iterator': (table, holder) =>
    join(table, table, { on: 'k', onProgress: () => holder }),
  signal: (table) => join(table, table, { on: 'k', signal }),
  'persisted batches': (table) => join(table, table, { on: 'k', ...BATCHED }),
  'an inner join with onProgress': (table) =>
    join(join(table, table, { on: 'k', onProgress() {} }), oneKey(1), { on: 'k', suffix: '2' }),
  'a source that refers to the iterator': (table, holder) =>
    join({ holder, [Symbol.iterator]: () => table.batches.values() }, table, { on: 'k' }),
};

async function begin(name) {
  const [table, holder] = [oneKey(2500), {}];
  holder.iterator = JOINS[name](table, holder)[Symbol.asyncIterator]();
  await holder.iterator.next();
  return { holder, input: new WeakRef(table.batches[0].data.children[1].values.buffer) };
}

async function collectUntil(isDone) {
  for (let round = 0; round < 500 && !isDone(); round++) {
    await sleep(10);
    globalThis.gc();
  }
}

/** Gives more rows than fit in memory, and then waits for ever. */
async function* stalling() {
  const table = makeTable({ k: Int32Array.from({ length: 100_000 }, (_, row) => row), v: new Float64Array(100_000) });
  for (let count = 0; count < 100; count++) yield table;
  parentPort.postMessage('busy');
  await new Promise(() => {});
}

const WORK = {
  async output() {
    const options = { on: 'k', validate: '1:m', memoryLimit: '64MiB', tempPath: folder };
    await join(oneKey(1), stalling(), options).writeTo(`${folder}out.csv`);
  },
  async batches() {
    globalThis.kept = await begin('persisted batches');
    parentPort.postMessage('busy');
    await once(parentPort, 'message');
  },
};

const NEXT = {
  output: () => join([{ k: 1 }], [{ k: 1 }], { on: 'k' }).writeTo(`${folder}next.csv`, { overwrite: true }),
  batches: () => begin('persisted batches').then(({ holder }) => holder.iterator.return()),
};

const scenarios = {
  async drop() {
    const input = await begin(argument).then((begun) => begun.input);
    const left = () => ({
      inputs: input.deref() ? 1 : 0,
      files: names().length,
      listeners: getEventListeners(signal, 'abort').length + process.listenerCount('SIGINT'),
    });
    await collectUntil(() => Object.values(left()).every((count) => count === 0));
    return left();
  },

  async hold() {
    let [calls, rows] = [0, 0];
    const iterator = join(oneKey(2500), oneKey(2500), { on: 'k', onProgress: () => calls++ })[Symbol.asyncIterator]();
    rows += (await iterator.next()).value.numRows;
    calls = 0;
    await collectUntil(() => calls > 2);
    const isReporting = calls > 2;
    for await (const batch of iterator) rows += batch.numRows;
    return { isReporting, rows };
  },

  async terminate() {
    const worker = new Worker(new URL(import.meta.url), { argv: process.argv.slice(2) });
    await once(worker, 'message');
    await NEXT[argument]();
    const alive = { names: names(), hasOpenFiles: openFiles() > 0 };
    await worker.terminate();
    await NEXT[argument]();
    return { alive, terminated: { names: names(), hasOpenFiles: openFiles() > 0 } };
  },
};

if (isMainThread) console.log(JSON.stringify(await scenarios[scenario]()));
else await WORK[argument]();
