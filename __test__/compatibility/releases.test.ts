/** Compiles and runs each release's program against the built package, from a project of its own. */
import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { devNull, tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { putFiles } from '../storage/support/files.js';
import { credentials, useS3Server } from '../storage/support/server.js';

const HERE = import.meta.dirname;
const ROOT = resolve(HERE, '../..');
const PACKAGE = resolve(process.env.SALTJOIN_PACKAGE ?? ROOT);
const RELEASES = readdirSync(HERE).filter((name) => /^\d+\.\d+\.\d+$/.test(name));
const COMPILER_OPTIONS = {
  target: 'es2023',
  module: 'node16',
  types: ['node'],
  strict: true,
  exactOptionalPropertyTypes: true,
  skipLibCheck: true,
};

const server = useS3Server();

describe.each(RELEASES)('a program written for %s', (release) => {
  let project = '';
  let compiled: unknown;

  function node(...args: string[]) {
    const env = {
      PATH: process.env.PATH,
      TMPDIR: `${project}temp`,
      SAMPLES: `${ROOT}/__test__/samples`,
      S3_ENDPOINT: server.settings.endpoint,
      // Each folder in it is a bucket.
      S3_FOLDER: resolve(server.bucket().disk, '..'),
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
      AWS_CONFIG_FILE: devNull,
      AWS_SHARED_CREDENTIALS_FILE: devNull,
      AWS_EC2_METADATA_DISABLED: 'true',
    };
    return new Promise<{ hasFailed: boolean; output: string }>((done) => {
      execFile(process.execPath, args, { cwd: project, env, timeout: 110_000 }, (error, stdout, stderr) =>
        done({ hasFailed: error !== null, output: stdout + stderr }),
      );
    });
  }

  beforeAll(async () => {
    project = `${realpathSync(mkdtempSync(`${tmpdir()}/saltjoin-test-`))}/`;
    putFiles(project, {
      'tsconfig.json': JSON.stringify({ compilerOptions: COMPILER_OPTIONS }),
      'import/package.json': '{ "type": "module" }',
      'require/package.json': '{ "type": "commonjs" }',
    });
    for (const loader of ['import', 'require']) cpSync(`${HERE}/${release}`, project + loader, { recursive: true });
    for (const folder of ['node_modules', 'temp']) mkdirSync(project + folder);
    symlinkSync(PACKAGE, `${project}node_modules/saltjoin`);
    for (const name of ['apache-arrow', '@aws-sdk', '@types']) {
      symlinkSync(`${PACKAGE}/node_modules/${name}`, `${project}node_modules/${name}`);
    }
    compiled = await node(`${ROOT}/node_modules/typescript/bin/tsc`);
  });

  afterAll(() => rmSync(project, { recursive: true, force: true }));

  test('compiles', () => {
    expect(compiled).toEqual({ hasFailed: false, output: '' });
  });

  test.each(['import/library', 'require/library', 'import/stored', 'import/commands'])('runs: %s', async (name) => {
    const { hasFailed, output } = await node('--test-reporter=spec', `${name}.js`);
    expect(hasFailed, output).toBe(false);
    expect(output).toMatch(/ pass [1-9]/);
  });
});
