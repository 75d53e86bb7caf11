import { JoinError } from '../errors.js';
import { findColumns } from './names.js';
import { quote } from './wording.js';

function refuse(what: string): never {
  throw new JoinError('INVALID_OPTION', `\`partitionBy\` ${what}`);
}

/** The places of the columns that name the folders. Each engine checks their types. */
export function partitionColumnsOf(fields: readonly { name: string }[], partitionBy: readonly string[]): number[] {
  const names = fields.map(({ name }) => name);
  const columns = findColumns(names, partitionBy, 'The result');
  const repeated = partitionBy.find((_, place) => columns.indexOf(columns[place] ?? -1) !== place);
  if (repeated !== undefined) refuse(`names ${quote(repeated)} twice. Name each column once.`);
  if (partitionBy.includes('')) refuse('names a column without a name, which cannot name a folder. Choose another.');
  if (columns.length === names.length) refuse('names every column, which leaves none for the files. Leave one out.');
  return columns;
}
