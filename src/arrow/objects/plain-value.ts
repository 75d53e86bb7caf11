import type { DataType, Type } from 'apache-arrow';

/**
 * The plain JavaScript value that stands for a non-null Arrow value of type `T`. No digit is lost.
 *
 * | Arrow | JavaScript |
 * | --- | --- |
 * | Bool, floats, integers up to 32 bits, text | `boolean`, `number`, `string` |
 * | 64-bit integers | `bigint` |
 * | Decimal | exact text, such as `'-12.50'` |
 * | Binary | a `Uint8Array` of its own |
 * | Date, Timestamp | `Date`; ISO 8601 text for a value with digits below a millisecond or beyond `Date`'s range |
 * | Time, Duration | a count of the type's unit: `number` for 32 bits, `bigint` for 64 |
 * | Interval | `{ months, days, nanoseconds }` |
 * | Lists, Struct, Map | array, plain object, `Map` |
 * | Dictionary, Union | the value itself |
 */
export type PlainValue<T> = T extends { typeId: Type.Dictionary; dictionary: infer Value }
  ? PlainValue<Value>
  : T extends { typeId: Type.Null }
    ? null
    : T extends { typeId: Type.Decimal }
      ? string
      : T extends { typeId: DateId }
        ? Date | string
        : T extends { typeId: IntervalId }
          ? PlainInterval
          : T extends { typeId: Type.Map; TKey: infer Key; TChild: { dataTypes: { value: infer Value } } }
            ? Map<PlainValue<Key>, PlainValue<Value> | null>
            : T extends { typeId: Type.List | LargeListId | Type.FixedSizeList; valueType: infer Item }
              ? (PlainValue<Item> | null)[]
              : T extends { typeId: Type.Struct; dataTypes: infer Fields }
                ? { [Name in keyof Fields]: PlainValue<Fields[Name]> | null }
                : T extends { typeId: Type.Union | Type.DenseUnion | Type.SparseUnion }
                  ? unknown
                  : T extends DataType
                    ? T['TValue']
                    : unknown;

/** A calendar interval. Its parts do not convert into each other. */
export interface PlainInterval {
  /** Whole months. */
  months: number;
  /** Whole days. */
  days: number;
  /** The time beyond those. */
  nanoseconds: bigint;
}

type DateId =
  | Type.Date
  | Type.DateDay
  | Type.DateMillisecond
  | Type.Timestamp
  | Type.TimestampSecond
  | Type.TimestampMillisecond
  | Type.TimestampMicrosecond
  | Type.TimestampNanosecond;

type IntervalId = Type.Interval | Type.IntervalDayTime | Type.IntervalYearMonth | MonthDayNanoId;

// By number, because the oldest apache-arrow in the peer range has no names for them.
type LargeListId = 21;
type MonthDayNanoId = -31;
