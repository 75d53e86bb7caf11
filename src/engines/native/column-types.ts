/** What planning needs to know of Arrow types. Types go by id, so those of any copy of apache-arrow will do. */
import { DataType, DateUnit, Precision, type Schema, Type } from 'apache-arrow';
import type { Widths } from '../../plan/facts.js';

// Older releases of apache-arrow have no names for the view types.
const BINARY_VIEW = 23;
const UTF8_VIEW = 24;

export function isText({ typeId }: DataType): boolean {
  return [Type.Utf8, Type.LargeUtf8, UTF8_VIEW].includes(typeId);
}

export function isBinary({ typeId }: DataType): boolean {
  return [Type.Binary, Type.LargeBinary, Type.FixedSizeBinary, BINARY_VIEW].includes(typeId);
}

export function widthsOf(schema: Schema): Widths {
  return schema.fields.map(({ type }) => widthOf(type));
}

/** Counts only fixed widths, offsets, views and dictionary codes. */
export function leastRowBytesOf(schema: Schema): number {
  return schema.fields.reduce((sum, { type }) => sum + leastWidthOf(type), 0);
}

function leastWidthOf(type: DataType): number {
  if (DataType.isDictionary(type)) return leastWidthOf(type.indices);
  if ([Type.Utf8, Type.Binary, Type.List, Type.Map].includes(type.typeId)) return 4;
  if ([Type.LargeUtf8, Type.LargeBinary].includes(type.typeId)) return 8;
  if ([UTF8_VIEW, BINARY_VIEW].includes(type.typeId)) return 16;
  return widthOf(type) ?? 0;
}

function widthOf(type: DataType): number | null {
  if (DataType.isInt(type) || DataType.isTime(type) || DataType.isDecimal(type)) return type.bitWidth / 8;
  if (DataType.isFloat(type))
    return { [Precision.HALF]: 2, [Precision.SINGLE]: 4, [Precision.DOUBLE]: 8 }[type.precision];
  if (DataType.isDate(type)) return type.unit === DateUnit.DAY ? 4 : 8;
  if (DataType.isFixedSizeBinary(type)) return type.byteWidth;
  if (type.typeId === Type.Timestamp || type.typeId === Type.Duration) return 8;
  if (type.typeId === Type.Bool) return 1 / 8;
  return type.typeId === Type.Null ? 0 : null;
}
