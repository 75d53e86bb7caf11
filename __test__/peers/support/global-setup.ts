/** Installs the Python libraries that the tests write and read files with. */
import { fileURLToPath } from 'node:url';
import type { TestProject } from 'vitest/node';
import { installPython, missingPython } from '../../../scripts/install.mjs';
import { skip } from '../../support/skip.js';

const PACKAGES = {
  current: [
    'datafusion==55.0.0',
    'duckdb==2.0.1',
    'fastparquet==2026.11.0',
    'openpyxl==3.1.5',
    'pandas==3.1.2',
    'polars==2.2.0',
    'pyarrow==26.0.1',
    'xlsxwriter==3.3.6',
  ],
  /** From the middle of 2025. */
  old: ['datafusion==47.0.0', 'polars==1.31.0', 'pyarrow==26.0.1'],
};

export default function setup(project: TestProject) {
  const missing = missingPython();
  if (missing) return skip('The tests in __test__/peers', missing);
  const install = (age: string) =>
    installPython(fileURLToPath(new URL(`../../../.cache/peers/${age}`, import.meta.url)), ...PACKAGES[age]);
  project.provide('python', { current: install('current'), old: install('old') });
}
