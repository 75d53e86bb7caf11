/** Keys on their way from Arrow to the plain data of plans. */
import { DataType, type Time } from 'apache-arrow';
import { batchesToObjects } from '../arrow/index.js';
import type { KeyCounts } from '../native/contract.js';
import type { CountedKey } from '../plan/facts.js';
import type { Key, KeyValue } from '../plan/types.js';

export function valueTypeOf(type: DataType): DataType {
  return DataType.isDictionary(type) ? type.dictionary : type;
}

/** `names` has one name for each column of `values`. */
export function countedKeys({ counts, values }: KeyCounts, names: readonly string[]): CountedKey[] {
  let columns: KeyValue[][] | undefined;
  const keyAt = (row: number): Key => {
    // One at a time, since two columns can have one name.
    columns ??= values.schema.fields.map(({ name, type }, place) =>
      batchesToObjects([values.selectAt([place])]).map((row) => toKeyValue(row[name], type)),
    );
    return Object.fromEntries(columns.map((column, place) => [names[place], column[row] ?? null]));
  };
  return counts.map(({ id, leftRows, rightRows, isExact }, row) => ({
    id,
    leftRows,
    rightRows,
    isExact,
    value: () => keyAt(row),
  }));
}

export function toKeyValue(value: unknown, declared: DataType | undefined): KeyValue {
  const type = declared && valueTypeOf(declared);
  if (value === null || value === undefined) return null;
  if (typeof value === 'string' || typeof value === 'boolean') return value;
  if (DataType.isTime(type)) return clockText(value as number | bigint, type);
  // Adding zero turns -0, which JSON cannot spell, into the 0 that it equals.
  if (typeof value === 'number') return Number.isFinite(value) ? value + 0 : String(value);
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (value instanceof Uint8Array) return `0x${Buffer.from(value).toString('hex')}`;
  if (value instanceof Date) {
    return DataType.isDate(type) ? value.toISOString().replace('T00:00:00.000Z', '') : value.toISOString();
  }
  const fields = type?.children ?? [];
  if (Array.isArray(value)) return value.map((item) => toKeyValue(item, fields[0]?.type));
  const typeOf = (name: string) => fields.find((field) => field.name === name)?.type;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, toKeyValue(item, typeOf(name))]));
}

export function clockText(ticks: number | bigint, { unit }: Time): string {
  const digits = 3 * unit;
  const [seconds, fraction] = [BigInt(ticks) / 10n ** BigInt(digits), BigInt(ticks) % 10n ** BigInt(digits)];
  const clock = [seconds / 3600n, (seconds / 60n) % 60n, seconds % 60n].map((part) => String(part).padStart(2, '0'));
  return clock.join(':') + (fraction === 0n ? '' : `.${String(fraction).padStart(digits, '0')}`);
}
