/** The order of the calls that decide what a power cut leaves, and what happens when one of them fails. */
import { readdirSync } from 'node:fs';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { createProgram } from '../../src/cli/program.js';
import { join, writeBuckets } from '../../src/index.js';
import { copyOf, expectFailure, range } from '../support/joins.js';
import { contentOf, scratch } from './support/files.js';
import { BATCHED, history, loans } from './support/job.js';

const disk = vi.hoisted(() => ({
  calls: [] as string[],
  /** The error code, if any, that a call is to fail with. */
  faultOf: (_call: string): string | undefined => undefined,
}));

vi.mock('node:fs/promises', async (original) => {
  const fs = await original<typeof import('node:fs/promises')>();
  const logged = async (call: string, perform: () => Promise<void>) => {
    const code = disk.faultOf(call);
    if (code) throw Object.assign(new Error(code), { code });
    await perform();
    disk.calls.push(call);
  };
  return {
    ...fs,
    rename: (from, to) => logged(`name ${to}`, () => fs.rename(from, to)),
    link: (from, to) => logged(`name ${to}`, () => fs.link(from, to)),
    rm: (path, options) => logged(`remove ${path}`, () => fs.rm(path, options)),
    async open(path, flags) {
      const file = await fs.open(path, flags);
      const sync = file.sync.bind(file);
      return Object.assign(file, { sync: () => logged(`sync ${path}`, sync) });
    },
  };
});

beforeEach(() => {
  disk.faultOf = () => undefined;
});

const [OLD, NEW] = [[{ k: 0 }], range(20).map((k) => ({ k }))];
const write = (rows, path, options = {}) =>
  path.endsWith('buckets/')
    ? writeBuckets(rows, path, { on: 'k', buckets: 2, overwrite: true, ...options })
    : copyOf(rows, 'k').writeTo(path, { overwrite: true, ...options });

/** The calls that have finished, in that order, without what differs from run to run. */
async function callsOf(root: string, work: () => Promise<unknown>) {
  disk.calls = [];
  await work();
  const shortened = disk.calls.map((call) =>
    call
      .replace(root, '/')
      .replace(/\S*\.saltjoin-\w+\/(output\/)?/, 'staged/')
      .replace(/part-.*/, 'part')
      .replace(/_publishing-\w+\.json/, 'journal')
      .replace(/\.\w+\.tmp$/, '.tmp'),
  );
  return shortened.filter((call) => !['remove staged/', 'name staged/previous'].includes(call));
}

const textSteps = (folder, name) => [`sync ${folder}${name}.tmp`, `name ${folder}${name}`, `sync ${folder}`];

