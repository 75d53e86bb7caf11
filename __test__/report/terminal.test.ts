import { expect, test } from 'vitest';
import { cut, drawBar, prepareToFit } from '../../src/report/terminal/cells.js';
import { drawView } from '../../src/report/terminal/draw.js';
import { screenOf } from '../../src/report/terminal/screen.js';
import { viewOf } from '../../src/report/to-html.js';
import { emulate } from './emulator.js';
import { CONTROLS, CONTROLS_SPELLED, diagnosisWith, planWith, RESULTS, reportWith, UNSAFE } from './results.js';

const PIPE = screenOf({}, {});
const terminal = (columns: number, env = {}) => screenOf({ isTTY: true, columns }, env);

test('a pipe gets plain, whole lines', async () => {
  const text = await drawView(viewOf(reportWith('cusip', ['x'.repeat(150)])), PIPE);
  expect(text).toMatch(/^[ -~\n]+$/);
  expect(text).toContain(`  ${'x'.repeat(150)}  570,000,000`);
  expect(text).toMatch(/Match rate +99.0% {2}6,410,000 left rows unmatched/);
  expect(text).toContain('warning: Some values of cusip repeat on the right.');
});

test('a plan marks its estimates and prices the alternatives', async () => {
  const text = await drawView(viewOf(planWith()), PIPE);
  expect(text).toMatch(/Left rows +641,000,000 {2}16 GiB/);
  expect(text).toMatch(/Output rows +~641,000,000 {2}~32 GiB/);
  expect(text).toMatch(/broadcast +ruled out +0 bytes +16 GiB +0 bytes +3,557x {2}The smaller side is too large/);
  expect(text).toMatch(/salted +chosen/);
});

test.each([
  ['hash', null],
  ['bucketed', null],
  ['broadcast', 'right'],
])('a %s plan that leaves its hot keys alone shows no salts', async (strategy, shared) => {
  const text = await drawView(viewOf({ ...planWith(), strategy, shared }), PIPE);
  expect(text).not.toContain('Salts');
  expect(text).toContain('This strategy does not salt them.');
});

test.each([
  [{}, true, true],
  [{ NO_COLOR: '' }, true, true],
  [{ NO_COLOR: '1' }, false, true],
  [{ TERM: 'dumb' }, false, false],
])('with %o, colour is %s and bars are %s', async (env, hasColor, hasBars) => {
  const text = await drawView(viewOf(reportWith()), terminal(100, env));
  expect([text.includes('\x1b'), text.includes('█')]).toEqual([hasColor, hasBars]);
});

test('columns line up after wide characters and accents', async () => {
  const diagnosis = diagnosisWith('顧客', ['plain', '東京都港区', 'cafe\u0301']);
  const screen = await emulate(await drawView(viewOf(diagnosis), terminal(80)), 80);
  const ends = ['80,000    320', '9,000     36', '700      3', 'Rows  Salts'].map(screen.endOf);
  expect(ends).toEqual([27, 27, 27, 27]);
});

test.each([70, 80, 120])('tables and prose fit %i columns, however long the keys', async (columns) => {
  for (const resultWith of [planWith, reportWith]) {
    const view = viewOf(resultWith('cusip', ['長'.repeat(90), 'b'.repeat(500), 'c']));
    const screen = await emulate(await drawView(view, terminal(columns)), columns);
    expect(screen.wrapped).toEqual([]);
    expect(screen.text).toMatch(/長… +570,000,000/);
  }
});

test.each(Object.entries(RESULTS))('no control character in a %s reaches the terminal', async (_, resultWith) => {
  for (const screen of [PIPE, terminal(300, { NO_COLOR: '1' })]) {
    const text = await drawView(viewOf(resultWith(CONTROLS, [`key ${CONTROLS}`, '\ud800', 'b'])), screen);
    expect(text).not.toMatch(UNSAFE);
    expect(text).toContain(`  key ${CONTROLS_SPELLED}  `);
    expect(text).toContain('  \\ud800  ');
  }
});

test('a cut never splits a character', async () => {
  await prepareToFit('東');
  expect([cut('東京都', 6), cut('東京都', 5), cut('東京都', 4), cut('👩‍👩‍👧👩‍👩‍👧', 3)]).toEqual([
    '東京都',
    '東京…',
    '東…',
    '👩‍👩‍👧…',
  ]);
});

test('a bar is empty only at zero', () => {
  expect([0, 1e-9, 0.625, 1, 2, Number.NaN].map((share) => drawBar(share, 4))).toEqual([
    '',
    '▏',
    '██▌',
    '████',
    '████',
    '',
  ]);
});
