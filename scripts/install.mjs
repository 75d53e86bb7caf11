// Installs what the tests run against into .cache/.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';

/** What a command prints, or nothing if it cannot run or fails. */
export function outputOf(command, ...args) {
  const { status, stdout, stderr } = spawnSync(command, args, { encoding: 'utf8' });
  return status === 0 ? `${stdout}${stderr}`.trim() : undefined;
}

export function run(command, ...args) {
  const { status, error } = spawnSync(command, args, { stdio: ['ignore', 2, 2] });
  if (status !== 0)
    throw new Error(`Cannot install what the tests need: "${command} ${args.join(' ')}" failed.`, { cause: error });
}

/** Runs `install` unless it has finished before with the same `recipe`. */
export function installOnce(folder, recipe, install) {
  const stamp = `${folder}/installed`;
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === recipe) return;
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  install();
  writeFileSync(stamp, recipe);
}

/** What this machine lacks to make a Python environment, if anything. */
export function missingPython() {
  const python = outputOf('python3', '-c', 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))');
  return python === undefined ? 'Python 3.11 or later, with venv' : undefined;
}

/** Makes a Python environment with what `pip install` takes as `packages`, and returns its interpreter. */
export function installPython(folder, ...packages) {
  const python = `${folder}/bin/python`;
  installOnce(folder, packages.join(' '), () => {
    console.error(`Installing ${packages.filter((name) => !name.startsWith('-')).join(', ')} into .cache/`);
    run('python3', '-m', 'venv', folder);
    run(python, '-m', 'pip', 'install', '--quiet', '--disable-pip-version-check', ...packages);
  });
  return python;
}
