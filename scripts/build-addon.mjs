// Builds the release addon into the package's root. Cargo skips whatever is up to date.
// With `--target <triple>`, builds that platform's addon as it is published.
// With `--debug-into <folder>`, builds an unoptimised addon into that folder instead.
import { spawnSync } from 'node:child_process';
import { copyFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { parseTriple } from '@napi-rs/cli';

/** What Node 20 itself needs. An addon linked in the usual way needs the glibc of the machine that built it. */
const OLDEST_GLIBC = '2.28';
const OLDEST_MACOS = '11.0';

const root = fileURLToPath(new URL('..', import.meta.url));

function outputOf(command, args, env = {}) {
  const options = { cwd: root, env: { ...process.env, ...env }, encoding: 'utf8', maxBuffer: 1 << 28 };
  const { status, stdout, error } = spawnSync(command, args, { ...options, stdio: ['ignore', 'pipe', 'inherit'] });
  if (error?.code === 'ENOENT') {
    console.error(`Building saltjoin from source needs ${command}. Install Rust from https://rustup.rs first.`);
  } else if (error) console.error(`Cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(1);
  return stdout;
}

/** Returns the path of the library. */
function cargo(args, env) {
  const flags = ['--workspace', '--message-format=json-render-diagnostics'];
  const lines = outputOf('cargo', [...args, ...flags], env).split('\n');
  const messages = lines.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
  const { filenames } = messages.find((message) => message.filenames && message.target.name === 'saltjoin_node');
  return filenames.find((name) => /\.(so|dylib|dll)$/.test(name));
}

/** Linux is linked by zig, which can aim at any glibc or at musl, on either architecture. */
function buildToPublish(triple) {
  const command = triple.includes('linux') ? 'zigbuild' : 'build';
  const target = triple.endsWith('linux-gnu') ? `${triple}.${OLDEST_GLIBC}` : triple;
  const env = { CARGO_PROFILE_RELEASE_STRIP: 'symbols', MACOSX_DEPLOYMENT_TARGET: OLDEST_MACOS };
  return cargo([command, '--release', '--locked', '--target', target], env);
}

const options = { target: { type: 'string' }, 'debug-into': { type: 'string' } };
const { target, 'debug-into': debugFolder } = parseArgs({ options }).values;
// `napi build` always passes `--target`, which gives cargo a second folder to compile every dependency into.
// A plain build shares target/release with `cargo test --release --workspace` instead.
const library = target ? buildToPublish(target) : cargo(debugFolder ? ['build'] : ['build', '--release']);
const triple = target ?? /^host: (\S+)/m.exec(outputOf('rustc', ['-vV']))[1];
const addon = join(debugFolder || root, `saltjoin.${parseTriple(triple).platformArchABI}.node`);
// Writing over an addon in place would crash a process that has it loaded.
copyFileSync(library, `${addon}.new`);
renameSync(`${addon}.new`, addon);
