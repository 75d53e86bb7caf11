import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { makeTable, Table } from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { JoinError } from '../../src/errors.js';
import { BUILD_RIGHT, bind, bindTables, keyTable, open, range, valuesByKey, withJob } from './support.js';

const [BATCH] = keyTable(range(100)).batches;
const ABORTED = { name: 'JoinError', code: 'ABORTED' };

/** Ten billion rows: no test waits for its end. */
const endlessJoin = (job) => bindTables(job, keyTable(new Int32Array(100_000)), keyTable(new Int32Array(100_000)));

async function bindStream(job, tail) {
  return bind(job, await job.openBatches(BATCH.schema, [BATCH], tail), await open(job, keyTable([1])));
}

const collectStream = (tail) => withJob(async (job) => job.collect(await bindStream(job, tail), BUILD_RIGHT, 1 << 30));

async function* batchesThen(last) {
  yield BATCH;
  yield last();
}

function fail(error) {
  return () => {
    throw error;
  };
}

describe('a stream of batches', () => {
  test('reads ahead while nobody pulls, but only a little', () =>
    withJob(async (job) => {
      let pulled = 0;
      const tail = (async function* () {
        for (; pulled < 500; pulled++) yield BATCH;
      })();
      const batches = job.stream(await bindStream(job, tail), BUILD_RIGHT);
      await batches.next();
      await expect.poll(() => pulled, { timeout: 60_000 }).toBeGreaterThanOrEqual(4);
      await sleep(100);
      expect(pulled).toBeLessThan(12);
      let step = await batches.next();
      let rows = 100;
      for (; !step.done; step = await batches.next()) rows += step.value.numRows;
      expect([rows, step.value.outputRows]).toEqual([50_100, 50_100]);
    }));

  test('lets the event loop turn between batches', () =>
    withJob(async (job) => {
      let hasTurned = true;
      let seen = 0;
      for await (const _ of job.stream(await endlessJoin(job), BUILD_RIGHT)) {
        expect(hasTurned).toBe(true);
        hasTurned = false;
        setImmediate(() => {
          hasTurned = true;
        });
        if (++seen === 50) break;
      }
    }));

  test('can feed another job', () =>
    withJob((first) =>
      withJob(async (second) => {
        const tail = first.stream(
          await bindTables(first, new Table(Array(50).fill(BATCH)), keyTable([1])),
          BUILD_RIGHT,
        );
        const { outcome } = await second.collect(await bindStream(second, tail), BUILD_RIGHT, 1 << 30);
        expect(outcome.outputRows).toBe(5100);
      }),
    ));
});

describe('cancelling', () => {
  test('by leaving the loop stops the workers, and later operations', () =>
    withJob(async (job) => {
      const join = await endlessJoin(job);
      for await (const _ of job.stream(join, BUILD_RIGHT)) break;
      const { outputRows } = job.progress();
      await sleep(50);
      expect(job.progress().outputRows).toBe(outputRows);
      await expect(job.cardinality(join)).rejects.toMatchObject(ABORTED);
    }));

  test('drops the batches that were waiting', () =>
    withJob(async (job) => {
      const batches = job.stream(await endlessJoin(job), BUILD_RIGHT);
      await batches.next();
      await sleep(20);
      job.cancel();
      await expect(batches.next()).rejects.toMatchObject(ABORTED);
    }));

  test.each(['cancel', 'close'])('by %s frees a worker that waits for a source', (method) =>
    withJob(async (job) => {
      const tail = {
        next() {
          job[method]();
          return new Promise(() => {});
        },
      };
      await expect(job.collect(await bindStream(job, tail), BUILD_RIGHT, 1 << 30)).rejects.toMatchObject(ABORTED);
    }),
  );

  test('a closed job still tells its progress, and does nothing else', async () => {
    const { job, join } = await withJob(async (job) => {
      const join = await bindTables(job, keyTable([1, 2]), keyTable([1]));
      await job.collect(join, BUILD_RIGHT, 1 << 20);
      return { job, join };
    });
    expect(job.progress().outputRows).toBe(2);
    expect(job.phaseTimes().map(([phase]) => phase)).toContain('probe');
    await expect(job.collect(join, BUILD_RIGHT, 1 << 20)).rejects.toMatchObject(ABORTED);
    await expect(open(job, keyTable([1]))).rejects.toMatchObject(ABORTED);
    await job.close();
  });
});

describe('failures', () => {
  test("a source's JoinError is rethrown as it is", async () => {
    const error = new JoinError('ACCESS_DENIED', 'No.');
    await expect(collectStream(batchesThen(fail(error)))).rejects.toBe(error);
  });

  test.each([new RangeError('broken'), 'broken', undefined, Object.create(null)])(
    'anything else is the cause (%#)',
    async (cause) => {
      const error = await collectStream(batchesThen(fail(cause))).catch((thrown) => thrown);
      expect(error).toMatchObject({ name: 'JoinError', code: 'INVALID_SOURCE' });
      expect(error.cause).toBe(cause);
    },
  );

  test.each([
    ['another type', () => makeTable({ key: Float32Array.of(1) }).batches[0], 'SCHEMA_MISMATCH'],
    ['another name', () => makeTable({ other: Int32Array.of(1) }).batches[0], 'SCHEMA_MISMATCH'],
    ['no batch', () => ({ key: 1 }), 'INVALID_SOURCE'],
  ])('a later batch of %s is refused', async (_, last, code) => {
    await expect(collectStream(batchesThen(last))).rejects.toMatchObject({ code });
  });

  test('collecting stops as soon as the result is too large', () =>
    withJob(async (job) => {
      const collecting = job.collect(await endlessJoin(job), BUILD_RIGHT, 1 << 20);
      await expect(collecting).rejects.toMatchObject({ code: 'RESULT_TOO_LARGE' });
    }));
});

