/** Runs one join on both engines. */
import { expect } from 'vitest';
import { join } from '../../src/index.js';
import { spark } from '../../src/spark.js';
import { copyOf, sorted } from '../support/joins.js';
import { cluster } from './support/cluster.js';

export function engineWith(config = {}, options = {}) {
  return spark({ url: cluster.url, config, ...options });
}

export async function save(rows: object[], path: string) {
  await copyOf(rows, Object.keys(rows[0])[0]).writeTo(path);
  return path;
}

/** Expects the native engine's rows, names and counts of Spark, and returns Spark's report. */
export async function expectAgreement(left, right, options, onSpark = {}) {
  const [here, there] = [
    join(left, right, options),
    join(left, right, { ...options, engine: engineWith(), ...onSpark }),
  ];
  const [expected, rows] = [await here.toRows(), await there.toRows()];
  expect(sorted(rows)).toStrictEqual(sorted(expected));
  expect(Object.keys(rows[0] ?? {})).toEqual(Object.keys(expected[0] ?? {}));
  const counted = Object.entries(here.report.rows).filter(
    ([name]) => name !== 'exploded' && !there.report.estimated.includes(`rows.${name}`),
  );
  expect(there.report.rows).toMatchObject(Object.fromEntries(counted));
  expect(there.report.rows.output).toBe(expected.length);
  return there.report;
}