describe('the order of syncing', () => {
  test.each([true, false])('one file, with overwrite %s', async (overwrite) => {
    const root = scratch(overwrite ? { 'a.csv': 'old' } : {});
    const calls = await callsOf(root, () => write(NEW, `${root}a.csv`, { overwrite }));
    expect(calls).toEqual(['sync staged/a.csv', 'name /a.csv', 'sync /']);
  });

  test('one file in new folders', async () => {
    const root = scratch();
    const [first, second, ...folders] = await callsOf(root, () => write(NEW, `${root}a/b/c.csv`));
    expect([first, second]).toEqual(['sync staged/c.csv', 'name /a/b/c.csv']);
    expect(folders.sort()).toEqual(['sync /', 'sync /a/', 'sync /a/b/']);
  });

  test('a new folder', async () => {
    const root = scratch();
    const calls = await callsOf(root, () => write(NEW, `${root}a/out/`));
    expect(calls.slice(0, -2)).toEqual(['sync staged/part', ...textSteps('staged/', '_SUCCESS'), 'name /a/out/']);
    expect(calls.slice(-2).sort()).toEqual(['sync /', 'sync /a/']);
  });

  test('new buckets', async () => {
    const root = scratch();
    expect(await callsOf(root, () => write(NEW, `${root}buckets/`))).toEqual([
      ...['sync staged/part', 'sync staged/part'],
      ...textSteps('staged/', '_buckets.json'),
      ...textSteps('staged/', '_SUCCESS'),
      ...['name /buckets/', 'sync /'],
    ]);
  });

  test.each([
    ['out/', 1, []],
    ['buckets/', 2, textSteps('/', '_buckets.json')],
  ])('%s, overwritten', async (name, parts, manifestSteps) => {
    const folder = scratch() + name;
    await write(OLD, folder);
    expect(await callsOf(folder, () => write(NEW, folder))).toEqual([
      ...Array(parts).fill('sync staged/part'),
      ...textSteps('/', 'journal'),
      ...['remove /_SUCCESS', 'sync /'],
      ...[...Array(parts).fill('name /part'), 'sync /'],
      ...manifestSteps,
      ...textSteps('/', 'journal'),
      ...['remove /part', 'sync /'],
      ...textSteps('/', '_SUCCESS'),
      ...['remove /journal', 'sync /'],
    ]);
  });

  test.each([true, false])("with resume %s, the batches' manifest", async (resume) => {
    const tempPath = scratch();
    const calls = await callsOf(tempPath, () => join(loans, history, { ...BATCHED, tempPath, resume }).toRows());
    const steps = calls.map((call) => call.replace(/_saltjoin-[^/]*\//, ''));
    expect(steps.filter((step) => /^sync|^name \/manifest/.test(step))).toEqual(
      range(3).flatMap(() => (resume ? textSteps('/', 'manifest.json') : 'name /manifest.json')),
    );
  });
});

describe.each(['a.csv', 'out/', 'buckets/'])('%s', (name) => {
  const rowsIn = async (path) => (await copyOf(path, 'k').toRows()).length;

  test('is not synced with sync: false', async () => {
    const root = scratch();
    for (const rows of [OLD, NEW]) {
      const calls = await callsOf(root, () => write(rows, root + name, { sync: false }));
      expect(new Set(calls.map((call) => call.split(' ')[0]).filter((verb) => verb !== 'remove'))).toEqual(
        new Set(['name']),
      );
    }
  });

  test.each([
    ['no folder', /^sync .*\/$/, 'EPERM'],
    ['nothing', /^sync/, 'EINVAL'],
  ])('is written where %s can be synced', async (_, pattern, code) => {
    const path = scratch() + name;
    disk.faultOf = (call) => (pattern.test(call) ? code : undefined);
    for (const rows of [OLD, NEW]) await write(rows, path);
    expect(await rowsIn(path)).toBe(NEW.length);
  });

  test.each(['new', 'overwritten'])('when %s, stays as it was wherever the disk starts to fail', async (state) => {
    const prepare = async () => {
      disk.faultOf = () => undefined;
      const root = scratch();
      if (state === 'overwritten') await write(OLD, root + name);
      return root;
    };
    const trial = await prepare();
    const calls = await callsOf(trial, () => write(NEW, trial + name));
    // Once the old parts go there is no way back.
    const last = calls.findIndex((call) => /^remove .*part$/.test(call));
    const syncs = calls.slice(0, last < 0 ? undefined : last).filter((call) => call.startsWith('sync'));
    expect(syncs.length).toBeGreaterThan(1);

    for (const working of range(syncs.length)) {
      const root = await prepare();
      const before = [contentOf(root), readdirSync(root)];
      let seen = 0;
      disk.faultOf = (call) => (call.startsWith('sync') && ++seen > working ? 'EIO' : undefined);
      await expectFailure(() => write(NEW, root + name), 'IO_ERROR', `Cannot sync ${root}`, 'Check the disk');
      expect([contentOf(root), readdirSync(root)], syncs[working]).toEqual(before);
    }
  });

  test('is not published after an abort during the sync', async () => {
    const [root, controller] = [scratch(), new AbortController()];
    disk.faultOf = (call) => void (call.startsWith('sync') && controller.abort());
    const { signal } = controller;
    const written = () =>
      name === 'buckets/' ? write(NEW, root + name, { signal }) : copyOf(NEW, 'k', { signal }).writeTo(root + name);
    await expectFailure(written, 'ABORTED');
    expect(readdirSync(root)).toEqual([]);
  });

  test('is whole, and the error says so, when a sync fails too late to go back', async () => {
    const path = scratch() + name;
    await write(OLD, path);
    disk.calls = [];
    const isLate = () => disk.calls.some((call) => /^(remove .*\/part-|name .*a\.csv)/.test(call));
    const hasNoLinks = (call) => (call.endsWith('/previous') && !isLate() ? 'EPERM' : undefined);
    disk.faultOf = (call) => (call.startsWith('sync') && isLate() ? 'ENOSPC' : hasNoLinks(call));
    await expectFailure(() => write(NEW, path), 'DISK_FULL', /The new .* (is in place|are whole)/);
    expect(await rowsIn(path)).toBe(NEW.length);
  });
});

test.each(['join {}a.csv {}a.csv', 'bucket {}a.csv --buckets 1'])('%s syncs, except with --no-sync', async (line) => {
  const syncs = async (...flags: string[]) => {
    const root = scratch({ 'a.csv': 'k\n1\n' });
    const args = `${line} --on k --out {}out/ --quiet`.split(' ').map((arg) => arg.replace('{}', root));
    disk.calls = [];
    await createProgram(new AbortController().signal).parseAsync([...args, ...flags], { from: 'user' });
    return disk.calls.some((call) => call.startsWith('sync'));
  };
  expect([await syncs(), await syncs('--no-sync')]).toEqual([true, false]);
});
