import * as fs from 'node:fs';
import { PassThrough } from 'node:stream';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { diagnoseSkew, join, writeBuckets } from '../../src/index.js';
import { Job } from '../../src/native/job.js';
import { LocalVolume } from '../../src/storage/volumes/local.js';
import { hasChanged, versionOf } from '../../src/storage/volumes/local-version.js';
import { copyOf, countRows, expectFailure, range } from '../support/joins.js';
import { namesIn, scratch } from './support/files.js';
import { BATCHED, history, loans, save } from './support/job.js';

vi.mock('node:fs/promises', async (original) => {
  const promises = await original<typeof import('node:fs/promises')>();
  return { ...promises, statfs: vi.fn(promises.statfs) };
});

afterEach(() => vi.restoreAllMocks());

const TIME = 1e9;
const rows = (first: number) => range(50).map((row) => ({ key: first + row }));
const ROWS = rows(100);

/** Makes `change` right after the first call of a method. */
function after(owner: object, method: string, change: () => void) {
  const original = owner[method];
  const spy = vi.spyOn(owner as never, method).mockImplementation(async function (...args) {
    spy.mockRestore();
    return original.apply(this, args).finally(change);
  });
}

/** Some file systems stamp the change time from a clock that ticks only every few milliseconds. */
function rewriteKeepingTime(file: string, bytes: Uint8Array | string) {
  const { ctimeNs } = fs.statSync(file, { bigint: true });
  fs.writeFileSync(file, bytes);
  do fs.utimesSync(file, TIME, TIME);
  while (fs.statSync(file, { bigint: true }).ctimeNs === ctimeNs);
}

/** The twin has other rows, but the same size and modification time. */
async function fileAndTwin(extension: string) {
  const root = scratch();
  const [file, twin] = [`${root}in.${extension}`, `${scratch()}twin.${extension}`];
  const compression = extension.endsWith('.gz') ? 'gzip' : 'none';
  await copyOf(ROWS, 'key').writeTo(file, { compression });
  if (compression === 'gzip') fs.writeFileSync(twin, fs.readFileSync(file).reverse());
  else await copyOf(rows(200), 'key').writeTo(twin, { compression });
  for (const path of [file, twin]) fs.utimesSync(path, TIME, TIME);
  expect(fs.statSync(twin).size).toBe(fs.statSync(file).size);
  return { root, file, twin };
}

const CHANGES = {
  'replaced by its twin': (file, twin) => fs.renameSync(twin, file),
  'rewritten as its twin': (file, twin) => rewriteKeepingTime(file, fs.readFileSync(twin)),
  'rewritten as noise': (file) => rewriteKeepingTime(file, Buffer.alloc(fs.statSync(file).size, 0xfe)),
  truncated: (file) => fs.truncateSync(file, 9),
  removed: (file) => fs.rmSync(file),
};

const on = 'key';
const RUNS = {
  explain: (file) => join(file, ROWS, { on }).explain(),
  toTable: (file) => join(ROWS, file, { on }).toTable(),
  iteration: (file) => countRows(join(file, file, { on })),
  'writeTo a folder': (file, root) => join(file, ROWS, { on, validate: '1:1' }).writeTo(`${root}out/`),
  'writeTo a stream': (file) => join(file, ROWS, { on }).writeTo(new PassThrough().resume()),
  diagnoseSkew: (file) => diagnoseSkew(file, { on }),
  writeBuckets: (file, root) => writeBuckets(file, `${root}out/`, { on, buckets: 2 }),
  'an inner join': (file) => join(copyOf(file, on), ROWS, { on }).toRows(),
  'an inner join, explained': (file) => join(ROWS, copyOf(file, on), { on }).explain(),
};

describe.each(['parquet', 'arrow', 'csv', 'tsv', 'ndjson', 'csv.gz'])('a .%s file', (extension) => {
  test.each(Object.entries(CHANGES))('that is %s fails every kind of run', async (_, change) => {
    const { root, file, twin } = await fileAndTwin(extension);
    const contents = [file, twin].map((path) => [path, fs.readFileSync(path)] as const);
    for (const run of Object.values(RUNS)) {
      // Before the addon opens the file, and after.
      for (const [owner, method] of [
        [LocalVolume.prototype, 'file'],
        [Job.prototype, 'openFiles'],
      ] as const) {
        for (const [path, bytes] of contents) {
          fs.writeFileSync(path, bytes);
          fs.utimesSync(path, TIME, TIME);
        }
        after(owner, method, () => change(file, twin));
        await expectFailure(() => run(file, root), 'SOURCE_CHANGED', file);
        expect(fs.readdirSync(root).filter((name) => root + name !== file)).toEqual([]);
      }
    }
  });
});

test('the outer join fails if a file changes after the inner one has read it', async () => {
  const { file, twin } = await fileAndTwin('parquet');
  after(Job.prototype, 'collect', () => fs.renameSync(twin, file));
  await expectFailure(() => RUNS['an inner join'](file), 'SOURCE_CHANGED', file);
});

test('a file that goes while its folder is listed has changed, unlike a broken link', async () => {
  const root = scratch({ 'a.csv': 'key\n1\n' });
  after(LocalVolume.prototype, 'children', () => fs.rmSync(`${root}a.csv`));
  await expectFailure(() => RUNS.toTable(root), 'SOURCE_CHANGED', 'a.csv');
  fs.symlinkSync('a.csv', `${root}b.csv`);
  await expectFailure(() => RUNS.toTable(root), 'FILE_NOT_FOUND', 'b.csv');
});

test.each(Object.entries(CHANGES).slice(2))('a file that is %s before its format is known', async (_, change) => {
  const { root, file, twin } = await fileAndTwin('parquet');
  fs.renameSync(file, `${root}unnamed`);
  after(LocalVolume.prototype, 'file', () => change(`${root}unnamed`, twin));
  await expectFailure(() => RUNS.toTable(`${root}unnamed`), 'SOURCE_CHANGED', 'unnamed');
});

test.each([
  ['a chmod', (file) => fs.chmodSync(file, 0o400)],
  ['a new link', (file) => fs.linkSync(file, `${file}.link`)],
])('%s is no change', async (_, change) => {
  const { file } = await fileAndTwin('parquet');
  after(Job.prototype, 'openFiles', () => change(file));
  expect((await RUNS.toTable(file)).numRows).toBe(ROWS.length);
});

test.each([
  ['ext4', 0xef53, true],
  ['FUSE', 0x65735546, false],
])('another inode number alone, on %s', async (_, type, isChange) => {
  const path = `${scratch({ a: '' })}a`;
  const stats = fs.statSync(path, { bigint: true });
  vi.mocked((await import('node:fs/promises')).statfs).mockResolvedValueOnce({ type } as never);
  expect(await hasChanged({ path, version: versionOf({ ...stats, ino: stats.ino + 1n }) })).toBe(isChange);
});

test('batches from a file that changed are not kept for resume', async () => {
  const [file, tempPath] = [`${scratch()}loans.parquet`, scratch()];
  await save(loans, file);
  after(Job.prototype, 'collect', () => {
    expect(namesIn(tempPath).join()).toContain('batch-00002');
    fs.utimesSync(file, TIME, TIME);
  });
  await expectFailure(() => join(file, history, { ...BATCHED, tempPath, resume: true }).toRows(), 'SOURCE_CHANGED');
  expect(fs.readdirSync(tempPath)).toEqual([]);
});
