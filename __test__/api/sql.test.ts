import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { fileInputOf } from '../../src/api/sources/files.js';
import { joinRequestOf } from '../../src/cli/inputs.js';
import { createProgram } from '../../src/cli/program.js';
import { diagnoseSkew, join, sql, writeBuckets } from '../../src/index.js';
import { workspace } from '../cli/harness.js';
import { expectFailure } from '../support/joins.js';

const treeOf = (where: unknown) => fileInputOf({ path: 'a', where }).where;
const number = (value: string) => ({ kind: 'number', value });

test.each([
  ["x' OR 1 = 1 -- ?", { kind: 'text', value: "x' OR 1 = 1 -- ?" }],
  [0.1, number('0.1')],
  [2 ** 63, number('9223372036854775808')],
  [-Infinity, number('-Infinity')],
  [-(2n ** 70n), number('-1180591620717411303424')],
  [false, { kind: 'boolean', value: false }],
  [null, { kind: 'null' }],
  [new Date(-1), { kind: 'timestamp', nanos: '-1000000' }],
  [new Uint8Array([9, 0, 255]).subarray(1), { kind: 'binary', hex: '00ff' }],
])('sql binds %s', (value, literal) => {
  expect(treeOf(sql`a = ${value}`)).toMatchObject({ kind: 'compare', right: { kind: 'literal', value: literal } });
});

test('an array is the list of IN', () => {
  for (const list of [[], [1, 2]]) {
    const expected = { kind: 'in', list: list.map((item) => ({ value: number(String(item)) })) };
    expect([treeOf(sql`a IN ${list}`), treeOf(sql`a IN (${list})`)]).toMatchObject([expected, expected]);
  }
});

test('fragments nest, from any copy of saltjoin', () => {
  const other = createRequire(import.meta.url)('saltjoin').sql;
  expect(other).not.toBe(sql);
  const operands = ['1', '2', '3'].map((value) => ({ right: { value: number(value) } }));
  expect(treeOf(other`a = ${1} AND ${sql`b = ${2} ${other``}`} AND c = ${3}`)).toMatchObject({ operands });
});

test.each([
  [() => sql`a = ${1} AND b = ${undefined}`, 'Value 2 of sql is undefined'],
  [() => sql`a IN ${[[1]]}`, 'An item of value 1 of sql is an array'],
  [() => sql`a = ${JSON.parse(JSON.stringify(sql`b`))}`, 'is an object'],
  [() => sql`a = ${new Date(Number.NaN)}`, 'invalid Date'],
  [() => sql`a = ${'\ud800'}`, 'surrogate'],
  [() => sql('a = 1'), 'template tag'],
  [() => treeOf(sql`a = '${1}'`), 'inside quotes'],
  [() => treeOf(sql`a = ${[1]}`), 'list of IN'],
  [() => treeOf({ text: 'a', values: [] }), 'sql tag'],
  [() => treeOf('left.a = 1'), 'one source'],
  [() => treeOf('('.repeat(1 << 20)), 'too long'],
  [() => treeOf('('.repeat(1000)), 'too deeply'],
])('mistake %# is refused', async (attempt, words) => {
  await expectFailure(attempt, 'INVALID_OPTION', words);
});

test('a malformed filter fails before anything is opened', async () => {
  const source = { path: 'missing', where: 'a = = 1' };
  const words = '`where` must be a valid condition. At character 5 of the expression ("= 1")';
  expect(() => join(source, 'b', { on: 'k' })).toThrow(words);
  expect(() => join('a', { table: 't', where: source.where }, { on: 'k' })).toThrow(words);
  await expectFailure(() => diagnoseSkew(source, { on: 'k' }), 'INVALID_OPTION', words);
  await expectFailure(() => writeBuckets(source, 'out', { on: 'k', buckets: 2 }), 'INVALID_OPTION', words);
});

test("--where is for both sides, and a side's own replaces it", () => {
  const command = createProgram(new AbortController().signal).commands.find((each) => each.name() === 'join');
  command.action(() => {}).parse(['a', 'b', '--where', 'x, y', '--right-where', 'z'], { from: 'user' });
  expect(joinRequestOf(command)).toMatchObject({ left: { where: 'x, y' }, right: { where: 'z' } });
});

test.each([
  ['join a b --on k --left-where x=', '--left-where must be a valid condition. At character 3'],
  ['diagnose a --on k --where x --where y', 'Give it once'],
])('saltjoin %s fails', async (line, words) => {
  const { status, stderr } = await workspace().run(line);
  expect(status).not.toBe(0);
  expect(stderr).toContain(words);
});
