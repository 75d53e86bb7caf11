/** Profiles CSV and TSV files on the cluster. */
import { JoinError } from '../../../errors.js';
import { quote } from '../../../plan/wording.js';
import { type Row, rowsOf } from '../measure.js';
import { clientPathOf, placeOfUri } from '../paths.js';
import { stringLiteral } from '../sql/text.js';
import { CsvSyntax } from './csv-syntax.js';
import { character, isNotUtf8, matches, raised, replaced } from './expressions.js';
import {
  defineLines,
  defineView,
  fileFault,
  NOT_UTF8,
  SHOWN_CHARACTERS,
  spellingIn,
  type TextProfile,
  type TextTask,
} from './profile.js';
import { PLAIN_TEXT, type Spelling, spellingOf } from './spellings.js';
import { converted, type Mark } from './values.js';

const DELIMITERS = [',', ';', '\t', '|'];
const SPACED = 'spaced ';

interface Layout {
  syntax: CsvSyntax;
  /** The first record of one file. */
  first: string;
  firstUri: string;
  hasHeader: boolean;
  width: number;
  /** Delimiters that the native engine might prefer, if a file had them. */
  rivals: string[];
}

type Kind = 'encoding' | 'header' | 'quotes' | 'width' | 'rival' | 'joined' | 'broken' | 'row';

/** One kind of record in one file. */
interface Records {
  uri: string;
  kind: Kind;
  count: number;
  firstRow: bigint;
  example: string;
}

export async function profileCsv(task: TextTask, usual: string): Promise<TextProfile> {
  const { cluster, files, options, path } = task;
  let { statement, lines } = await defineLines(task);
  const layout = await findLayout(task, lines, usual);
  const { syntax, width } = layout;
  let records = `(SELECT file, row, line AS record FROM ${lines})`;
  let rows = await rowsOf(cluster, profileQuery(task, layout, records));
  // Lines are put together only where they must be, since that takes a shuffle and one task a file.
  if (recordsIn(rows).some(({ kind }) => kind === 'quotes')) {
    ({ statement, lines } = await defineLines(task, { lineSep: '\n' }));
    records = joinedLines(lines, syntax);
    rows = await rowsOf(cluster, profileQuery(task, layout, records));
  }
  const found = recordsIn(rows);
  checkRecords(task, layout, found);

  const columns = Array.from({ length: width }, (): Spelling[] => []);
  for (const row of rows) columns[Number(row.place) - 1]?.push(spellingIn(row));
  const view = `${files.view}_cells`;
  const hasCommas = /[;\t]/.test(syntax.delimiter) && columns.flat().some(({ name }) => /,[09]/.test(name));
  return {
    setup: [statement, await defineView(cluster, view, `AS ${cellsQuery(layout, records)}`)],
    view,
    uris: [...new Set(found.map(({ uri }) => uri))],
    sample: sampleOf(layout, columns),
    sampleOptions: {
      ...options,
      delimiter: syntax.delimiter,
      quote: syntax.quote ?? false,
      skipRows: 0,
      nullValues: [],
    },
    // A last column without a name or values is dropped, and the folders' columns come after the others.
    stores: (_, place) => place < storedColumns(layout, columns),
    expressionOf(column, place, field, isDeclared) {
      const spellings = columns[place] ?? [];
      const mark = options.decimal ?? (hasCommas ? markShownBy(spellings) : '.');
      const text = options.verbatim && field.format !== 'u' ? `trim(c${place})` : `c${place}`;
      return converted(text, field, { path, column, spellings, mark, order: options.dateOrder, isDeclared });
    },
  };
}

/** Takes only a first line that leaves no doubt, so that every file which starts with it has the same layout. */
async function findLayout({ cluster, options, path }: TextTask, lines: string, usual: string): Promise<Layout> {
  const isBlank = new CsvSyntax(options.delimiter ?? usual, options).isBlank('line');
  const [head] = await rowsOf(
    cluster,
    `SELECT file, ${replaced('line', '\\x00', '\uFFFD')} AS line, ${isNotUtf8('line')} OR ${matches('line', '\\x00')} AS is_garbled
    FROM ${lines} WHERE split = 0 AND NOT ${isBlank} LIMIT 1`,
  );
  if (!head) throw new JoinError('INVALID_FILE', `${path} is empty: it has no header. Check how it was exported.`);
  const [first, firstUri, hasHeader] = [String(head.line), String(head.file), options.header !== false];
  const fault = (what: string) => fileFault(firstUri, `the first line, ${shown(first)}, ${what}`);
  if (head.is_garbled) throw fault(NOT_UTF8);
  if (/^sep=.$/.test(first)) throw fault('is not skipped on Spark. Remove it, and set `csv.delimiter`.');

  const candidates = options.delimiter === undefined ? DELIMITERS : [options.delimiter];
  const splitting = candidates.filter((own) => new CsvSyntax(own, options).split(first).length > 1);
  const isUsual = !hasHeader && splitting.includes(usual);
  if (splitting.length > 1 && !isUsual) throw fault('has several delimiters. Set `csv.delimiter`.');
  const syntax = new CsvSyntax(isUsual ? usual : (splitting[0] ?? options.delimiter ?? usual), options);
  const fields = syntax.split(first);
  if (fields.length === 0)
    throw fault('has quotes that do not pair up within it, which Spark needs there. Correct it, or set `csv.quote`.');
  if (hasHeader && options.skipRows === undefined && 2 * fields.filter(isFilled(syntax)).length <= fields.length)
    throw fault('may be a title, which Spark does not skip. Remove it, or set `csv.skipRows: 0` if it is the header.');
  const isSure = fields.length > 1 && (hasHeader || isUsual);
  const rivals = isSure ? [] : candidates.filter((other) => other !== syntax.delimiter);
  return { syntax, first, firstUri, hasHeader, width: fields.length, rivals };
}

