import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { JoinError } from '../errors.js';
import type { Addon } from './binding.js';

interface Manifest {
  version: string;
  optionalDependencies?: Record<string, string>;
}

const PACKAGE_ROOT = '../..';
const FROM_SOURCE = 'build saltjoin from source with `npm run build`, which needs Rust';

let addon: Addon | undefined;

/** Prefers an addon built in the package's root to the one in this platform's own package. */
export function loadAddon(): Addon {
  if (addon) return addon;
  const platform = platformName();
  const built = fileURLToPath(new URL(`${PACKAGE_ROOT}/saltjoin.${platform}.node`, import.meta.url));
  addon = existsSync(built) ? load<Addon>(built, `To mend it, ${FROM_SOURCE}.`) : loadPrebuilt(`saltjoin-${platform}`);
  return addon;
}

function loadPrebuilt(name: string): Addon {
  const { version, optionalDependencies } = load<Manifest>(
    `${PACKAGE_ROOT}/package.json`,
    'Keep saltjoin out of your bundle, so that it loads from node_modules.',
  );
  const found = load<Manifest>(
    `${name}/package.json`,
    optionalDependencies?.[name]
      ? `Install saltjoin again on this machine, with its optional dependency ${name}@${version}.`
      : `This copy of saltjoin has no prebuilt addon for the platform, so ${FROM_SOURCE}.`,
  );
  // The two sides share raw memory layouts, which may change in any release.
  if (found.version !== version) {
    throw new JoinError(
      'UNSUPPORTED_PLATFORM',
      `saltjoin ${version} cannot use the addon in ${name} ${found.version}. Install ${name}@${version}.`,
    );
  }
  return load(
    name,
    `The file may be damaged, or this system too old for it. Install ${name} again, or ${FROM_SOURCE}.`,
  );
}

function load<Module>(name: string, advice: string): Module {
  try {
    return createRequire(import.meta.url)(name);
  } catch (cause) {
    const reason = String(cause instanceof Error ? cause.message : cause).split('\n', 1)[0];
    const message = `Cannot load saltjoin's addon for ${platformName()}: ${reason}. ${advice}`;
    throw new JoinError('UNSUPPORTED_PLATFORM', message, { cause });
  }
}

/** As @napi-rs/cli spells it. */
export function platformName(): string {
  const { platform, arch } = process;
  if (platform === 'linux') return `linux-${arch}-${isMusl() ? 'musl' : 'gnu'}`;
  return platform === 'win32' ? `win32-${arch}-msvc` : `${platform}-${arch}`;
}

/** Asks what this process has loaded, since a machine can have both C libraries. */
function isMusl(): boolean {
  try {
    const mapped = readFileSync('/proc/self/maps', 'latin1');
    if (/\/ld-musl-[^/\n]+$/m.test(mapped)) return true;
    if (/\/libc(\.so\.6|-2\.\d+\.so)$/m.test(mapped)) return false;
  } catch {
    // A sandbox may hide /proc.
  }
  // A report always knows, but takes many milliseconds.
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
  return header.glibcVersionRuntime === undefined;
}
