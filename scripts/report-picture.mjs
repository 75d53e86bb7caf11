// Takes the README's picture, docs/report.webp, of the report that `npm start` leaves.
// Usage: node scripts/report-picture.mjs [REPORT.html]
import { writeFileSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'rolldown';

const inRoot = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const [report = inRoot('.cache/loans/report.html')] = process.argv.slice(2);

// Node 20 cannot import TypeScript.
const file = inRoot('.cache/chromium.mjs');
const input = inRoot('__test__/report/chromium.ts');
await build({ input, platform: 'node', external: ['playwright-core'], output: { file } });
const { launchChromium } = await import(pathToFileURL(file));

const browser = await launchChromium();
try {
  const page = await browser.newPage({ viewport: { width: 900, height: 1200 }, colorScheme: 'light' });
  await page.goto(pathToFileURL(report).href);
  const { y, height } = await page.locator('section', { hasText: 'Partition loads' }).boundingBox();
  const clip = { x: 0, y: 0, width: 900, height: y + height + 15, scale: 1 };
  // Playwright's own screenshots are PNG, which is over twice the size.
  const session = await page.context().newCDPSession(page);
  const { data } = await session.send('Page.captureScreenshot', { format: 'webp', quality: 70, clip });
  writeFileSync(inRoot('docs/report.webp'), data, 'base64');
} finally {
  await browser.close();
}
