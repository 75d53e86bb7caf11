import type { FieldJson } from '../../arrow/fields.js';
import { JoinError } from '../../errors.js';
import { findColumns } from '../../plan/names.js';
import { quote } from '../../plan/wording.js';

function refuse(what: string): never {
  throw new JoinError('INVALID_OPTION', `\`partitionBy\` ${what}`);
}

/** The places of the columns that name the folders. The addon checks their types. */
export function partitionColumnsOf(fields: readonly FieldJson[], partitionBy: readonly string[]): number[] {
  const names = fields.map(({ name }) => name);
  const columns = findColumns(names, partitionBy, 'The result');
  const repeated = partitionBy.find((_, place) => columns.indexOf(columns[place] ?? -1) !== place);
  if (repeated !== undefined) refuse(`names ${quote(repeated)} twice. Name each column once.`);
  if (partitionBy.includes('')) refuse('names a column without a name, which cannot name a folder. Choose another.');
  if (columns.length === names.length) refuse('names every column, which leaves none for the files. Leave one out.');
  return columns;
}
