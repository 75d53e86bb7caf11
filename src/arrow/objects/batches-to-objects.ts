import type { RecordBatch } from 'apache-arrow';
import type { Column } from '../exported.js';
import type { FieldJson } from '../fields.js';
import { mayHaveNulls } from '../guards.js';
import { type Held, type Origin, ownValue } from '../held.js';
import { encodeField } from '../schema.js';
import { copierOf, type Meter } from './copy-value.js';
import { type Cell, type Read, type Row, rowBuilder } from './row-builder.js';
import { columnReaders, type Dictionaries } from './to-objects.js';

/** Converts every row to a plain object, whose values are as `PlainValue` describes. The batches have one schema. */
export function batchesToObjects(batches: readonly RecordBatch[]): Row[] {
  const readerOf = rowReaders(batches[0]?.schema.fields.map((field) => encodeField(field)) ?? []);
  const rows: Row[] = [];
  for (const batch of batches) {
    const read = readerOf(batch);
    for (let index = 0, count = batch.numRows; index < count; index++) rows.push(read(index));
  }
  return rows;
}

/** Gives a reader for each batch of one result. The copies of `held` values are charged to `meter`. */
export function rowReaders(
  fields: readonly FieldJson[],
  held?: Held,
  meter: Meter = { bytes: 0 },
): (batch: RecordBatch) => Read<Row> {
  const dictionaries: Dictionaries = new Map();
  const shown = fields.slice(0, held?.length);
  const names = shown.map(({ name }) => name);

  return ({ data: { children } }) => {
    const owners: Read<Row | undefined>[] = [];
    const ownerOf = ({ objects, places }: Origin) => {
      owners[places] ??= objectReader(objects, children[places] as Column);
      return owners[places];
    };
    const orElse = (otherwise: Read, origin: Origin): Read => {
      const { property } = origin;
      const { name, isEverywhere } = property;
      const [owner, copy] = [ownerOf(origin), copierOf(property.type(), property.hasInstances, meter)];
      return (index) => {
        const object = owner(index);
        if (object === undefined) return otherwise(index);
        return copy(isEverywhere ? object[name] : ownValue(object, name));
      };
    };

    const cells = shown.map((field, place): Cell => {
      const { origins = [], isWhole = false } = held?.[place] ?? {};
      if (!isWhole) {
        const [read] = columnReaders([field], [children[place] as Column], dictionaries) as [Read];
        return origins.some(({ property }) => property.hasInstances) ? origins.reduceRight(orElse, read) : read;
      }
      const [origin] = origins as [Origin];
      const { name, isEverywhere, isPrimitive } = origin.property;
      return isEverywhere && isPrimitive ? { owner: ownerOf(origin), property: name } : orElse(() => null, origin);
    });
    return rowBuilder(names, cells);
  };
}

function objectReader(objects: readonly Row[], column: Column): Read<Row | undefined> {
  const { nullBitmap, offset } = column;
  const places = column.values as Int32Array;
  if (!nullBitmap?.length || !mayHaveNulls(column)) return (index) => objects[places[index] as number];
  return (index) => {
    const bit = offset + index;
    return (nullBitmap[bit >>> 3] as number) & (1 << (bit & 7)) ? objects[places[index] as number] : undefined;
  };
}
