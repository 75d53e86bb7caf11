import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { toHtml } from '../../src/report/to-html.js';
import { hasChromium, launchChromium } from './chromium.js';
import { CONTROLS, CONTROLS_SPELLED, diagnosisWith, MARKUP, RESULTS, reportWith, UNSAFE } from './results.js';

test.each([undefined, null, 'plan', {}, { plan: {} }, Promise.resolve(reportWith())])('toHtml refuses %o', (value) => {
  expect(() => toHtml(value as never)).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' }));
});

test.each(Object.entries(RESULTS))('a %s draws the same after a trip through JSON', (_, resultWith) => {
  expect(toHtml(JSON.parse(JSON.stringify(resultWith())))).toBe(toHtml(resultWith()));
});

test('markup in the place of a number stays text too', () => {
  const report = reportWith();
  Object.assign(report.rows, { left: MARKUP });
  Object.assign(report.partitions.after, { skewFactor: MARKUP });
  expect(toHtml(report)).not.toMatch(/<script|<img/);
});

describe.skipIf(!hasChromium)('in Chromium', () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchChromium();
  }, 300_000);
  afterAll(() => browser?.close());

  async function open(source: string, width = 1100) {
    const page = await browser.newPage({ viewport: { width, height: 800 } });
    const events: string[] = [];
    await page.route('**', (route) => route.abort());
    page.on('request', (request) => events.push(request.url()));
    page.on('console', (message) => events.push(message.text()));
    await page.setContent(source);
    const section = (title: string) => page.locator('section', { has: page.getByRole('heading', { name: title }) });
    const barsOf = (title: string) =>
      section(title)
        .locator('.fill')
        .evaluateAll((fills) => fills.map((fill) => fill.clientWidth / (fill.parentElement?.clientWidth ?? 0)));
    return { page, events, section, barsOf };
  }

  test('a report shows hot keys, loads before and after, and phases, with bars to scale', async () => {
    const { page, events, section, barsOf } = await open(toHtml(reportWith()));
    const cells = (title: string) => section(title).locator('tbody td:not(.bar)').allInnerTexts();

    expect(await page.title()).toBe('Report: left join on cusip');
    expect((await cells('Hot keys')).slice(0, 4)).toEqual(['4538453D7', '570,000,000', '1', '3,557']);
    expect(await cells('Partition loads')).toEqual([
      ...['before', '4,000', '15,020', '160,250', '570,009,250', '3,557x'],
      ...['after', '4,000', '15,020', '160,250', '192,300', '1.2x'],
    ]);
    const near = (...shares: number[]) => shares.map((share) => expect.closeTo(share, 1.7));
    expect(await barsOf('Partition loads')).toEqual(near(1, 0));
    expect(await barsOf('Time by phase')).toEqual(near(0.02, 0.48, 0.5));
    expect(await barsOf('Key distribution')).toEqual(near(0.898, 0.01, 0.092, 0, 1));
    expect(await section('Warnings').innerText()).toContain('Some values of cusip repeat');
    expect(events).toEqual([]);
  });

  test("a report draws each worker's time to scale", async () => {
    const spans = [
      { phase: 'build', start: 0, end: 25, busy: 25 },
      { phase: 'probe', start: 50, end: 100, busy: 25 },
    ];
    const workers = [{ rows: 1200, outputRows: 7, busyMilliseconds: 50, spans }];
    const { section } = await open(toHtml({ ...reportWith(), workers }));
    expect(await section('Workers').locator('tbody td:not(.bar)').allInnerTexts()).toEqual([
      '1',
      '1,200',
      '7',
      '50 ms',
    ]);
    const boxes = await section('Workers')
      .locator('.span')
      .evaluateAll((all) =>
        all.map(({ offsetLeft, clientWidth, clientHeight, parentElement: track }) =>
          [offsetLeft / track.clientWidth, clientWidth / track.clientWidth, clientHeight / track.clientHeight]
            .map((share) => share.toFixed(2))
            .join(),
        ),
      );
    expect(boxes).toEqual(['0.00,0.25,1.00', '0.50,0.50,0.50']);
  });

  test('a diagnosis shows its severity, its distribution and its options', async () => {
    const { page, section } = await open(toHtml(diagnosisWith()));
    expect(await page.locator('.verdict').innerText()).toBe('Severity severe');
    expect(await section('Key distribution').innerText()).toMatch(/10 to 99\s+200\s+4,000\s+4.0%/);
    expect(await page.locator('pre').last().innerText()).toBe(
      '--on cusip --partitions 200 --skew-threshold 250 --rows-per-salt 250',
    );
  });

  test.each(Object.entries(RESULTS))('hostile keys and column names stay text in a %s', async (_, resultWith) => {
    const source = toHtml(resultWith(MARKUP + CONTROLS, ['<b>x</b>&lt;', CONTROLS, 'W'.repeat(1 << 20)]));
    // The policy is a second line of defence: the page must be safe without it.
    const { page, events } = await open(source.replace(/<meta http-equiv[^>]*>/, ''), 380);

    expect(source).toContain(`content="default-src 'none'; style-src 'unsafe-inline'"`);
    expect(source).not.toMatch(UNSAFE);
    expect(await page.locator('script, img, b, link, [onerror]').count()).toBe(0);
    expect(await page.title()).toContain(MARKUP + CONTROLS_SPELLED);
    expect(await page.locator('th.key').first().innerText()).toBe(MARKUP + CONTROLS_SPELLED);
    expect((await page.locator('td.key').allInnerTexts()).slice(0, 3)).toEqual([
      '<b>x</b>&lt;',
      CONTROLS_SPELLED,
      `${'W'.repeat(200)}…`,
    ]);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(380);
    expect(events).toEqual([]);
  });
});
