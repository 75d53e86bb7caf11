/** The built loader, in copies of the package that each have one fault. */
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { platformName } from '../../src/native/load.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const PACKAGE = `saltjoin-${platformName()}`;
const ADDON = `saltjoin.${platformName()}.node`;
const RELEASE = { version: '1.2.3', type: 'module', optionalDependencies: { [PACKAGE]: '1.2.3' } };
const REAL_ADDON = Symbol('the built addon');

const prebuilt = (version, addon) => ({
  [`node_modules/${PACKAGE}/package.json`]: JSON.stringify({ version, main: ADDON }),
  [`node_modules/${PACKAGE}/${ADDON}`]: addon,
});

function loadWith(files, arch = process.arch) {
  const cwd = mkdtempSync(join(tmpdir(), 'saltjoin-load-'));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  for (const path of ['dist/native/load.js', 'dist/errors.js']) cpSync(join(ROOT, path), join(cwd, path));
  for (const [name, content] of Object.entries({ 'package.json': JSON.stringify(RELEASE), ...files })) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    if (content === REAL_ADDON) symlinkSync(join(ROOT, ADDON), join(cwd, name));
    else writeFileSync(join(cwd, name), content);
  }
  const script = `
    import { loadAddon } from './dist/native/load.js';
    Object.defineProperty(process, 'arch', { value: '${arch}' });
    try {
      console.log(JSON.stringify(typeof loadAddon().Job));
    } catch ({ code, message, cause }) {
      console.log(JSON.stringify({ code, message, cause: cause && { code: cause.code, message: cause.message } }));
    }`;
  const { stdout, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', script], {
    cwd,
    encoding: 'utf8',
  });
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

test("loads the platform's package, or before it an addon that was built in place", () => {
  expect(loadWith(prebuilt('1.2.3', REAL_ADDON))).toBe('function');
  expect(loadWith({ ...prebuilt('1.2.3', 'damaged'), [ADDON]: REAL_ADDON })).toBe('function');
});

test.each([
  ['an unsupported platform', {}, 's390x', 'MODULE_NOT_FOUND', /s390x.*no prebuilt addon.*from source/],
  ['a missing package', {}, undefined, 'MODULE_NOT_FOUND', `optional dependency ${PACKAGE}@1.2.3`],
  ['a damaged package', prebuilt('1.2.3', 'damaged'), undefined, 'ERR_DLOPEN_FAILED', `Install ${PACKAGE} again`],
  ['a damaged build', { [ADDON]: 'damaged' }, undefined, 'ERR_DLOPEN_FAILED', 'npm run build'],
])("%s gets advice, and the loader's own error", (_, files, arch, causeCode, advice) => {
  const { code, message, cause } = loadWith(files, arch);
  expect([code, cause.code]).toEqual(['UNSUPPORTED_PLATFORM', causeCode]);
  expect(message).toContain(cause.message.split('\n')[0]);
  expect(message).toMatch(advice);
});

test("another release's addon is refused", () => {
  expect(loadWith(prebuilt('1.2.2', REAL_ADDON))).toEqual({
    code: 'UNSUPPORTED_PLATFORM',
    message: expect.stringContaining(`${PACKAGE} 1.2.2. Install ${PACKAGE}@1.2.3`),
  });
});

test('this platform has a package that names the addon', () => {
  const manifest = JSON.parse(readFileSync(join(ROOT, 'npm', platformName(), 'package.json'), 'utf8'));
  expect(manifest).toMatchObject({ name: PACKAGE, main: ADDON, os: [process.platform], cpu: [process.arch] });
});
