/** Decides whether a source's files are text, and which of them hold its rows. */
import { JoinError } from '../../../errors.js';
import { formatOfSourceName } from '../../../storage/formats.js';
import { withoutClutter } from '../../../storage/sources/choose.js';
import type { FileInput } from '../../engine.js';
import type { Cluster } from '../cluster.js';
import type { Scope } from '../file-source.js';
import { type Place, urlOf } from '../paths.js';
import type { TextFormat } from './typing.js';

/** Undefined for Parquet, which is also what a file without a known extension is taken for. */
export function textFilesAmong(
  cluster: Cluster,
  input: FileInput,
  scopes: readonly Scope[],
): { format: TextFormat; files: Place[] } | undefined {
  const stated = input.format === 'json' ? 'ndjson' : input.format;
  // The sizes are not known, and an empty file gives no rows anyway.
  const found = scopes.map(({ files }) =>
    withoutClutter(
      files.map((file) => ({ path: urlOf(file), size: 1, version: '' })),
      stated,
    ),
  );
  const urls = new Set(found.flatMap(({ files }) => files.map(({ path }) => path)));
  const formatOf = (url: string) => stated ?? formatOfSourceName(url) ?? 'parquet';
  const [first = ''] = urls;
  const [format, other] = [formatOf(first), [...urls].find((url) => formatOf(url) !== formatOf(first))];
  if (other) {
    const formats = `${first} is ${format} and ${other} is ${formatOf(other)}`;
    throw new JoinError('INVALID_SOURCE', `A source has one format, but ${formats}. Use a glob to choose.`);
  }
  if (format === 'text' || format === 'arrow' || format === 'xlsx') {
    const advice = format === 'text' ? `Set \`format\` for ${first}.` : `Convert ${first}, or give it as { table }.`;
    throw new JoinError('INVALID_SOURCE', `On Spark, a source's files are Parquet, CSV, TSV or NDJSON. ${advice}`);
  }
  if (input.sheet !== undefined)
    throw new JoinError('INVALID_OPTION', `\`sheet\` is for workbooks, and ${first} is not read as one.`);
  if (format === 'parquet') return undefined;
  cluster.warnings.push(...found.flatMap(({ warnings }) => warnings));
  return { format, files: scopes.flatMap(({ files }) => files.filter((file) => urls.has(urlOf(file)))) };
}
