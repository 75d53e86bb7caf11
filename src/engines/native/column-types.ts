/** What planning needs to know of the columns' types. */
import { decimalOf, type FieldJson, hasViews, kindOf, layoutOf, parametersOf, VIEW_BYTES } from '../../arrow/fields.js';
import type { Widths } from '../../plan/facts.js';

export function widthsOf(fields: readonly FieldJson[]): Widths {
  return fields.map(widthOf);
}

/** Counts only fixed widths, offsets, views and dictionary codes. */
export function minRowBytesOf(fields: readonly FieldJson[]): number {
  return fields.reduce((sum, field) => sum + minWidthOf(field), 0);
}

function minWidthOf(field: FieldJson): number {
  if (hasViews(field)) return VIEW_BYTES;
  const { Offsets, Values } = layoutOf(field) ?? {};
  return (field.isDictionary ? Values : Offsets)?.BYTES_PER_ELEMENT ?? widthOf(field) ?? 0;
}

function widthOf(field: FieldJson): number | null {
  if (field.isDictionary) return null;
  if (field.format.startsWith('w:')) return parametersOf(field)[0] ?? null;
  switch (kindOf(field)) {
    case 'null':
      return 0;
    case 'bool':
      return 1 / 8;
    case 'decimal':
      return decimalOf(field).bitWidth / 8;
    case 'int':
    case 'float':
    case 'date':
    case 'time':
    case 'timestamp':
    case 'duration':
      return layoutOf(field)?.Values?.BYTES_PER_ELEMENT ?? null;
    default:
      return null;
  }
}
