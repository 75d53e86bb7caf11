// Packs the tarballs to publish into packages/: one for each addon in the package's root, and the root package,
// which has no addon and depends on those. With `--all`, every platform's addon must be there.
import { execSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { NapiCli, parseTriple } from '@napi-rs/cli';
import { noticesFor } from './notices.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const packages = join(root, 'packages');
const { all } = parseArgs({ options: { all: { type: 'boolean' } } }).values;

// The registry accepts a provenance statement only from the repository that the package names.
const { GITHUB_SERVER_URL, GITHUB_REPOSITORY } = process.env;
const origin = GITHUB_REPOSITORY && {
  repository: { type: 'git', url: `git+${GITHUB_SERVER_URL}/${GITHUB_REPOSITORY}.git` },
};

const readManifest = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
const writeManifest = (folder, manifest) =>
  writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);

function fail(message) {
  console.error(message);
  process.exit(1);
}

function builtPlatforms(triples) {
  const platforms = triples.map((triple) => {
    const name = parseTriple(triple).platformArchABI;
    return { triple, name, addon: `saltjoin.${name}.node` };
  });
  const missing = platforms.filter(({ addon }) => !existsSync(join(root, addon)));
  if (missing.length > (all ? 0 : platforms.length - 1)) {
    fail(`Build these addons first: ${missing.map(({ addon }) => addon).join(', ')}`);
  }
  return platforms.filter((platform) => !missing.includes(platform));
}

/** napi rewrites manifests, so it works on a copy. Nothing in the copy can build, or runs on install. */
function stage(folder, { scripts, devDependencies, ...manifest }, platforms) {
  const files = manifest.files.filter((pattern) => !pattern.endsWith('.node'));
  for (const path of [...files, 'README.md', 'LICENSE']) {
    cpSync(join(root, path), join(folder, path), { recursive: true });
  }
  const targets = platforms.map(({ triple }) => triple);
  writeManifest(folder, { ...manifest, ...origin, files, napi: { ...manifest.napi, targets } });

  for (const { triple, name, addon } of platforms) {
    const own = join(folder, 'npm', name);
    cpSync(join(root, 'npm', name), own, { recursive: true });
    writeManifest(own, { ...readManifest(own), ...origin });
    cpSync(join(root, addon), join(own, addon));
    cpSync(join(root, 'LICENSE'), join(own, 'LICENSE'));
    writeFileSync(join(own, 'THIRD-PARTY-NOTICES'), noticesFor(triple));
  }
}

const manifest = readManifest(root);
const platforms = builtPlatforms(manifest.napi.targets);
if (!existsSync(join(root, 'dist/cjs'))) fail('Run `npm run build` first.');

const staging = mkdtempSync(join(tmpdir(), 'saltjoin-pack-'));
try {
  stage(staging, manifest, platforms);
  // Checks each platform's package, gives it the root's version, and lists it in `optionalDependencies`.
  await new NapiCli().prePublish({ cwd: staging, tagStyle: 'npm', ghRelease: false, skipOptionalPublish: true });

  rmSync(packages, { recursive: true, force: true });
  mkdirSync(packages);
  const env = { ...process.env, npm_config_pack_destination: packages };
  for (const cwd of [...platforms.map(({ name }) => join(staging, 'npm', name)), staging]) {
    execSync('npm pack --loglevel=warn', { cwd, env, stdio: 'inherit' });
  }
} finally {
  rmSync(staging, { recursive: true, force: true });
}