function isFilled(syntax: CsvSyntax): (field: string) => boolean {
  return (field) => field.replaceAll(syntax.quote ?? ' ', '').trim() !== '';
}

/** A record starts at each line that has an even number of quotes before it. */
function joinedLines(lines: string, syntax: CsvSyntax): string {
  const before = 'OVER (PARTITION BY file ORDER BY row ROWS UNBOUNDED PRECEDING)';
  const text = "array_join(array_sort(collect_list(struct(row, line))).line, '\\n')";
  return `(SELECT file, start AS row, ${replaced(text, '\\r\\z')} AS record FROM (
    SELECT *, max(IF(is_start, row, NULL)) ${before} AS start FROM (
      SELECT *, (sum(quotes) ${before} - quotes) % 2 = 0 AS is_start FROM (
        SELECT *, ${syntax.quoteCountOf('line')} AS quotes FROM ${lines})))
  GROUP BY file, start)`;
}

/** A row for each kind of record in each file, at place 0, and for each spelling in each column, from place 1. */
function profileQuery({ options }: TextTask, layout: Layout, records: string): string {
  const { syntax, width, rivals } = layout;
  const tests: [Kind, string | false][] = [
    ['encoding', isNotUtf8('record')],
    ['header', layout.hasHeader && `record = ${stringLiteral(layout.first)}`],
    ['quotes', `NOT ${syntax.isWhole('fields', 'record')}`],
    ['width', `size(fields) <> ${width}`],
    ['rival', rivals.length > 0 && matches(withoutQuoted(layout), `[${rivals.map(character).join('')}]`)],
    ['joined', syntax.joinsRows('record', width)],
    ['broken', matches('record', '[\\r\\n]')],
  ];
  const kind = `CASE ${tests.flatMap(([name, test]) => (test ? `WHEN ${test} THEN '${name}'` : [])).join('\n')} ELSE 'row' END`;
  const cell = syntax.cellOf('field');
  return `WITH split AS (
    SELECT file, row, record, fields FROM ${records} LATERAL VIEW explode(array(${syntax.fieldsOf('record')})) AS fields
    WHERE NOT ${syntax.isBlank('record')}
  ), sorted AS (
    SELECT file, row, record, fields, kind FROM split LATERAL VIEW explode(array(${kind})) AS kind
  ), cells AS (
    SELECT place, IF(place = 0, concat(kind, ' ', file), NULL) AS records, IF(place = 0, row, 0) AS row,
      IF(place = 0, field, ${options.verbatim ? `trim(${cell})` : cell}) AS value,
      place > 0 AND ${syntax.hasDroppedSpaces('field')} AS is_spaced
    FROM sorted LATERAL VIEW posexplode(concat(
      array(IF(kind = 'row', '', left(record, ${SHOWN_CHARACTERS}))),
      IF(kind IN ('row', 'joined', 'broken'), fields, array()))) AS place, field
  ), classes AS (
    SELECT place, row, left(value, 1000) AS value,
      coalesce(records, concat(IF(is_spaced, '${SPACED}', ''), ${spellingOf('value')})) AS class
    FROM cells WHERE value IS NOT NULL
  )
  SELECT place, class, ${['min', 'max'].map((end) => replaced(`${end}(value)`, '\\uFFFD', '\uFFFD')).join(' AS least, ')} AS greatest,
    count(*) AS count, CAST(min(row) AS STRING) AS first_row
  FROM classes GROUP BY place, class`;
}

/** A lone quoted field is not split by any delimiter. */
function withoutQuoted({ syntax, width }: Layout): string {
  return width === 1 ? `IF(${syntax.isQuoted('record')}, '', record)` : 'record';
}

function recordsIn(rows: readonly Row[]): Records[] {
  const found = rows.filter(({ place }) => place === 0);
  const records = found.map((row) => {
    const [, kind, uri = ''] = /^(\w+) (.*)$/s.exec(String(row.class)) ?? [];
    const firstRow = BigInt(String(row.first_row));
    return { uri, kind: kind as Kind, count: Number(row.count), firstRow, example: String(row.least) };
  });
  return records.sort((a, b) => Number(a.firstRow - b.firstRow));
}

