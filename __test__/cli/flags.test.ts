import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { joinRequestOf } from '../../src/cli/inputs.js';
import { nameFlags } from '../../src/cli/messages.js';
import { createProgram } from '../../src/cli/program.js';
import { parseInteger, parseList } from '../../src/cli/values.js';

const manual = readFileSync(new URL('../../docs/cli.md', import.meta.url), 'utf8');
const commands = () => createProgram(new AbortController().signal).commands;

/** Parses a command line without running it. */
function parse([name, ...args]: string[]) {
  const command = commands().find((each) => each.name() === name);
  if (!command) throw new Error(`There is no command ${name}`);
  return command.action(() => {}).parse(args, { from: 'user' });
}

test('only the flags that were typed become options', () => {
  expect(joinRequestOf(parse(['join', 'a', 'b', '--on', 'k']))).toStrictEqual({
    left: { path: 'a' },
    right: { path: 'b' },
    options: { on: ['k'] },
  });
});

test('a repeated --salt-factors adds to its list', () => {
  const command = parse('bench a b --salt-factors 1,8 --salt-factors 8,auto'.split(' '));
  expect(command.opts().saltFactors).toEqual([1, 8, 'auto']);
});

test('flags become options of the right type, in the right place', () => {
  const line =
    'join a b --left-on x,y --left-on z --right-on p --nulls-equal --max-output-rows 5e6 --salt-factor auto ' +
    '--memory-limit 2GiB --max-explosion 1024 --resume --delimiter tab --no-right-header --left-columns x,y ' +
    '--s3-region eu-west-1 --s3-force-path-style --s3-max-attempts 2 --s3-requester-pays --s3-sse aws:kms --s3-sse-kms-key-id k --s3-part-size 8MiB';
  expect(joinRequestOf(parse(line.split(' ')))).toStrictEqual({
    left: { path: 'a', columns: ['x', 'y'], csv: { delimiter: '\t' } },
    right: { path: 'b', csv: { delimiter: '\t', header: false } },
    options: {
      leftOn: ['x', 'y', 'z'],
      rightOn: ['p'],
      nullsEqual: true,
      maxOutputRows: 5_000_000,
      saltFactor: 'auto',
      memoryLimit: '2GiB',
      maxExplosion: 1024,
      resume: true,
      s3: {
        region: 'eu-west-1',
        forcePathStyle: true,
        maxAttempts: 2,
        requesterPays: true,
        sse: 'aws:kms',
        sseKmsKeyId: 'k',
        partSize: '8MiB',
      },
    },
  });
});

test('a backslash keeps a comma in a name', () => {
  expect(parseList(String.raw`a\,b,c\\,d\e, f`)).toEqual(['a,b', 'c\\', 'd\\e', ' f']);
});

test.each(['', ' ', '1.5', '0x10', '8 ', '1,000', 'NaN', '1e99'])('%j is not a whole number', (text) => {
  expect(() => parseInteger(text)).toThrow('whole number');
});

test.each([
  ['Raise `memoryLimit`.', 'Raise --memory-limit.'],
  ["Pass `validate: 'm:1'` or `overwrite: true`.", 'Pass --validate m:1 or --overwrite.'],
  ["Set `csv.dateOrder`, or `csv: { delimiter: ';' }`.", "Set --date-order, or --delimiter ';'."],
  ['Set `csv.header: false` and `s3.region`.', 'Set --no-header and --s3-region.'],
  ['No column "a \\" `threads`"; lower `threads`.', 'No column "a \\" `threads`"; lower --threads.'],
  ['x.csv exists. Set overwrite to replace it.', 'x.csv exists. Set --overwrite to replace it.'],
  ['1 KiB, within the broadcastThreshold of 1 GiB', '1 KiB, within the --broadcast-threshold of 1 GiB'],
  [
    'Cannot read a saltFactor.csv, nor tell the format of it.',
    'Cannot read a saltFactor.csv, nor tell the format of it.',
  ],
  ['Run `npm install`, or `toTable`.', 'Run `npm install`, or `toTable`.'],
])('%s is reworded for the shell', (message, reworded) => {
  expect(nameFlags(message, parse(['join', 'a', 'b']))).toBe(reworded);
});

test('every example in the help and the manual parses', () => {
  let help = manual;
  for (const command of commands()) command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  const examples = [...help.replaceAll('\\\n', '').matchAll(/^ *saltjoin ([a-z]+ [^|#>\n]*)/gm)];
  const concrete = examples.map(([, line = '']) => line.trim()).filter((line) => !/LEFT|SOURCE|--help/.test(line));
  expect(concrete.length).toBeGreaterThan(15);
  for (const line of concrete) parse(line.replaceAll("'", '').split(/ +/));
});

test('the manual lists every flag, and no flag takes a secret', () => {
  const flags = commands().flatMap(({ options }) => options.filter(({ hidden }) => !hidden).map(({ long }) => long));
  expect(flags.filter((flag) => !new RegExp(`\`${flag}[ \`]`).test(manual))).toEqual([]);
  expect(flags.filter((flag) => /secret|token|password|access-key|credential/.test(flag ?? ''))).toEqual([]);
});
