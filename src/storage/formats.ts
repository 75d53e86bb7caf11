import type { Format, InputFormat } from '../native/contract.js';

export const SOURCE_FORMATS = ['parquet', 'arrow', 'csv', 'tsv', 'ndjson', 'json', 'xlsx'] as const;

/** What can be read. `json` and `ndjson` both take an object a line, or one array of them. */
export type SourceFormat = (typeof SOURCE_FORMATS)[number];

const FORMATS = new Map<string, Format>([
  ['parquet', 'parquet'],
  ['parq', 'parquet'],
  ['pq', 'parquet'],
  ['arrow', 'arrow'],
  ['arrows', 'arrow'],
  ['feather', 'arrow'],
  ['ipc', 'arrow'],
  ['csv', 'csv'],
  ['tsv', 'tsv'],
  ['ndjson', 'ndjson'],
  ['jsonl', 'ndjson'],
  // Spark's name for it.
  ['json', 'ndjson'],
]);

const READ_ONLY_FORMATS = new Map<string, InputFormat>([
  ['xlsx', 'xlsx'],
  ['xlsm', 'xlsx'],
  ['txt', 'text'],
  ['tab', 'tsv'],
  ['psv', 'csv'],
]);

export function isText(format: InputFormat): boolean {
  return format !== 'parquet' && format !== 'arrow';
}

export function isGzipName(path: string): boolean {
  return /\.gz$/i.test(path);
}

export function formatOfName(path: string): Format | undefined {
  return FORMATS.get(/\.(\w+?)(?:\.gz)?$/.exec(path.toLowerCase())?.[1] ?? '');
}

export function formatOfSourceName(path: string): InputFormat | undefined {
  const extension = /\.(\w+?)(?:\.(?:gz|zstd?))?$/.exec(path.toLowerCase())?.[1] ?? '';
  return FORMATS.get(extension) ?? READ_ONLY_FORMATS.get(extension);
}

/** Spark's rule: such files and folders are bookkeeping, not data. */
export function isHidden(name: string): boolean {
  return name.startsWith('.') || (name.startsWith('_') && !name.includes('='));
}

/** Files that people and Excel keep beside data, and that hold no rows. */
export function isNote(name: string): boolean {
  return /\.(md|txt|html?|pdf|log|ya?ml|crc|md5|sha256)$|^(readme|licen[cs]e|thumbs\.db|desktop\.ini|~\$.*)$/i.test(
    name,
  );
}

/** Notes by their extension, which is also a common one for delimited text and for lines of JSON. */
export function mayHoldTextRows(name: string): boolean {
  return /\.(txt|log)$/i.test(name) && !/^(readme|licen[cs]e)\.txt$/i.test(name);
}
