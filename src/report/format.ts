import type { Key, KeyValue } from '../plan/types.js';
import { groupDigits } from '../plan/wording.js';

/** A key can be megabytes of text, and its start is enough to know it by. */
const MAX_VALUE_LENGTH = 200;

/** Text that would pass for something else, or vanish, without quotes. */
const NEEDS_QUOTES = /^$|^null$|^\s|\s$|[,"]/;

export function formatNumber(value: number, decimals = value < 10 ? 2 : value < 100 ? 1 : 0): string {
  // A result that has been through JSON may hold anything.
  const [whole = '', ...fraction] = String(Number(Number(value).toFixed(decimals))).split('.');
  return [groupDigits(whole), ...fraction].join('.');
}

export function formatFactor(factor: number): string {
  return `${formatNumber(factor)}x`;
}

/** Never rounds "a few" to 0%, nor "nearly all" to 100%. */
export function formatShare(share: number): string {
  if (share > 0 && share < 0.001) return '<0.1%';
  if (share > 0.999 && share < 1) return '>99.9%';
  return `${(share * 100).toFixed(1)}%`;
}

export function formatDuration(milliseconds: number): string {
  if (milliseconds < 999.5) return `${formatNumber(milliseconds, milliseconds < 10 ? 1 : 0)} ms`;
  const seconds = Math.round(milliseconds / 1000);
  if (seconds < 60) return `${formatNumber(milliseconds / 1000)} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
  return `${Math.floor(seconds / 3600)} h ${Math.floor(seconds / 60) % 60} min`;
}

/** The values of `columns`, which gives their order: an object moves names such as `2024` to its front. */
export function formatKey(key: Key, columns: readonly string[]): string {
  if (columns.length === 0) return 'all rows';
  const present = columns.filter((column) => Object.hasOwn(key, column));
  return present.map((column) => formatValue(key[column] ?? null)).join(', ');
}

function formatValue(value: KeyValue): string {
  const text = typeof value === 'string' && !NEEDS_QUOTES.test(value) ? value : JSON.stringify(value);
  return text.length > MAX_VALUE_LENGTH ? `${text.slice(0, MAX_VALUE_LENGTH).replace(/\p{Cs}$/u, '')}…` : text;
}

export function shareOf(part: number, whole: number): number {
  return whole > 0 ? Math.min(Math.max(part / whole, 0), 1) : 0;
}
