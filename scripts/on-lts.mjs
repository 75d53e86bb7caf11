// Runs a command with the newest Node LTS first on the PATH. Usage: node scripts/on-lts.mjs COMMAND [ARGUMENTS]
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { fileURLToPath } from 'node:url';
import { installOnce, outputOf, run } from './install.mjs';

/** .github/workflows/ci.yml and the docs name it too. */
const NEWEST_LTS = '26';

const major = process.env.SALTJOIN_NODE || NEWEST_LTS;
if (!/^\d+$/.test(major)) throw new Error('SALTJOIN_NODE must be a major version of Node, such as 24.');
const folder = fileURLToPath(new URL(`../.cache/node-${major}`, import.meta.url));
const bin = `${folder}/node_modules/node/bin`;
// The package's install script fetches this platform's binary.
const manifest = JSON.stringify({ dependencies: { node: major }, allowScripts: { node: true } });
installOnce(folder, manifest, () => {
  writeFileSync(`${folder}/package.json`, manifest);
  run('npm', 'install', '--prefix', folder, '--ignore-scripts=false', '--no-audit', '--no-fund');
});
const version = outputOf(`${bin}/node`, '--version');
if (!version) throw new Error(`${bin}/node does not run. Remove ${folder} to install it again.`);
console.error(`On Node ${version}`);

const [command, ...args] = process.argv.slice(2);
const env = { ...process.env, PATH: bin + delimiter + process.env.PATH };
const { status, error } = spawnSync(command, args, { env, stdio: 'inherit' });
if (error) throw error;
process.exitCode = status ?? 1;
