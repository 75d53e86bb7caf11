#!/usr/bin/env node
import { createRequire } from 'node:module';

const args = process.argv.slice(2);
// An import would share a chunk with the program.
const load = createRequire(import.meta.url);
const { writeSync }: typeof import('node:fs') = load('node:fs');
const { version } = load('../../package.json');

/** Without the program, or even `process.stdout`, which take longer to load than Node takes to start. */
function printVersion(): boolean {
  try {
    return writeSync(1, `${version}\n`) > 0;
  } catch {
    // The program knows what to make of a closed or full output.
    return false;
  }
}

const isAnswered = (args[0] === '--version' || args[0] === '-V') && printVersion();
if (!isAnswered) import('./program.js').then(({ main }) => main(args, version));
