/** Exact JavaScript forms of Arrow's decimals and instants, and of half floats. */

/** `words` is a little-endian two's complement integer. */
export function decimalText(words: Uint32Array, scale: number): string {
  const unscaled = BigInt.asIntN(
    32 * words.length,
    words.reduceRight((high, word) => (high << 32n) | BigInt(word), 0n),
  );
  if (scale <= 0) return String(unscaled * 10n ** BigInt(-scale));
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

export function halfFloat(bits: number): number {
  const [sign, exponent, fraction] = [bits >>> 15 ? -1 : 1, (bits >>> 10) & 31, (bits & 1023) / 1024];
  if (exponent === 31) return fraction ? Number.NaN : sign * Number.POSITIVE_INFINITY;
  return sign * (exponent === 0 ? fraction * 2 ** -14 : (1 + fraction) * 2 ** (exponent - 15));
}

/** The furthest from 1970 that a `Date` reaches. */
const MAX_MILLISECONDS = 8_640_000_000_000_000n;
/** The calendar repeats every 400 years. */
const SECONDS_PER_CYCLE = 146_097n * 86_400n;

const floorDivide = (value: bigint, divisor: bigint) => value / divisor - (value % divisor < 0n ? 1n : 0n);

/** A `Date` if one can hold `ticks` of `1 / perSecond` seconds exactly, and ISO 8601 text if not. */
export function instant(ticks: bigint, perSecond: bigint): Date | string {
  const milliseconds = (ticks * 1000n) / perSecond;
  const isExact = milliseconds * perSecond === ticks * 1000n;
  if (isExact && milliseconds >= -MAX_MILLISECONDS && milliseconds <= MAX_MILLISECONDS) {
    return new Date(Number(milliseconds));
  }
  const seconds = floorDivide(ticks, perSecond);
  const cycles = floorDivide(seconds, SECONDS_PER_CYCLE);
  const near = new Date(Number(seconds - cycles * SECONDS_PER_CYCLE) * 1000);
  const year = near.getUTCFullYear() + 400 * Number(cycles);
  const sign = year < 0 ? '-' : year > 9999 ? '+' : '';
  const fraction = perSecond > 1n ? `.${String(ticks - seconds * perSecond + perSecond).slice(1)}` : '';
  return `${sign}${String(Math.abs(year)).padStart(sign ? 6 : 4, '0')}${near.toISOString().slice(4, 19)}${fraction}Z`;
}