test('operations that are asked for at once take turns', () =>
  withJob(async (job) => {
    const large = keyTable(range(300_000));
    const sources = await Promise.all([large, large, keyTable([1])].map((table) => open(job, table)));
    const [first, second, third] = await Promise.all(sources.map((source) => job.digest(source)));
    expect(first).toBe(second);
    expect(first).not.toBe(third);
  }));

test('counts come with the values of their keys', () =>
  withJob(async (job) => {
    const left = await job.materialize(
      await job.openBatches(
        BATCH.schema,
        [],
        batchesThen(() => keyTable([7, 7]).batches[0]),
      ),
    );
    const join = bind(job, left, await open(job, keyTable([7, 9, 9])));
    const listed = ({ counts, valuesAt }) =>
      counts.map(({ leftRows, rightRows }, row) => [...valuesAt(row), leftRows, rightRows]);
    const { leftRepeat, rightRepeat } = await job.cardinality(join);
    expect([listed(leftRepeat), listed(rightRepeat)]).toEqual([[[7, 3, 1]], [[9, 1, 2]]]);
    const { frequent } = await job.profile(join, { kind: 'known', keys: keyTable([9, 7]).batches[0] }, 1);
    expect(listed(frequent).flat()).toEqual([9, 1, 2, 7, 3, 1]);
    const { top } = await job.diagnose(left, { on: [0], top: 1, partitions: 2, seed: 1 });
    expect(listed(top)).toEqual([[7, 3, 0]]);
  }));

describe('remote files', () => {
  function inMemory() {
    const files = new Map();
    return {
      files,
      read: async (path, start, end) => files.get(path).subarray(start, end),
      async append(path, bytes) {
        await nextTurn();
        files.set(path, Buffer.concat([files.get(path) ?? Buffer.alloc(0), bytes]));
      },
      close: async () => {},
    };
  }
  const target = (path) => ({ path, isRemote: true, isSplit: false, suffix: '' });
  const fileSet = ({ files }) => ({
    format: 'parquet',
    files: files.map(({ path, size }) => ({ path, size, isRemote: true, partition: [] })),
  });
  const write = async (job, path) => {
    const join = await bindTables(job, makeTable({ key: range(3), value: range(3, 10) }), keyTable([1]));
    return (await job.write(join, BUILD_RIGHT, { target: target(path), format: 'parquet' })).written;
  };

  test('are written and read back', () =>
    withJob(
      async (job) => {
        const join = bind(job, await open(job, keyTable([2])), await job.openFiles(fileSet(await write(job, 'a'))));
        const { batches } = await job.collect(join, BUILD_RIGHT, 1 << 20);
        expect(valuesByKey(new Table(batches), 'value')).toEqual([[2, 12]]);
      },
      { remote: inMemory() },
    ));

  test('are read by several workers at once', () => {
    const remote = inMemory();
    const { read } = remote;
    const waiting = [];
    // The first read gets no answer until there is a second.
    remote.read = async (...range) => {
      await new Promise((go) => waiting.push(go) > 1 && waiting.map((each) => each()));
      return read(...range);
    };
    return withJob(
      async (job) => {
        const files = [...(await write(job, 'a')).files, ...(await write(job, 'b')).files];
        expect((await job.openFiles(fileSet({ files }))).fields.map(({ name }) => name)).toEqual(['key', 'value']);
      },
      { remote },
    );
  });

  test('hold buckets', () =>
    withJob(
      async (job) => {
        const { files } = await job.writeBuckets(await open(job, keyTable(range(100))), [0], [...'abc'].map(target));
        expect(files.map(({ path, bucket }) => `${path}${bucket}`)).toEqual(['a0', 'b1', 'c2']);
        expect(files.reduce((sum, { rows }) => sum + rows, 0)).toBe(100);
      },
      { remote: inMemory() },
    ));

  test('fail with what went wrong', async () => {
    const cause = new Error('quota');
    const writing = withJob((job) => write(job, 'a'), { remote: { ...inMemory(), append: fail(cause) } });
    await expect(writing).rejects.toMatchObject({ code: 'IO_ERROR', message: 'Cannot write a: quota', cause });
    const short = { ...inMemory(), read: async () => new Uint8Array(1) };
    const reading = withJob(async (job) => job.openFiles(fileSet(await write(job, 'a'))), { remote: short });
    await expect(reading).rejects.toMatchObject({ code: 'IO_ERROR', message: expect.stringContaining('whole') });
  });
});
