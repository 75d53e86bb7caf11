/** Arrow's extension types as plain values. `crates/core/src/columns/meaning.rs` sorts them alike. */
import { JoinError } from '../../errors.js';
import { type FieldJson, kindOf, metadataOf, valuesOf } from '../fields.js';

const NAME = 'ARROW:extension:name';
const PARAMETERS = 'ARROW:extension:metadata';
/** Their storage alone would mislead. */
const ENCODED = ['arrow.parquet.variant', 'parquet.variant', 'arrow.opaque', 'pandas.period'];

/** What turns a stored value of `field` into the one that it stands for, if those differ. */
export function decoderOf(field: FieldJson): ((stored: never) => unknown) | undefined {
  const name = metadataOf(field, NAME);
  if (name === 'arrow.bool8' && kindOf(field) === 'int') return (flag: number) => flag !== 0;
  return name === 'arrow.uuid' && valuesOf(field).format === 'w:16' ? uuidText : undefined;
}

function uuidText(bytes: Uint8Array): string {
  const hex = Buffer.from(bytes).toString('hex');
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-${hex.slice(12, 16)}-${hex.slice(16, 20)}-${hex.slice(20)}`;
}

/** Throws for a column that has no plain value. */
export function checkPlainValues(columns: readonly FieldJson[]): void {
  for (const column of columns) {
    const name = encodedTypeIn(column);
    if (name === undefined) continue;
    throw new JoinError(
      'UNSUPPORTED_TYPE',
      `Column "${column.name}" has the type ${name}, which has no form as a plain value. ` +
        'Use `toTable`, write Parquet or Arrow, or leave it out with `select`.',
    );
  }
}

function encodedTypeIn(field: FieldJson): string | undefined {
  const name = metadataOf(field, NAME) ?? '';
  const isMatrix =
    name === 'arrow.fixed_shape_tensor' && !/"shape"\s*:\s*\[\s*\d+\s*\]/.test(metadataOf(field, PARAMETERS) ?? '');
  if (isMatrix || ENCODED.includes(name)) return name;
  return field.children.map(encodedTypeIn).find(Boolean);
}
