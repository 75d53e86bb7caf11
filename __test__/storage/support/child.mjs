// Runs one join from the built package, and can end itself just before a chosen file operation.
import fs from 'node:fs/promises';
import { createRequire, syncBuiltinESMExports } from 'node:module';
import { setTimeout } from 'node:timers/promises';

const { left, right, options, destination, partitionBy, stop, forbidden } = JSON.parse(process.argv[2]);

if (stop) {
  const { operation, pattern, count = 1, how = 'SIGKILL' } = stop;
  const original = fs[operation];
  let seen = 0;
  fs[operation] = async (...args) => {
    const path = args.findLast((arg) => typeof arg === 'string');
    if (new RegExp(pattern).test(path) && ++seen === count) {
      if (how === 'exit') process.exit(3);
      process.kill(process.pid, how);
      await setTimeout(100);
    }
    return original(...args);
  };
  syncBuiltinESMExports();
}

const { join } = await import('../../../dist/index.js');
try {
  await join(left, right, options).writeTo(destination, { overwrite: true, partitionBy });
} catch ({ code, message }) {
  console.log(JSON.stringify({ code, message }));
  process.exitCode = 1;
}

const loaded = Object.keys(createRequire(import.meta.url).cache);
if (forbidden && loaded.some((path) => path.includes(`/node_modules/${forbidden}/`))) process.exitCode = 2;
