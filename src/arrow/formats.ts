/** Arrow JS's types without children, to and from the C Data interface's format strings. */
import * as arrow from 'apache-arrow';
import { type DataType, Type } from 'apache-arrow';

/** The deepest that types may nest, well within what the addon's JSON parser and stacks allow. */
export const MAX_NESTING = 60;

const TIME_UNITS = 'smun';

/** The types that the oldest apache-arrow in the peer range lacks, with the release that added each. */
const LATER_TYPES = new Map<string, { name: keyof typeof arrow; release: string }>([
  ['tin', { name: 'IntervalMonthDayNano', release: '20' }],
  ['vz', { name: 'BinaryView', release: '21.2' }],
  ['vu', { name: 'Utf8View', release: '21.2' }],
  ['+L', { name: 'LargeList', release: '21.2' }],
]);

/** Set when only a later release than the installed one has the type. */
export function laterType(format: string): { name: string; release: string } | undefined {
  const type = LATER_TYPES.get(format);
  return type && !(type.name in arrow) ? type : undefined;
}

const PLAIN_TYPES = new Map<string, (new () => DataType) | undefined>(
  Object.entries({
    n: arrow.Null,
    b: arrow.Bool,
    c: arrow.Int8,
    C: arrow.Uint8,
    s: arrow.Int16,
    S: arrow.Uint16,
    i: arrow.Int32,
    I: arrow.Uint32,
    l: arrow.Int64,
    L: arrow.Uint64,
    e: arrow.Float16,
    f: arrow.Float32,
    g: arrow.Float64,
    z: arrow.Binary,
    Z: arrow.LargeBinary,
    vz: arrow.BinaryView,
    u: arrow.Utf8,
    U: arrow.LargeUtf8,
    vu: arrow.Utf8View,
    tdD: arrow.DateDay,
    tdm: arrow.DateMillisecond,
    tts: arrow.TimeSecond,
    ttm: arrow.TimeMillisecond,
    ttu: arrow.TimeMicrosecond,
    ttn: arrow.TimeNanosecond,
    tDs: arrow.DurationSecond,
    tDm: arrow.DurationMillisecond,
    tDu: arrow.DurationMicrosecond,
    tDn: arrow.DurationNanosecond,
    tiM: arrow.IntervalYearMonth,
    tiD: arrow.IntervalDayTime,
    tin: arrow.IntervalMonthDayNano,
  }),
);

const TIMESTAMPS = [
  arrow.TimestampSecond,
  arrow.TimestampMillisecond,
  arrow.TimestampMicrosecond,
  arrow.TimestampNanosecond,
];

/** Undefined when Arrow JS has no such type. */
export function leafType(format: string): DataType | undefined {
  const Plain = PLAIN_TYPES.get(format);
  if (Plain) return new Plain();
  if (format.startsWith('w:')) return new arrow.FixedSizeBinary(Number(format.slice(2)));
  if (format.startsWith('d:')) {
    const [precision = 0, scale = 0, bitWidth = 128] = format.slice(2).split(',').map(Number);
    return new arrow.Decimal(scale, precision, bitWidth);
  }
  const Timestamp = format.startsWith('ts') && TIMESTAMPS[TIME_UNITS.indexOf(format.charAt(2))];
  return Timestamp ? new Timestamp(format.slice(4) || undefined) : undefined;
}

const isSize = (size: number) => Number.isInteger(size) && size >= 0 && size < 2 ** 31;

const FORMATS: { [Id in Type]?: (type: never) => string | false | undefined } = {
  [Type.Null]: () => 'n',
  [Type.Bool]: () => 'b',
  [Type.Int]: (type: arrow.Int) => (type.isSigned ? 'csil' : 'CSIL')[Math.log2(type.bitWidth) - 3],
  [Type.Float]: (type: arrow.Float) => 'efg'[type.precision],
  [Type.Binary]: () => 'z',
  [Type.LargeBinary]: () => 'Z',
  [Type.BinaryView]: () => 'vz',
  [Type.Utf8]: () => 'u',
  [Type.LargeUtf8]: () => 'U',
  [Type.Utf8View]: () => 'vu',
  [Type.FixedSizeBinary]: (type: arrow.FixedSizeBinary) => isSize(type.byteWidth) && `w:${type.byteWidth}`,
  [Type.Decimal]: (type: arrow.Decimal) => `d:${type.precision},${type.scale},${type.bitWidth}`,
  [Type.Date]: (type: arrow.Date_) => `td${'Dm'[type.unit]}`,
  [Type.Time]: (type: arrow.Time) =>
    type.bitWidth === (type.unit <= arrow.TimeUnit.MILLISECOND ? 32 : 64) && `tt${TIME_UNITS[type.unit]}`,
  [Type.Timestamp]: (type: arrow.Timestamp) => `ts${TIME_UNITS[type.unit]}:${type.timezone ?? ''}`,
  [Type.Duration]: (type: arrow.Duration) => `tD${TIME_UNITS[type.unit]}`,
  [Type.Interval]: (type: arrow.Interval) => `ti${'MDn'[type.unit]}`,
  [Type.List]: () => '+l',
  [Type.LargeList]: () => '+L',
  [Type.FixedSizeList]: (type: arrow.FixedSizeList) => isSize(type.listSize) && `+w:${type.listSize}`,
  [Type.Struct]: () => '+s',
  [Type.Map]: () => '+m',
  [Type.Union]: (type: arrow.Union) => `+u${type.mode === arrow.UnionMode.Dense ? 'd' : 's'}:${type.typeIds.join()}`,
  [Type.Dictionary]: (type: arrow.Dictionary) => arrow.DataType.isInt(type.indices) && formatOf(type.indices),
};

/** The format of the type's own level, which for a dictionary is that of its codes. Undefined if it has none. */
export function formatOf(type: DataType): string | undefined {
  // A later type's id is undefined in an older apache-arrow.
  if (type?.typeId === undefined) return undefined;
  return FORMATS[type.typeId]?.(type as never) || undefined;
}
