import { spawnSync } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { spawn as spawnOnTerminal } from '@lydell/node-pty';
import { onTestFinished } from 'vitest';
import { BIN, ROOT } from '../cli/harness.js';
import { emulate } from '../report/emulator.js';
import { scratch } from '../storage/support/files.js';

/** A user's project, with saltjoin and apache-arrow installed. It lasts for one test. */
export function project(files: Record<string, string | Uint8Array> = {}, extraEnv = {}) {
  const cwd = scratch({ 'package.json': '{}', ...files });
  const bin = join(cwd, 'node_modules/.bin');
  mkdirSync(bin, { recursive: true });
  symlinkSync(ROOT, join(cwd, 'node_modules/saltjoin'));
  symlinkSync(join(ROOT, 'node_modules/apache-arrow'), join(cwd, 'node_modules/apache-arrow'));
  symlinkSync(BIN, join(bin, 'saltjoin'));
  const env = {
    PATH: bin + delimiter + process.env.PATH,
    HOME: cwd,
    TERM: 'xterm',
    AWS_EC2_METADATA_DISABLED: 'true',
    // So that npx could never fetch a package of that name.
    npm_config_offline: 'true',
    npm_config_update_notifier: 'false',
    ...extraEnv,
  };

  /** Gives `code` to an interpreter, and returns what it prints. It must succeed, and warn of nothing. */
  function run(command: string, args: string[], code: string) {
    const options = { cwd, env, input: code, encoding: 'utf8', timeout: 280_000 } as const;
    const { status, stdout, stderr, error } = spawnSync(command, args, options);
    if (status !== 0 || stderr) throw new Error(`This failed:\n${code}\n\n${error ?? stderr}`);
    return stdout;
  }

  /** Returns what is left on a terminal: both streams in their order, without the progress that was wiped. */
  async function shell(code: string) {
    // The outer shell stays until it is killed, because a terminal that closes can lose its last output.
    const args = ['-c', 'bash -eo pipefail -c "$0"; printf "\\f%d\\f" $?; read', code];
    const terminal = spawnOnTerminal('bash', args, { cwd, env, cols: 100, rows: 50 });
    onTestFinished(() => terminal.kill());
    const [output, status] = await new Promise<string[]>((resolve) => {
      let received = '';
      terminal.onData((data) => {
        received += data;
        if (/\f\d+\f$/.test(received)) resolve(received.split('\f'));
      });
    });
    // Wider than the commands were told, so that a long line stays whole.
    const { text } = await emulate(output, 1000);
    if ((status !== '0') !== /^error: /m.test(text)) throw new Error(`This ended with ${status}:\n${code}\n\n${text}`);
    return text;
  }

  return { cwd, run, shell, node: (code: string) => run(process.execPath, ['--input-type=module'], code) };
}

export type Project = ReturnType<typeof project>;
