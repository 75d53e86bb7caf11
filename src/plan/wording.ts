/** Figures and keys as they appear in reasons, warnings and errors. */
import type { Key } from './types.js';

const UNITS = ['bytes', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
const MAX_KEY_CHARACTERS = 200;

export function showBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), UNITS.length - 1);
  return `${Number((bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1))} ${UNITS[power]}`;
}

/** `toLocaleString` would load locale data, which takes longer than a small join. */
export function groupDigits(whole: string): string {
  return whole.replace(/\B(?=(\d{3})+$)/g, ',');
}

export function showCount(count: number): string {
  return groupDigits(String(BigInt(Math.round(count))));
}

export function showCounted(count: number, noun: string, plural = `${noun}s`): string {
  return `${showCount(count)} ${count === 1 ? noun : plural}`;
}

export function showKey(key: Key): string {
  const text = JSON.stringify(key);
  return text.length > MAX_KEY_CHARACTERS ? `${text.slice(0, MAX_KEY_CHARACTERS)}…` : text;
}

export function quote(name: string): string {
  return JSON.stringify(name);
}
