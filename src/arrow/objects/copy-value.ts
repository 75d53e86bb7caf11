/** Copies held values, so that they come out as they would from Arrow, and no two rows share one. Instances stay. */
import { type DataType, type Field, Type } from 'apache-arrow';
import { isInstance } from './instances.js';
import { hasOwn, OBJECT_BYTES, type Row, VALUE_BYTES } from './row-builder.js';

type Copy = (value: unknown) => unknown;

/** About how much the copies so far take. */
export interface Meter {
  bytes: number;
}

export function copierOf(type: DataType, hasInstances: boolean, meter: Meter): Copy {
  const copy = plainCopier(
    type,
    (child) => copierOf(child.type, hasInstances, meter),
    (bytes) => {
      meter.bytes += OBJECT_BYTES + bytes;
    },
  );
  return (value) => {
    if (value === null || value === undefined) return null;
    return hasInstances && typeof value === 'object' && isInstance(value) ? value : copy(value as never);
  };
}

function plainCopier(
  type: DataType,
  copierFor: (child: Field) => Copy,
  charge: (bytes: number) => void,
): (value: never) => unknown {
  switch (type.typeId) {
    case Type.Int:
      return BigInt;
    case Type.Timestamp:
      return (date: Date) => new Date(date.getTime());
    case Type.Binary:
      return (bytes: Uint8Array) => {
        charge(bytes.length);
        return new Uint8Array(bytes);
      };
    case Type.List: {
      const copyItem = copierFor(type.children[0] as Field);
      return (list: ArrayLike<unknown>) => {
        charge(list.length * VALUE_BYTES);
        const items: unknown[] = [];
        for (let index = 0; index < list.length; index++) items.push(copyItem(list[index]));
        return items;
      };
    }
    case Type.Map: {
      const [copyKey, copyValue] = (type.children[0] as Field).type.children.map(copierFor) as [Copy, Copy];
      return (map: Map<unknown, unknown>) => {
        charge(map.size * OBJECT_BYTES);
        return new Map(Array.from(map, ([key, value]) => [copyKey(key), copyValue(value)]));
      };
    }
    case Type.Struct: {
      const copiers = new Map(type.children.map((child) => [child.name, copierFor(child)]));
      const template = Object.fromEntries(type.children.map(({ name }) => [name, null]));
      return (object: Row) => {
        charge(copiers.size * VALUE_BYTES);
        const struct: Row = { ...template };
        for (const name in object) {
          const copy = hasOwn.call(object, name) && copiers.get(name);
          if (copy) struct[name] = copy(object[name]);
        }
        return struct;
      };
    }
    default:
      return (value) => value;
  }
}
