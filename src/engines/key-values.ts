/** Keys on their way from Arrow to the plain data of plans. */
import { digitsOf, type FieldJson, kindOf, valuesOf } from '../arrow/fields.js';
import type { KeyCounts } from '../native/contract.js';
import type { CountedKey } from '../plan/facts.js';
import type { Key, KeyValue } from '../plan/types.js';

/** `names` has one name for each of `fields`, or none for a join without keys. */
export function countedKeys({ counts, fields, valuesAt }: KeyCounts, names: readonly string[]): CountedKey[] {
  const keyAt = (row: number): Key =>
    Object.fromEntries(
      valuesAt(row)
        .slice(0, names.length)
        .map((value, place) => [names[place], toKeyValue(value, fields[place])]),
    );
  return counts.map(({ id, leftRows, rightRows, isExact }, row) => ({
    id,
    leftRows,
    rightRows,
    isExact,
    value: () => keyAt(row),
  }));
}

export function toKeyValue(value: unknown, declared: FieldJson | undefined): KeyValue {
  const field = declared && valuesOf(declared);
  if (value === null || value === undefined) return null;
  if (typeof value === 'string' || typeof value === 'boolean') return value;
  if (field && kindOf(field) === 'time') return clockText(value as number | bigint, field);
  // Adding zero turns -0, which JSON cannot spell, into the 0 that it equals.
  if (typeof value === 'number') return Number.isFinite(value) ? value + 0 : String(value);
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (value instanceof Uint8Array) return `0x${Buffer.from(value).toString('hex')}`;
  if (value instanceof Date) {
    return field && kindOf(field) === 'date' ? value.toISOString().replace('T00:00:00.000Z', '') : value.toISOString();
  }
  const fields = field?.children ?? [];
  if (Array.isArray(value)) return value.map((item) => toKeyValue(item, fields[0]));
  const fieldOf = (name: string) => fields.find((child) => child.name === name);
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, toKeyValue(item, fieldOf(name))]));
}

export function clockText(ticks: number | bigint, time: FieldJson): string {
  const digits = digitsOf(time);
  const [seconds, fraction] = [BigInt(ticks) / 10n ** BigInt(digits), BigInt(ticks) % 10n ** BigInt(digits)];
  const clock = [seconds / 3600n, (seconds / 60n) % 60n, seconds % 60n].map((part) => String(part).padStart(2, '0'));
  return clock.join(':') + (fraction === 0n ? '' : `.${String(fraction).padStart(digits, '0')}`);
}
