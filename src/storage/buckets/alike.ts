import type { BucketManifest } from '../types.js';

export type Buckets = Pick<BucketManifest, 'buckets' | 'columns'>;

/** Spark hashes a decimal of up to this many digits as a long, and a wider one as bytes. */
const MAX_LONG_DIGITS = 18;

/** Equal values of two types share a bucket when this gives the same for both. */
function hashedAs(type: string): string {
  if (type === 'tinyint' || type === 'smallint') return 'int';
  const [, precision, scale] = /^decimal\((\d+),(-?\d+)\)$/.exec(type) ?? [];
  if (precision === undefined) return type;
  return `${Number(precision) <= MAX_LONG_DIGITS ? 'short' : 'long'} decimal with scale ${scale}`;
}

/**
 * Null when rows with equal keys are sure to be in buckets of the same number, and otherwise a
 * clause that says why not. The keys are named exactly as in their sources' schemas.
 */
export function whyNotBucketedAlike(
  left: Buckets | undefined,
  right: Buckets | undefined,
  leftOn: readonly string[],
  rightOn: readonly string[],
): string | null {
  if (!left && !right) return 'neither source is bucketed';
  if (!left || !right) return `the ${left ? 'right' : 'left'} source is not bucketed`;
  if (left.buckets !== right.buckets) {
    return `the left source has ${left.buckets} buckets and the right has ${right.buckets}`;
  }
  const names = ({ columns }: Buckets) => columns.map(({ name }) => name).join(', ');
  const unpaired =
    `the left source is bucketed on (${names(left)}) and the right on (${names(right)}), ` +
    'which are not the same keys of the join in the same order';
  if (left.columns.length !== right.columns.length) return unpaired;
  for (const [place, ours] of left.columns.entries()) {
    const theirs = right.columns[place];
    if (!theirs || !leftOn.some((name, key) => name === ours.name && rightOn[key] === theirs.name)) return unpaired;
    if (hashedAs(ours.type) !== hashedAs(theirs.type)) {
      return (
        `the left key "${ours.name}" is ${ours.type} and the right key "${theirs.name}" is ${theirs.type}, ` +
        'which hash to different buckets'
      );
    }
  }
  return null;
}
