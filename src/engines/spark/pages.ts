/**
 * Brings a result of any size to the client. Spark Connect collects a query's rows on the driver, and fails the query
 * once they pass spark.driver.maxResultSize. So a large result is staged as Parquet, and read by many small queries.
 */
import { type Data, type DataType, RecordBatch, type Schema, Struct } from 'apache-arrow';
import { JoinError } from '../../errors.js';
import type { Cluster } from './cluster.js';
import { rowsOf } from './measure.js';
import { bytesIn } from './session-settings.js';
import { stringLiteral } from './sql/text.js';
import { type StagedResult, stageResult } from './staging.js';

const RESULT_LIMIT = 'spark.driver.maxResultSize';
const DEFAULT_LIMIT = '1g';
/** The most that waits in this process for its query to end. */
const MAX_HELD_BYTES = 256 << 20;
const MAX_PAGE_BYTES = 64 << 20;
/** Until the bytes of a row are measured. */
const FIRST_PAGE_ROWS = 4096;
const MAX_PAGE_FILES = 200;

interface StagedFile {
  name: string;
  rows: number;
}

/** The next row to read. */
interface Cursor {
  file: number;
  row: number;
}

interface Held {
  batches: RecordBatch[];
  schema: Schema;
  bytes: number;
}

/** `estimatedBytes` only chooses what is tried first. */
export async function* resultBatches(
  cluster: Cluster,
  sql: string,
  estimatedBytes: number,
): AsyncGenerator<RecordBatch, Schema> {
  const settings = await cluster.ask((session) => session.settings([RESULT_LIMIT]));
  const limit = bytesIn(settings[RESULT_LIMIT] ?? DEFAULT_LIMIT);
  if (limit === 0) return (yield* cluster.session.stream({ sql }, cluster.runOptions)).schema;

  const whole = estimatedBytes <= Math.min(limit, MAX_HELD_BYTES / 2) ? await hold(cluster, sql) : null;
  if (whole) {
    yield* handOut(cluster, whole);
    return whole.schema;
  }
  const staged = await stageResult(cluster, sql);
  if ('obstacle' in staged) return yield* unstaged(cluster, sql, staged.obstacle);
  yield* pages(cluster, staged, Math.min(limit / 2, MAX_PAGE_BYTES));
  return staged.schema;
}

function isPastLimit(error: unknown): error is JoinError {
  return error instanceof JoinError && error.code === 'ENGINE_FAILED' && error.message.includes(RESULT_LIMIT);
}

/** All the rows of a query, or null if they are too many for the driver or for `maxBytes`. */
async function hold(cluster: Cluster, sql: string, maxBytes = MAX_HELD_BYTES): Promise<Held | null> {
  const stream: AsyncIterator<RecordBatch, { schema: Schema }> = cluster.session.stream({ sql }, cluster.runOptions);
  const batches: RecordBatch[] = [];
  try {
    for (let bytes = 0; bytes <= maxBytes; ) {
      const next = await stream.next();
      if (next.done) return { batches, bytes, schema: next.value.schema };
      batches.push(next.value);
      bytes += next.value.data.byteLength;
    }
  } catch (error) {
    if (!isPastLimit(error)) throw error;
  } finally {
    await stream.return?.();
  }
  return null;
}

function* handOut(cluster: Cluster, { batches }: Held): Generator<RecordBatch> {
  for (let batch = batches.shift(); batch; batch = batches.shift()) {
    cluster.settings.signal.throwIfAborted();
    yield batch;
  }
}

async function* unstaged(cluster: Cluster, sql: string, obstacle: string): AsyncGenerator<RecordBatch, Schema> {
  try {
    return (yield* cluster.session.stream({ sql }, cluster.runOptions)).schema;
  } catch (cause) {
    if (!isPastLimit(cause)) throw cause;
    throw new JoinError(
      'RESULT_TOO_LARGE',
      `The result is larger than ${RESULT_LIMIT}, and could not be staged to be read in pages. ` +
        `Set \`tempPath\` to a folder that the cluster can write, or use \`writeTo\`. ${obstacle}`,
      { cause },
    );
  }
}

/** A page is held until it is whole, so one that fails can be halved without a row being given twice. */
async function* pages(cluster: Cluster, staged: StagedResult, pageBytes: number): AsyncGenerator<RecordBatch> {
  const files = await filesOf(cluster, staged);
  let cursor: Cursor = { file: 0, row: 0 };
  let wantedRows = FIRST_PAGE_ROWS;
  while (cursor.file < files.length) {
    const { condition, rows, next } = pageAt(files, cursor, wantedRows);
    const page = await hold(cluster, staged.select(condition), rows > 1 ? MAX_HELD_BYTES : Infinity);
    if (!page) {
      if (rows === 1)
        throw new JoinError('RESULT_TOO_LARGE', `One row is larger than ${RESULT_LIMIT}. Use \`writeTo\`.`);
      wantedRows = Math.floor(rows / 2);
      continue;
    }
    if (page.batches.reduce((sum, batch) => sum + batch.numRows, 0) !== rows) {
      throw new JoinError(
        'IO_ERROR',
        `The result was staged in ${staged.name}, which has changed. Run the join again.`,
      );
    }
    wantedRows = Math.max(Math.floor((rows * pageBytes) / Math.max(page.bytes, rows)), 1);
    cursor = next;
    const type = new Struct(staged.schema.fields);
    for (const { data } of handOut(cluster, page)) yield new RecordBatch(staged.schema, retyped(data, type));
  }
}

/** In the order of the tasks that wrote them. */
async function filesOf(cluster: Cluster, { view }: StagedResult): Promise<StagedFile[]> {
  const counts = await rowsOf(cluster, `SELECT file, count(*) AS count FROM ${view} GROUP BY file`);
  const { compare } = new Intl.Collator('en', { numeric: true });
  return counts
    .map(({ file, count }) => ({ name: String(file), rows: Number(count) }))
    .sort((a, b) => compare(a.name, b.name));
}

/** Part of one file, or whole files. Spark skips the other files for either condition, but not for a mix of them. */
function pageAt(files: readonly StagedFile[], { file, row }: Cursor, wantedRows: number) {
  const first = files[file] as StagedFile;
  if (row > 0 || first.rows > wantedRows) {
    const end = Math.min(row + wantedRows, first.rows);
    return {
      condition: `file = ${stringLiteral(first.name)} AND position >= ${row} AND position < ${end}`,
      rows: end - row,
      next: end < first.rows ? { file, row: end } : { file: file + 1, row: 0 },
    };
  }
  const names: string[] = [];
  let rows = 0;
  for (const each of files.slice(file, file + MAX_PAGE_FILES)) {
    // Spark sorts a page's names as text, where c1000 comes before c999.
    if (rows + each.rows > wantedRows || each.name < (names.at(-1) ?? '')) break;
    names.push(each.name);
    rows += each.rows;
  }
  const condition = `file IN (${names.map(stringLiteral).join(', ')})`;
  return { condition, rows, next: { file: file + names.length, row: 0 } };
}

/** Gives back the names and the nullability that staging took. */
function retyped<Type extends DataType>(data: Data, type: Type): Data<Type> {
  const children = data.children.map((child, index) => retyped(child, type.children[index]?.type));
  return data.clone(type, data.offset, data.length, data.nullCount, undefined, children);
}