function checkRecords({ cluster, options }: TextTask, layout: Layout, found: readonly Records[]): void {
  const { syntax, width, first, firstUri } = layout;
  const faults: Partial<Record<Kind, string>> = {
    encoding: NOT_UTF8,
    quotes:
      'has a quote that does not surround a whole field, or a stray CR. Write a quote inside quotes twice, or set ' +
      '`csv.escape`, or `csv.quote: false` if quotes mean nothing here.',
    width:
      `does not have ${width} fields, as ${shown(first)} has. Quote any value that holds ${quote(syntax.delimiter)}, ` +
      'or set `csv.delimiter`. Spark skips no title, comment or footer, so remove those.',
    rival: 'may have another delimiter than the first line. Set `csv.delimiter`.',
  };
  const started = new Set<string>();
  for (const { uri, kind, count, example } of found) {
    if (layout.hasHeader && !started.has(uri) && kind !== 'header' && kind !== 'encoding') {
      throw fileFault(
        uri,
        `it does not start with ${shown(first)}, as ${clientPathOf(placeOfUri(firstUri))} does. On Spark, all the ` +
          'files of a source must have the same header line. Make them alike, or set `csv.header: false` if none has one.',
      );
    }
    started.add(uri);
    if (kind === 'header' && count > 1) throw fileFault(uri, 'it repeats its header among the rows. Remove that line.');
    if (faults[kind]) throw fileFault(uri, `the record ${shown(example)} ${faults[kind]}`);
  }

  const haveTrueBreaks = new Set(found.flatMap(({ uri, kind }) => (kind === 'broken' ? uri : [])));
  const joined = found.find(({ uri, kind }) => kind === 'joined' && !haveTrueBreaks.has(uri));
  if (!joined || options.quote !== undefined || options.escape !== undefined) return;
  const { message } = fileFault(
    joined.uri,
    `quotes join several lines into the row ${shown(joined.example)}, although each has the fields of a row. If they ` +
      'are rows, set `csv.quote: false`.',
  );
  // Between tabs, the native engine may read such quotes as text.
  if (first.includes('\t')) throw new JoinError('INVALID_FILE', `${message} Otherwise set \`csv.quote: '"'\`.`);
  cluster.warnings.push(message);
}

/** Splitting in a generator keeps Spark from doing it again for each use of a field, and from pruning the check. */
function cellsQuery({ syntax, first, hasHeader, width }: Layout, records: string): string {
  const cells = Array.from({ length: width }, (_, place) => `${syntax.cellOf(`fields[${place}]`)} AS c${place}`);
  const fits = `size(found) = ${width} AND ${syntax.isWhole('found', 'record')} AND NOT ${isNotUtf8('record')}`;
  const changed = raised('a record no longer fits the header, so the file has changed. Run the join again.');
  return `SELECT file, row,
  ${cells.join(',\n  ')}
FROM (SELECT * FROM ${records}
  WHERE NOT ${syntax.isBlank('record')}${hasHeader ? ` AND record <> ${stringLiteral(first)}` : ''})
LATERAL VIEW explode(array(${syntax.fieldsOf('record')})) AS found
LATERAL VIEW explode(array(IF(${fits}, found, ${changed}))) AS fields`;
}

function sampleOf({ syntax, first, hasHeader }: Layout, columns: readonly Spelling[][]): string {
  const cells = columns.map((spellings) =>
    spellings.flatMap(({ name, examples }) =>
      (name.endsWith(PLAIN_TEXT) ? [PLAIN_TEXT] : examples).map((example) => {
        const value = /^[^\r\n"\\]*$/.test(example) ? example : PLAIN_TEXT;
        return name.startsWith(SPACED) ? ` ${value}` : syntax.written(value);
      }),
    ),
  );
  const length = cells.reduce((most, column) => Math.max(most, column.length), 0);
  const rows = Array.from({ length }, (_, row) => cells.map((column) => column[row] ?? '').join(syntax.delimiter));
  return `\uFEFF${(hasHeader ? [first, ...rows] : rows).join('\n')}\n`;
}

function storedColumns({ syntax, first, hasHeader, width }: Layout, columns: readonly Spelling[][]): number {
  if (!hasHeader) return width;
  const hasValue = (place: number) => columns[place]?.some(({ name }) => name !== 'empty');
  return syntax.split(first).findLastIndex((name, place) => isFilled(syntax)(name) || hasValue(place)) + 1;
}

/** Only a number with one mark, where thousands could be separated, leaves it open. */
function markShownBy(spellings: readonly Spelling[]): Mark | undefined {
  const telling = spellings
    .flatMap(({ examples }) => examples)
    .find((example) => /[.,]/.test(example) && !/^[-+]?[1-9]\d{0,2}[.,]\d{3}(?:e.*)?$/i.test(example));
  const marks = (telling?.match(/[.,]/g) ?? []) as Mark[];
  const [last, isRepeated] = [marks.at(-1), marks.at(-1) === marks.at(-2)];
  return last && isRepeated ? (last === '.' ? ',' : '.') : last;
}

function shown(line: string): string {
  return quote(line.slice(0, SHOWN_CHARACTERS));
}
