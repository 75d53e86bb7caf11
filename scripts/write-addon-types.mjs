// Saves the addon's own declaration of its plain data as src/addon-types.ts. With `--check`, fails if that is stale.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const require = createRequire(import.meta.url);
const path = `${root}src/addon-types.ts`;
const addon = readdirSync(root).find((name) => /^saltjoin\..*\.node$/.test(name));
const input = `// Generated from the Rust by \`npm run addon-types\`. Do not edit.\n\n${require(root + addon).declareTypes()}`;
const format = [require.resolve('@biomejs/biome/bin/biome'), 'format', `--stdin-file-path=${path}`];
const text = execFileSync(process.execPath, format, { cwd: root, input, encoding: 'utf8' });

if (!process.argv.includes('--check')) writeFileSync(path, text);
else if (readFileSync(path, 'utf8') !== text) {
  console.error('src/addon-types.ts differs from the Rust. Run `npm run addon-types`.');
  process.exitCode = 1;
}
