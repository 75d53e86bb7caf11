import { chmodSync, lstatSync, readdirSync, statSync, symlinkSync } from 'node:fs';
import { PassThrough, Writable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { isClosedPipe } from '../../src/storage/index.js';
import { contentOf, putFiles, scratch } from './support/files.js';
import { useS3Server } from './support/server.js';
import { failure, fill, openStorage, places, publish } from './support/storage.js';

const server = useS3Server();
const open = (options = {}) => openStorage({ s3: server.settings, ...options });
const overwrite = { overwrite: true };
const visible = (disk) => Object.entries(contentOf(disk)).filter(([name]) => !name.includes('.saltjoin-'));

describe.each(places(server))('a destination on $name', ({ place }) => {
  test('a file appears at the commit, and not before', async () => {
    const { url, disk } = place();
    const storage = open();
    const staged = await storage.stage(`${url}new/a b=c.csv.gz`, { inputs: [] });
    expect(staged).toMatchObject({ format: 'csv', isGzipped: true });
    const written = await fill(storage, staged.target, 'rows');
    expect(visible(disk)).toEqual([]);
    expect((await staged.commit(written)).files[0].path).toBe(`${url}new/a b=c.csv.gz`);
    await staged.abort();
    expect(contentOf(disk)).toEqual({ 'new/a b=c.csv.gz': 'rows' });
  });

  test('a file of no bytes can be written', async () => {
    const { url, disk } = place();
    await publish(open(), `${url}a.ndjson`, ['']);
    expect(contentOf(disk)).toEqual({ 'a.ndjson': '' });
  });

  test('overwriting a folder replaces the earlier output and nothing else', async () => {
    const kept = {
      'out/notes.txt': 'mine',
      'out/.keep': 'mine',
      'out/_logs/a.csv': 'mine',
      'out2/part-00000.csv': 'x',
    };
    const spark = { 'out/part-00000-c000.parquet': 'old', 'out/.part-00000-c000.parquet.crc': 'x', 'out/_SUCCESS': '' };
    const { url, disk } = place({ ...kept, ...spark });
    await publish(open(), `${url}out/`, ['a', 'b', 'c'], overwrite);
    const { files } = await publish(open(), `${url}out/`, ['d'], overwrite);
    expect(contentOf(disk)).toEqual({ ...kept, [files[0].path.slice(url.length)]: 'd', 'out/_SUCCESS': '' });
  });

  test.each(['mine.parquet', 'photos/cat.png'])('a folder with %s is not overwritten', async (name) => {
    const { url } = place({ [`out/${name}`]: 'mine' });
    await expect(publish(open(), `${url}out/`, ['a'], overwrite)).rejects.toMatchObject(
      failure('DESTINATION_EXISTS', name.split('/')[0]),
    );
  });

  test('files that are only named like parts are never removed', async () => {
    const { url, disk } = place({
      'a/part-20240101.csv': 'mine',
      'b/part-10045-drawing.pdf': 'mine',
      'b/_SUCCESS': '',
    });
    const refusal = failure('DESTINATION_EXISTS', 'part-20240101.csv');
    await expect(publish(open(), `${url}a/`, ['a'], overwrite)).rejects.toMatchObject(refusal);
    await publish(open(), `${url}b/`, ['a'], overwrite);
    putFiles(disk, { 'b/part-20240101.csv': 'mine' });
    await expect(publish(open(), `${url}b/`, ['a'], overwrite)).rejects.toMatchObject(refusal);
    expect(Object.values(contentOf(disk)).filter((text) => text === 'mine')).toHaveLength(3);
  });

  test("Spark's parts are known without _SUCCESS, and its partitions are refused", async () => {
    const part = 'part-00000-3f2b8c1e-9d4a-4e7b-8a55-0c6d1e2f3a4b-c000.snappy.parquet';
    const { url, disk } = place({ [`a/${part}`]: 'old', [`b/d=1/${part}`]: 'old', 'b/_SUCCESS': '' });
    await publish(open(), `${url}a/`, ['new'], overwrite);
    expect(Object.values(contentOf(`${disk}a/`)).join('')).toBe('new');
    await expect(publish(open(), `${url}b/`, ['new'], overwrite)).rejects.toMatchObject(
      failure('DESTINATION_EXISTS', 'd=1, and overwrite removes no folder'),
    );
  });

  test.each(['_delta_log', '.hoodie', '_spark_metadata'])('a table with %s is not written to', async (log) => {
    const { url } = place({ [`t/${log}/0.json`]: '{}', 't/part-00000.parquet': 'old', 't/_SUCCESS': '' });
    for (const path of ['t/', 't/d=1/']) {
      await expect(publish(open(), url + path, ['a'], overwrite)).rejects.toMatchObject(
        failure('DESTINATION_EXISTS', log),
      );
    }
  });

  describe.each(['out.parquet', 'out/'])('%s', (name) => {
    test('needs overwrite, also when it appears during the write', async () => {
      const { url, disk } = place();
      const storage = open();
      const slow = await storage.stage(url + name, { inputs: [] });
      const written = await fill(storage, slow.target, 'slow');
      await publish(open(), url + name, ['quick']);
      const before = visible(disk);
      await expect(slow.commit(written)).rejects.toMatchObject(failure('DESTINATION_EXISTS', 'overwrite'));
      await expect(open().stage(url + name, { inputs: [] })).rejects.toMatchObject(failure('DESTINATION_EXISTS'));
      expect(Object.entries(contentOf(disk))).toEqual(before);
      expect(server.uploads()).toEqual([]);
    });

    test.each(['abort', 'cancel', 'close'])('stays whole after %s', async (ending) => {
      const { url, disk } = place();
      await publish(open(), url + name, ['old']);
      const before = contentOf(disk);
      const controller = new AbortController();
      const storage = open({ signal: controller.signal });
      const staged = await storage.stage(url + name, { inputs: [], overwrite: true });
      const written = await fill(storage, staged.target, 'new');
      if (ending === 'cancel') {
        controller.abort();
        await expect(staged.commit(written)).rejects.toMatchObject(failure('ABORTED'));
      } else {
        await (ending === 'abort' ? staged.abort() : storage.close());
      }
      expect(contentOf(disk)).toEqual(before);
      expect(server.uploads()).toEqual([]);
    });
  });

  test('of two jobs that overwrite a folder at once, one wins whole', async () => {
    const { url, disk } = place();
    await publish(open(), `${url}out/`, ['old']);
    await Promise.all(['a', 'b'].map((text) => publish(open(), `${url}out/`, [text, text], overwrite)));
    expect(Object.values(contentOf(disk)).join('')).toMatch(/^(aa|bb)$/);
  });

  test.each([
    ['in/a.csv', 'in/a.csv', true],
    ['in/a.csv', 'in/', true],
    ['in/a.csv', '', true],
    ['in', 'in/b.csv', true],
    ['in', 'in/deeper/', true],
    ['in/*.csv', 'in/b.csv', true],
    ['i*', 'it/', true],
    ['**/*.{csv,parquet}', 'out/', true],
    ['in/a.csv', 'in/b.csv', false],
    ['in/*.csv', 'in/b.parquet', false],
    ['in/*.csv', 'in/out/', false],
    ['in', 'in2/', false],
    ['in', 'in/_out/', false],
  ])('reading %s and writing "%s" overlap: %s', async (source, destination, overlaps) => {
    const { url } = place({ 'in/a.csv': 'x' });
    const storage = open();
    const staging = storage.stage(url + destination, { inputs: [await storage.list(url + source)], overwrite: true });
    if (overlaps) await expect(staging).rejects.toMatchObject(failure('DESTINATION_OVERLAPS_INPUT'));
    else await expect(staging).resolves.toHaveProperty('target');
  });

  test('a folder is not replaced by a file', async () => {
    const { url } = place({ 'out.parquet/part-00000.parquet': 'x' });
    await expect(publish(open(), `${url}out.parquet`, ['a'], overwrite)).rejects.toMatchObject(
      failure('DESTINATION_EXISTS', 'is a folder'),
    );
  });
});

describe('on the disk', () => {
  test.each([
    ['in/a.csv', 'file.csv'],
    ['file.csv', 'in/a.csv'],
    ['folder/a.csv', 'in/'],
    ['in', 'folder/new/b.csv'],
    ['folder/*.csv', 'in/b.csv'],
    ['in', 'dangling.csv'],
  ])('reading %s and writing %s overlap through a link', async (source, destination) => {
    const root = scratch({ 'in/a.csv': 'x' });
    symlinkSync('in/a.csv', `${root}file.csv`);
    symlinkSync('in', `${root}folder`);
    symlinkSync('in/b.csv', `${root}dangling.csv`);
    const inputs = [await open().list(root + source)];
    await expect(open().stage(root + destination, { inputs, overwrite: true })).rejects.toMatchObject(
      failure('DESTINATION_OVERLAPS_INPUT'),
    );
  });

  test('overwriting keeps a link and the permissions', async () => {
    const root = scratch({ 'real.csv': 'old' });
    chmodSync(`${root}real.csv`, 0o600);
    symlinkSync('real.csv', `${root}link.csv`);
    await publish(open(), `${root}link.csv`, ['new'], overwrite);
    expect(contentOf(root)).toEqual({ 'real.csv': 'new' });
    expect(lstatSync(`${root}link.csv`).isSymbolicLink()).toBe(true);
    expect(statSync(`${root}real.csv`).mode & 0o777).toBe(0o600);
  });

  test('an aborted write leaves no new folders, and no listeners', async () => {
    const root = scratch();
    const listeners = () => ['exit', 'SIGINT'].map((event) => process.listenerCount(event));
    const before = listeners();
    const storage = open();
    await fill(storage, (await storage.stage(`${root}a/b/`, { inputs: [] })).target, 'x');
    await storage.close();
    expect(readdirSync(root)).toEqual([]);
    expect(listeners()).toEqual(before);
  });

  test('a commit that fails halfway puts the earlier output back', async () => {
    const root = scratch();
    await publish(open(), root, ['old']);
    const before = contentOf(root);
    const storage = open();
    // A sync would find the missing part before the commit had begun.
    const staged = await storage.stage(root, { inputs: [], overwrite: true, sync: false });
    const written = await fill(storage, staged.target, 'new');
    written.files.push({ path: `${staged.target.path}00001${staged.target.suffix}`, rows: 1, size: 1 });
    await expect(staged.commit(written)).rejects.toMatchObject(failure('FILE_NOT_FOUND'));
    expect(contentOf(root)).toEqual(before);
  });

  test.each([
    ['out', 'INVALID_OPTION'],
    ['out.json', 'INVALID_OPTION'],
    ['out.parquet.gz', 'INVALID_OPTION'],
    ['file/out.csv', 'DESTINATION_EXISTS'],
    ['file/', 'DESTINATION_EXISTS'],
  ])('%s is refused', async (name, code) => {
    const root = scratch();
    putFiles(root, { file: 'x' });
    await expect(publish(open(), root + name, ['a'], overwrite)).rejects.toMatchObject(failure(code));
  });
});

describe('a stream', () => {
  const failing = (code) => new Writable({ write: (_, __, done) => done(Object.assign(new Error(code), { code })) });

  test('gets CSV, and stays open', async () => {
    const stream = new PassThrough();
    const storage = open();
    const staged = await storage.stage(stream, { inputs: [] });
    await staged.commit(await fill(storage, staged.target, 'a', 'b'));
    await storage.close();
    expect([staged.format, String(stream.read(2)), stream.writableEnded]).toEqual(['csv', 'ab', false]);
    expect(stream.listenerCount('error')).toBe(0);
  });

  test('tells a closed pipe from a full disk', async () => {
    const closed = await publish(open(), failing('EPIPE'), ['a']).catch((error) => error);
    const full = await publish(open(), failing('ENOSPC'), ['a']).catch((error) => error);
    expect([isClosedPipe(closed), isClosedPipe(full), full.code]).toEqual([true, false, 'DISK_FULL']);
  });

  test.each(['ABORTED', 'IO_ERROR'])('that nobody reads does not hang the run (%s)', async (code) => {
    const controller = new AbortController();
    const stream = new Writable({ write: () => (code === 'ABORTED' ? controller.abort() : stream.destroy()) });
    await expect(publish(open({ signal: controller.signal }), stream, ['a'])).rejects.toMatchObject(failure(code));
  });
});
