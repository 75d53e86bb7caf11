/** Eight hex digits for the names of temporary files. Every write needs some, and `node:crypto` is slow to load. */

const PRIMES: number[] = [];
for (let number = 2; PRIMES.length < 64; number++) if (PRIMES.every((prime) => number % prime)) PRIMES.push(number);

const fractionOf = (root: number) => ((root % 1) * 2 ** 32) | 0;
const rotate = (word: number, bits: number) => (word >>> bits) | (word << (32 - bits));
const hexOf = (word: number) => (word >>> 0).toString(16).padStart(8, '0');

type State = [number, number, number, number, number, number, number, number];

/** Not for secrets. */
export function randomId(): string {
  return hexOf(Math.random() * 2 ** 32);
}

/** The start of the text's SHA-256, by which other releases know the same machine or thread. */
export function hashId(text: string): string {
  const size = Buffer.byteLength(text);
  const padded = Buffer.alloc(Math.ceil((size + 9) / 64) * 64);
  padded[padded.write(text)] = 0x80;
  padded.writeUInt32BE(8 * size, padded.length - 4);
  let state = PRIMES.slice(0, 8).map((prime) => fractionOf(Math.sqrt(prime))) as State;
  for (let start = 0; start < padded.length; start += 64) state = compress(state, padded.subarray(start));
  return hexOf(state[0]);
}

function compress(state: State, block: Buffer): State {
  const words: number[] = [];
  const back = (steps: number) => words[words.length - steps] as number;
  const mix = (word: number, x: number, y: number, shift: number) =>
    rotate(word, x) ^ rotate(word, y) ^ (word >>> shift);
  let [a, b, c, d, e, f, g, h] = state;
  for (const prime of PRIMES) {
    const word =
      words.length < 16
        ? block.readInt32BE(4 * words.length)
        : (back(16) + mix(back(15), 7, 18, 3) + back(7) + mix(back(2), 17, 19, 10)) | 0;
    words.push(word);
    const chosen = (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + ((e & f) ^ (~e & g));
    const major = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
    const sum = h + chosen + fractionOf(Math.cbrt(prime)) + word;
    [a, b, c, d, e, f, g, h] = [(sum + major) | 0, a, b, c, (d + sum) | 0, e, f, g];
  }
  return [a, b, c, d, e, f, g, h].map((word, place) => (word + (state[place] as number)) | 0) as State;
}
