// What `npm start` runs: generates a skewed job, then explains and joins it on the command line.
// Usage: node examples/loans.js [FOLDER] [LOANS]
import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { writeLoansJob } from './loans-data.js';

const [folder = '.cache/loans', loanCount = '1000000'] = process.argv.slice(2);
const require = createRequire(import.meta.url);
const bin = join(require.resolve('saltjoin/package.json'), '..', require('saltjoin/package.json').bin.saltjoin);

function saltjoin(remark, commandLine) {
  console.log(`\n# ${remark}\n$ saltjoin ${commandLine}\n`);
  const { status } = spawnSync(process.execPath, [bin, ...commandLine.split(' ')], { cwd: folder, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

console.log(`Writing ${Number(loanCount).toLocaleString('en-US')} loans and their history to ${folder}`);
writeLoansJob(folder, Number(loanCount));

const job = 'loans.parquet history.parquet --on cusip,effectivedate --how left';
saltjoin('The plan. At this size, the whole history fits in one shared table.', `explain ${job}`);
saltjoin(
  'The join, salted as it would be if neither side fitted.',
  `join ${job} --strategy salted --partitions 200 --out joined.parquet --overwrite --html report.html`,
);
console.log(`\nThe rows are in ${folder}/joined.parquet, and the report is also in ${folder}/report.html`);
