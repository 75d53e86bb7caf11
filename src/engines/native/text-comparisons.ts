/** Refuses to compare letter by letter what a file may have meant as numbers or dates. */
import { kindOf } from '../../arrow/fields.js';
import { JoinError } from '../../errors.js';
import { type JoinSpec, SIDES } from '../../native/contract.js';
import { columnsMatched, orderedAmongThemselves } from '../../plan/matching.js';
import { matchesOf } from '../../plan/names.js';
import { quote } from '../../plan/wording.js';
import type { Sides } from './sides.js';
import { namesOf, type OpenSource } from './sources.js';

export function checkMatchedColumns(sides: Sides, spec: JoinSpec): void {
  for (const side of SIDES) {
    const { fields, warnings = [] } = sides[side].native;
    const names = columnsMatched(spec, side).map((column) => fields[column]?.name);
    for (const warning of warnings) {
      if (warning.kind === 'ambiguous' && names.includes(warning.column))
        throw new JoinError('INVALID_FILE', warning.text);
    }
  }
  if (!spec.condition) return;
  const ordered = orderedAmongThemselves(spec.condition.tree);
  for (const { name, side, column } of spec.condition.columns) {
    if (ordered.includes(name)) checkOrdered(sides[side], column, 'condition');
  }
}

export function checkFilter(source: OpenSource): void {
  const { input, native } = source;
  const ordered = input.kind === 'files' && input.where ? orderedAmongThemselves(input.where) : [];
  for (const column of ordered.flatMap((name) => matchesOf(namesOf(native), name)))
    checkOrdered(source, column, 'where');
}

function checkOrdered({ native, listing }: OpenSource, column: number, option: string): void {
  const [field, format] = [native.fields[column], listing?.fileSet.format];
  const isGuess = native.inferred?.includes(column) && format !== 'parquet' && format !== 'arrow';
  if (!field || !isGuess || kindOf(field) !== 'text') return;
  throw new JoinError(
    'INVALID_OPTION',
    `\`${option}\` would compare ${quote(field.name)} with another column letter by letter, so that 9 comes after 10, ` +
      'because it was read as text. Give both their types in `csv.types`, or confirm there that they are text.',
  );
}
