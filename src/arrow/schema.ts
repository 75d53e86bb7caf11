/** Schemas to and from the JSON that the addon speaks. */
import * as arrow from 'apache-arrow';
import {
  type DataType,
  DenseUnion,
  Dictionary,
  Field,
  FixedSizeList,
  List,
  Map_,
  Null,
  Schema,
  SparseUnion,
  Struct,
  Type,
} from 'apache-arrow';
import { JoinError } from '../errors.js';
import type { FieldJson } from './fields.js';
import { formatOf, laterType, leafType } from './formats.js';

/** A dictionary's one child stands for its values. */
export function childFields(type: DataType): Field[] {
  return type.typeId === Type.Dictionary
    ? [new Field('', (type as Dictionary).dictionary, true)]
    : (type.children ?? []);
}

export function checkedFormatOf(type: DataType, column: string): string {
  const format = formatOf(type);
  if (format === undefined) {
    throw new JoinError(
      'UNSUPPORTED_TYPE',
      `Column "${column}" has the type ${type}, which is not valid in the installed apache-arrow.`,
    );
  }
  return format;
}

/**
 * Arrow JS lets any field hold nulls, whatever it declares, while Rust relies on the declaration.
 * So every field that can be is nullable here, and `decodeSchema` restores what was declared.
 */
export function encodeField(field: Field, column = field.name): FieldJson {
  const { type } = field;
  const format = checkedFormatOf(type, column);
  const children = childFields(type).map((child) => encodeField(child, column));
  if (type.typeId === Type.Map) {
    const [entries] = children;
    const [key, ...values] = entries?.format === '+s' ? entries.children : [];
    if (!entries || !key || values.length !== 1) {
      throw new JoinError('INVALID_ARROW', `Column "${column}" has a map whose entries are not a key and a value.`);
    }
    entries.nullable = key.nullable = false;
  }
  return {
    name: String(field.name),
    format,
    isDictionary: type.typeId === Type.Dictionary,
    isSorted: Boolean(type.isOrdered ?? type.keysSorted),
    nullable: true,
    metadata: Array.from(field.metadata ?? [], ([key, value]) => [String(key), String(value)]),
    children,
  };
}

/** The `declared` columns, and then those of `names` that they lack, which have no types. */
export function nullSchema(names: readonly string[], declared?: Schema): Schema {
  const known = declared?.fields ?? [];
  const others = names.filter((name) => !known.some((field) => field.name.toLowerCase() === name.toLowerCase()));
  return new Schema([...known, ...others.map((name) => new Field(name, new Null(), true))]);
}

export interface DecodedSchema {
  schema: Schema;
  /** Set when Arrow JS cannot hold some column, which `schema` then shows as Null. */
  refusal?: string;
}

/** `origins[i]` is the caller's field that column `i` is a copy of, if any. */
export function decodeSchema(fields: readonly FieldJson[], origins: (Field | undefined)[] = []): DecodedSchema {
  let refusal: string | undefined;
  const decoded = fields.map((json, index) => {
    const lacking = lackingType(json);
    if (lacking === undefined) return decodeField(json, json.nullable, origins[index]);
    refusal ??= `Column "${json.name}" has the type ${lacking}. Leave it out with \`select\`, or write the result to a file.`;
    return new Field(json.name, new Null(), true);
  });
  return { schema: new Schema(decoded), refusal };
}

/** Names the first type within a field that Arrow JS lacks. */
function lackingType({ format, children }: FieldJson): string | undefined {
  const later = laterType(format);
  if (later) return `${later.name}, which needs apache-arrow ${later.release} or later`;
  if (!format.startsWith('+') && !leafType(format)) return `${format.replace(/^\?:/, '')}, which Arrow JS cannot hold`;
  return children.map(lackingType).find((type) => type !== undefined);
}

function decodeField(json: FieldJson, nullable: boolean, origin?: Field): Field {
  const origins = origin ? childFields(origin.type) : [];
  const children = json.children.map((child, index) =>
    decodeField(child, origins[index]?.nullable ?? child.nullable, origins[index]),
  );
  return new Field(json.name, decodeType(json, children), nullable, new Map(json.metadata));
}

function decodeType({ format, isDictionary, isSorted }: FieldJson, children: Field[]): DataType {
  const child = children[0] as Field;
  // A fresh id each time: two columns with one id would have to share one dictionary.
  if (isDictionary) return new Dictionary(child.type, leafType(format) as Dictionary['indices'], null, isSorted);
  const [kind, parameters = ''] = format.split(':');
  switch (kind) {
    case '+l':
      return new List(child);
    case '+L':
      // Importing it by name would fail with an older apache-arrow.
      return new arrow.LargeList(child);
    case '+w':
      return new FixedSizeList(Number(parameters), child);
    case '+m':
      return new Map_(child, isSorted);
    case '+s':
      return new Struct(children);
    case '+ud':
      return new DenseUnion(parameters.split(',').map(Number), children);
    case '+us':
      return new SparseUnion(parameters.split(',').map(Number), children);
    default:
      return leafType(format) as DataType;
  }
}
