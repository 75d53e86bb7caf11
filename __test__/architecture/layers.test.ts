/** Imports point one way, as docs/architecture.md says. Biome refuses cycles between files. */
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { expect, test } from 'vitest';

const SRC = fileURLToPath(new URL('../../src', import.meta.url));

/** A part of src/ may import from the rows below its own. */
const LAYERS = [
  ['cli'],
  ['index', 'spark'],
  ['report'],
  ['api'],
  ['engines', 'diagnose'],
  ['plan', 'storage'],
  ['native'],
  ['arrow'],
  ['errors', 'addon-types'],
];

const FILES = readdirSync(SRC, { recursive: true, encoding: 'utf8' }).filter((path) => path.endsWith('.ts'));

const partOf = (path: string) => path.split(sep)[0].replace(/\.[jt]s$/, '');
const depthOf = (path: string) => LAYERS.findIndex((parts) => parts.includes(partOf(path)));

function importsOf(file: string) {
  const { importedFiles } = ts.preProcessFile(readFileSync(join(SRC, file), 'utf8'));
  return importedFiles.map(({ fileName }) =>
    fileName.startsWith('.') ? { path: relative(SRC, join(SRC, dirname(file), fileName)) } : { name: fileName },
  );
}

test('every part of src has a layer', () => {
  expect(FILES.filter((file) => depthOf(file) < 0)).toEqual([]);
});

test('imports point down', () => {
  const crossings = FILES.flatMap((file) =>
    importsOf(file).flatMap(({ path }) => (path && partOf(path) !== partOf(file) ? { file, path } : [])),
  );
  expect(crossings).not.toEqual([]);
  expect(crossings.filter(({ file, path }) => depthOf(path) <= depthOf(file))).toEqual([]);
});

test('the planner imports nothing that could do I/O', () => {
  const imports = FILES.filter((file) => partOf(file) === 'plan').flatMap(importsOf);
  const outside = imports.map(({ path, name }) => name ?? path).filter((path) => partOf(path) !== 'plan');
  const pure = ['errors.js', join('native', 'contract.js')];
  expect(outside.filter((path) => !pure.includes(path))).toEqual([]);
});
