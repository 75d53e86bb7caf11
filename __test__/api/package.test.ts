/** The built package, in a process of its own. */
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

async function outputOf(script: string, ...flags: string[]) {
  const options = { cwd: `${import.meta.dirname}/../..`, timeout: 100_000 };
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [...flags, '-e', script], options);
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

test('loads with require, and works with the CommonJS copy of apache-arrow', async () => {
  const script = `
    const arrow = require('apache-arrow');
    const saltjoin = require('saltjoin');
    const table = arrow.tableFromJSON([{ k: 'a', v: 1 }]);
    saltjoin.join(table, table, { on: 'k' }).toTable().then(async (result) => {
      const error = await saltjoin.join('none.parquet', table, { on: 'k' }).explain().catch((error) => error);
      const rows = arrow.tableFromIPC(arrow.tableToIPC(result)).toArray();
      console.log(JSON.stringify([Object.keys(saltjoin).sort(), error instanceof saltjoin.JoinError && error.code, rows]));
    });`;
  expect(await outputOf(script)).toEqual([
    ['JoinError', 'diagnoseSkew', 'join', 'sql', 'toHtml', 'writeBuckets'],
    'FILE_NOT_FOUND',
    [{ k: 'a', v: 1, v_right: 1 }],
  ]);
});

test('loads the addon and the file libraries only when they are used, with one JoinError throughout', async () => {
  const script = `
    import { createRequire } from 'node:module';
    import { join, JoinError } from 'saltjoin';
    const loaded = () => ['.node', 'picomatch', '@aws-sdk'].filter((name) =>
      Object.keys(createRequire(import.meta.url).cache).some((path) => path.includes(name)));
    const atFirst = loaded();
    await join([], [], { on: 'k' }).toRows();
    const inMemory = loaded();
    const error = await join('none.parquet', [], { on: 'k' }).toRows().catch((error) => error);
    console.log(JSON.stringify([atFirst, inMemory, loaded().includes('@aws-sdk'), error instanceof JoinError, error.code]));`;
  expect(await outputOf(script, '--input-type=module')).toEqual([[], ['.node'], false, true, 'FILE_NOT_FOUND']);
});

test('toRows fails, and does not crash, when its objects outgrow the heap', async () => {
  const script = `
    import { join } from 'saltjoin';
    const outcomeOf = (rows, value) => {
      const side = Array.from({ length: rows }, () => ({ k: 0, value }));
      return join(side, side, { on: 'k' }).toRows().then(({ length }) => length, ({ code }) => code);
    };
    const outcomes = [await outcomeOf(3000, 1), await outcomeOf(1200, new Date(0)), await outcomeOf(400, 1)];
    console.log(JSON.stringify(outcomes));`;
  expect(await outputOf(script, '--input-type=module', '--max-old-space-size=128')).toEqual([
    'RESULT_TOO_LARGE',
    'RESULT_TOO_LARGE',
    160_000,
  ]);
});

test('a join that was only planned, or is left half read, does not keep the process alive', async () => {
  const script = `
    import { makeTable } from 'apache-arrow';
    import { join } from 'saltjoin';
    const table = makeTable({ k: new Int32Array(100_000) });
    function* endless() { for (;;) yield table; }
    await join(endless(), table, { on: 'k' }).explain();
    const { done } = await join(table, table, { on: 'k' })[Symbol.asyncIterator]().next();
    console.log(done);`;
  expect(await outputOf(script, '--input-type=module')).toBe(false);
});
