/** Decides which of the files found hold a source's rows, and in what format. */
import { JoinError } from '../../errors.js';
import type { InputFormat } from '../../native/contract.js';
import { formatOfSourceName, isNote, isText, mayHoldTextRows } from '../formats.js';
import { nameOf } from '../volumes/paths.js';
import type { Entry, Volume } from '../volumes/volume.js';
import { isPipe } from './pipes.js';

type Read = Volume['read'];

function skipped(files: readonly Entry[], what: string): string[] {
  const others = files.length > 1 ? ` and ${files.length - 1} more` : '';
  return files[0] ? [`Skipped ${files[0].path}${others}: ${what}.`] : [];
}

/** Leaves out the notes and the files of no bytes in a folder, as long as something else is there. */
export function withoutClutter(
  found: readonly Entry[],
  format?: InputFormat,
): { files: readonly Entry[]; warnings: string[] } {
  const hasNamedData = found.some(({ path }) => formatOfSourceName(path) && !isNote(nameOf(path)));
  const takesText = format === undefined ? !hasNamedData : isText(format) && format !== 'xlsx';
  const isAskedFor = (path: string) =>
    takesText && mayHoldTextRows(nameOf(path)) && (format ?? formatOfSourceName(path)) !== undefined;
  const hasData = hasNamedData || found.some(({ path }) => isAskedFor(path));
  const isClutter = ({ path }: Entry) => hasData && isNote(nameOf(path)) && !isAskedFor(path);
  const data = found.filter((file) => !isClutter(file));
  const filled = data.filter(({ size }) => size > 0);
  const empty = filled.length > 0 ? data.filter(({ size }) => size === 0) : [];
  return {
    files: filled.length > 0 ? filled : data,
    warnings: [...skipped(found.filter(isClutter), 'not a data file'), ...skipped(empty, 'empty')],
  };
}

/** Hive names its files without an extension, and a pipe has no name. */
async function formatOfContent(read: Read, file: Entry): Promise<InputFormat | undefined> {
  const start = Buffer.from(await read(file, 0, Math.min(6, file.size))).toString('latin1');
  if (start.startsWith('PAR1')) return 'parquet';
  if (start === 'ARROW1' || start.startsWith('\xff\xff\xff\xff')) return 'arrow';
  if (!isPipe(file) && !file.path.startsWith('/dev/')) return undefined;
  return start.startsWith('PK\x03\x04') ? 'xlsx' : 'text';
}

/** No file is passed over for its name alone, as that would lose rows without a word. */
export async function formatOfFiles(files: readonly [Entry, ...Entry[]], read: Read): Promise<InputFormat> {
  const unnamed = files.find(({ path }) => !formatOfSourceName(path));
  const sniffed = unnamed && (await formatOfContent(read, unnamed));
  const formatOf = ({ path }: Entry): InputFormat => {
    const format = formatOfSourceName(path) ?? sniffed;
    if (format) return format;
    const advice = /\.(xls|xlsb|ods|numbers)$/i.test(path)
      ? 'Save it as .xlsx or CSV.'
      : 'Set format to parquet, arrow, csv, tsv, json or xlsx, or leave the file out.';
    throw new JoinError('INVALID_SOURCE', `Cannot tell the format of ${path} from its name. ${advice}`);
  };
  const format = formatOf(files[0]);
  const other = files.find((file) => formatOf(file) !== format);
  if (!other) return format;
  throw new JoinError(
    'INVALID_SOURCE',
    `A source has one format, but ${files[0].path} is ${format} and ${other.path} is ${formatOf(other)}. ` +
      `Use a glob such as *.${format === 'text' ? 'txt' : format} to choose.`,
  );
}
