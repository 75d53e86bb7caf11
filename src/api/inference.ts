/** Key names and result columns at compile time. These types mirror `plan/layout.ts`. */
import type { Bool, DataType, Float64, Int64, RecordBatch, Table, TimestampMillisecond } from 'apache-arrow';
import type { PlainValue } from '../arrow/index.js';
import type { Columns, Join, JoinType, MatchingOptions, TuningOptions, UnknownTypes } from './types.js';

interface Column<Value = unknown, Type extends DataType = DataType> {
  value: Value;
  type: Type;
}

type Unknown = Record<string, Column>;
type IsUnknown<Side> = string extends keyof Side ? true : [keyof Side] extends [never] ? true : false;

type OfTypes<Types> =
  IsUnknown<Types> extends true
    ? Unknown
    : { [Name in keyof Types]: Column<PlainValue<Types[Name]>, Extract<Types[Name], DataType>> };

/** A missing value comes out as null. */
type OfObject<Row> =
  IsUnknown<Row> extends true
    ? Unknown
    : {
        -readonly [Name in keyof Row]-?: Column<
          Exclude<Row[Name], undefined> | (undefined extends Row[Name] ? null : never),
          ArrowTypeOf<NonNullable<Row[Name]>>
        >;
      };

type ArrowTypeOf<Value> = [Value] extends [number]
  ? Float64
  : [Value] extends [bigint]
    ? Int64
    : [Value] extends [boolean]
      ? Bool
      : [Value] extends [Date]
        ? TimestampMillisecond
        : DataType;

type OfItem<Item> = [Item] extends [string]
  ? Unknown
  : [Item] extends [Table<infer Types> | RecordBatch<infer Types>]
    ? OfTypes<Types>
    : OfObject<Item>;

/** Files, and anything else that says nothing of its columns, give `Unknown`. */
type ColumnsOf<Source> = 0 extends 1 & Source
  ? Unknown
  : [Source] extends [Join<infer Row, infer Types>]
    ? { [Name in keyof Row]: Column<Row[Name], Name extends keyof Types ? Types[Name] : DataType> }
    : [Source] extends [Table<infer Types> | RecordBatch<infer Types>]
      ? OfTypes<Types>
      : [Source] extends [Iterable<infer Item> | AsyncIterable<infer Item>]
        ? OfItem<Item>
        : [Source] extends [{ rows: infer Rows; types?: infer Types }]
          ? WithDeclared<ColumnsOf<Rows>, Types>
          : Unknown;

/** A declared type may change a column's values, or add a column. */
type WithDeclared<Found, Types> =
  IsUnknown<Found> extends true
    ? Unknown
    : {
        [Name in keyof Found | keyof Types]: Name extends keyof Found
          ? Declared<Found[Name], Types[Name & keyof Types]>
          : Column;
      };

type Declared<Entry, Type> = [Type] extends [never]
  ? Entry
  : 'integer' extends Type
    ? Column<bigint | Extract<ValueOf<Entry>, null>, Int64>
    : Type extends object
      ? Column
      : Entry;

export type NameIn<Source> = keyof ColumnsOf<Source> & string;

type ValueOf<Entry> = Entry extends Column<infer Value> ? Value : unknown;
type TypeOf<Entry> = Entry extends Column<unknown, infer Type> ? Type : DataType;

type Padded<Entry, Type extends JoinType, PaddedIn extends JoinType> = Column<
  ValueOf<Entry> | (Type extends PaddedIn ? null : never),
  TypeOf<Entry>
>;

/** Keys of different types merge into a type that holds both, which only the engine knows. */
type MergedKey<Left, Right> = [TypeOf<Left>, TypeOf<Right>] extends [TypeOf<Right>, TypeOf<Left>]
  ? Column<ValueOf<Left> | ValueOf<Right>, TypeOf<Left>>
  : Column;

type LeftColumns<Left, Right, On, Type extends JoinType> = {
  [Name in keyof Left]: Name extends On
    ? Type extends 'right' | 'full'
      ? MergedKey<Left[Name], Right[Name & keyof Right]>
      : Left[Name]
    : Padded<Left[Name], Type, 'right' | 'full'>;
};

type RightColumns<Left, Right, On, Type extends JoinType, Suffix extends string> = [Type] extends ['semi' | 'anti']
  ? unknown
  : IsUnknown<Right> extends true
    ? Unknown
    : {
        [Name in Exclude<keyof Right, On> & string as Name extends keyof Left ? `${Name}${Suffix}` : Name]: Padded<
          Right[Name],
          Type,
          'left' | 'full'
        >;
      };

type Joined<Left, Right, On, Type extends JoinType, Suffix extends string, Indicator extends string> =
  IsUnknown<Left> extends true
    ? Unknown
    : LeftColumns<Left, Right, On, Type> &
        RightColumns<Left, Right, On, Type, Suffix> &
        Record<Indicator, Column<'both' | 'left_only' | 'right_only'>>;

type Narrowed<All, Selected, Indicator> = [Selected] extends [never]
  ? All
  : { [Name in (Selected | Indicator) & keyof All]: All[Name] };

type JoinWith<Output> = Join<
  { [Name in keyof Output]: ValueOf<Output[Name]> },
  IsUnknown<Output> extends true ? UnknownTypes : { [Name in keyof Output]: TypeOf<Output[Name]> }
>;

export type OutputName<
  Left,
  Right,
  On,
  Type extends JoinType,
  Suffix extends string,
  Indicator extends string,
> = string & keyof Joined<ColumnsOf<Left>, ColumnsOf<Right>, On, Type, Suffix, Indicator>;

/** What `join()` returns: a `Join` whose row type is inferred from the sources and the options. */
export type JoinOf<
  Left,
  Right,
  On,
  Type extends JoinType,
  Suffix extends string,
  Indicator extends string,
  Selected,
> = JoinWith<Narrowed<Joined<ColumnsOf<Left>, ColumnsOf<Right>, On, Type, Suffix, Indicator>, Selected, Indicator>>;

/** `JoinOptions`, with the names tied to the sources. */
export interface TypedOptions<
  LeftName extends string,
  RightName extends string,
  On extends string,
  Type,
  Suffix,
  Indicator,
  Selected,
> extends TuningOptions,
    MatchingOptions<LeftName, RightName> {
  /** The key column, or columns, that both sides have. Give this, or `leftOn` and `rightOn`. */
  on?: Columns<On>;
  /** The left side's key columns, when the two sides name them differently. Both sides' keys stay in the output. */
  leftOn?: Columns<LeftName>;
  /** The right side's key columns, in the same order as `leftOn`. */
  rightOn?: Columns<RightName>;
  /**
   * The join type. `semi` and `anti` give the left rows with a match, and without one. `cross` takes no keys.
   * @default 'inner'
   */
  how?: Type;
  /** The output columns, in order, by their output names. Others are never read. */
  select?: readonly Selected[];
  /**
   * Added to the name of a right column if a left column has that name.
   * @default '_right'
   */
  suffix?: Suffix;
  /** The name of an added column that holds `both`, `left_only` or `right_only`. */
  indicator?: Indicator;
}
