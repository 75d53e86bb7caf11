/** Prices each way to run a join. */
import { type SaltRange, SIDES, type Side } from '../native/contract.js';
import { batchesOf } from './batches.js';
import type { CountedKey } from './facts.js';
import { hasManyTests, overloadsReader } from './hot-keys.js';
import { saltedSkewFactor, unsaltedLoads } from './loads.js';
import { testsPairs } from './matching.js';
import { explosionOf, type Stripes, saltsOf, stripe } from './salts.js';
import type { Alternative, Plan, Size } from './types.js';
import { showBytes, showCount, showCounted } from './wording.js';
import { maxRowsOf, type Workload } from './workload.js';

/** On a cluster, sharing the hot keys' matches takes further scans, which this share of the bytes must repay. */
const MIN_UNSHUFFLED_SHARE = 0.2;

export interface Candidate {
  /** Its `note` is a clause, which can become part of the plan's reason. */
  cost: Alternative;
  shared: Plan['shared'];
  hotKeys: (CountedKey & Stripes)[];
  explosion: Size;
  /** Worked out only for the candidate that is chosen. */
  batches?(): SaltRange[][];
}

export type Candidates = Record<
  'bucketed' | 'wholeBroadcast' | 'hash' | 'hotBroadcast' | 'salted' | 'batched',
  Candidate
>;

export function priceCandidates(workload: Workload, hotKeys: CountedKey[]): Candidates {
  const hash = priceHash(workload, hotKeys);
  const salted = priceSalted(workload, hotKeys, hash);
  return {
    bucketed: priceBucketed(workload, hash),
    wholeBroadcast: unlessItStraggles(priceWholeBroadcast(workload, hash), hotKeys, workload),
    hash,
    hotBroadcast: unlessItStraggles(priceHotBroadcast(workload, hotKeys, hash), hotKeys, workload),
    salted,
    batched: priceBatched(workload, salted),
  };
}

function priceHash(workload: Workload, hotKeys: CountedKey[]): Candidate {
  const { profile, meanPartitionRows, partitions } = workload;
  const { skewFactor } = unsaltedLoads(hotKeys, workload);
  const [hottest] = hotKeys;
  const mean = `a mean of ${showCounted(Math.round(meanPartitionRows), 'row')} in ${showCounted(partitions, 'partition')}`;
  const keys = showCounted(hotKeys.length, 'key is', 'keys are');
  const maxOutput = Math.max(0, ...hotKeys.map((key) => workload.multipliedRows(key)));
  const output = maxOutput > 0 ? `, and up to ${showCount(maxOutput)} output rows` : '';
  const note = hottest
    ? `${keys} hot, with up to ${showCounted(maxRowsOf(hottest), 'row')} against ${mean}${output}`
    : `no key is hot, with ${mean}`;
  const partitionedBytes = profile.left.bytes + profile.right.bytes;
  return {
    cost: { strategy: 'hash', isViable: true, note, sharedBytes: 0, partitionedBytes, explodedBytes: 0, skewFactor },
    shared: null,
    hotKeys: hotKeys.map((key) => ({ ...key, leftStripes: 1, rightStripes: 1 })),
    explosion: { rows: 0, bytes: 0 },
  };
}

/** The cluster goes by a side's stored bytes, and shares none whose unmatched rows are in the result. */
function priceOwnBroadcast(workload: Workload, hash: Candidate): Candidate {
  const { how } = workload.facts.spec;
  const storedBytes = (side: Side) => workload.profile[side].storedBytes ?? workload.tableBytes(side);
  const sides = SIDES.filter((side) => how === 'inner' || (how !== 'full' && (how === 'right') === (side === 'left')));
  const [side = null] = sides.sort((a, b) => storedBytes(a) - storedBytes(b) || (a === 'right' ? -1 : 1));
  const sharedBytes = side ? Math.ceil(storedBytes(side)) : 0;
  const isViable = side !== null && sharedBytes <= workload.limits.broadcastThreshold;
  const note = side
    ? `Spark takes the ${side} side to be ${againstLimit(sharedBytes, workload, 'broadcastThreshold')}`
    : 'Spark broadcasts neither side of a full join';
  const cost = { isViable, note, sharedBytes, partitionedBytes: 0, explodedBytes: 0, skewFactor: 1 };
  return { ...hash, shared: side, cost: { strategy: 'broadcast', ...cost } };
}

function priceWholeBroadcast(workload: Workload, hash: Candidate): Candidate {
  if (workload.sweeps) {
    const cost = {
      ...hash.cost,
      strategy: 'broadcast',
      isViable: false,
      note: 'an as-of join sorts both sides',
    } as const;
    return { ...hash, cost };
  }
  if (workload.leavesMethodOpen) return priceOwnBroadcast(workload, hash);
  const side = workload.buildSide;
  const sharedBytes = side ? workload.tableBytes(side) : 0;
  const isViable = side !== null && sharedBytes <= workload.limits.broadcastThreshold;
  const note = side
    ? `a table of the ${side} side's ${showCounted(workload.profile[side].rows, 'row')} takes ${againstLimit(sharedBytes, workload, 'broadcastThreshold')}`
    : workload.profile.left.isComplete
      ? 'the right source is a stream of unknown size'
      : 'both sources are streams of unknown size';
  const cost = { isViable, note, sharedBytes, partitionedBytes: 0, explodedBytes: 0, skewFactor: 1 };
  return { ...hash, shared: side, cost: { strategy: 'broadcast', ...cost } };
}

function priceHotBroadcast(workload: Workload, hotKeys: CountedKey[], hash: Candidate): Candidate {
  let [sharedBytes, hotBytes] = [0, 0];
  for (const key of hotKeys) {
    const side = workload.smallerSide(key);
    sharedBytes += workload.tableBytes(side, workload.tiledRows(key)[`${side}Rows`]);
    hotBytes += workload.bytesOf('left', key.leftRows) + workload.bytesOf('right', key.rightRows);
  }
  const isSizeKnown = hotKeys.every((key) => workload.profile[workload.smallerSide(key)].isComplete);
  const obstacle = [
    !isSizeKnown && "the hot keys' matching rows are in a stream of unknown size",
    hotKeys.some((key) => workload.profile[workload.smallerSide(key)].mayHideKeys) &&
      'the sample cannot tell how many matching rows the hot keys have',
    workload.facts.cluster &&
      testsPairs(workload.facts.spec) &&
      "sharing the hot keys' matches would leave every pair to be tested",
    workload.leavesMethodOpen &&
      hotKeys.length > 0 &&
      hotBytes < hash.cost.partitionedBytes * MIN_UNSHUFFLED_SHARE &&
      'the hot keys have too few of the rows to repay reading the sources twice',
  ].find(Boolean);
  const note =
    obstacle ||
    `a table of the hot keys' matching rows takes ${againstLimit(sharedBytes, workload, 'broadcastThreshold')}`;
  const cost: Alternative = {
    strategy: 'broadcast',
    isViable: hotKeys.length > 0 && !obstacle && sharedBytes <= workload.limits.broadcastThreshold,
    note,
    sharedBytes,
    partitionedBytes: Math.max(hash.cost.partitionedBytes - hotBytes, 0),
    explodedBytes: 0,
    skewFactor: 1,
  };
  return { ...hash, cost, shared: 'hotKeys', hotKeys: stripe(hotKeys, workload, true) };
}

function unlessItStraggles(broadcast: Candidate, hotKeys: CountedKey[], workload: Workload): Candidate {
  if (!workload.facts.cluster || !broadcast.cost.isViable) return broadcast;
  const multiplied = hotKeys.find((key) => overloadsReader(key, workload));
  const tested = hotKeys.find((key) => hasManyTests(key, workload));
  const obstacle = multiplied
    ? `one key's ${showCount(workload.multipliedRows(multiplied))} output rows could all fall to one task`
    : tested && `one key's ${showCount(tested.leftRows * tested.rightRows)} pairs would all be tested`;
  if (!obstacle) return broadcast;
  return {
    ...broadcast,
    cost: { ...broadcast.cost, isViable: false, note: `${broadcast.cost.note}, but ${obstacle}` },
  };
}

function priceSalted(workload: Workload, hotKeys: CountedKey[], hash: Candidate): Candidate {
  const striped = stripe(hotKeys, workload);
  const explosion = explosionOf(striped, workload);
  const salts = striped.reduce((sum, key) => sum + saltsOf(key), 0);
  const note =
    salts === 0
      ? 'there is no hot key to salt'
      : `with ${striped.some((key) => key.slicing) ? showCounted(salts, 'slice of time', 'slices of time') : showCounted(salts, 'salt')} the explosion is ${showCounted(explosion.rows, 'row')} and ${againstLimit(explosion.bytes, workload, 'maxExplosion')}`;
  const cost: Alternative = {
    ...hash.cost,
    strategy: 'salted',
    isViable: explosion.bytes <= workload.limits.maxExplosion,
    note,
    explodedBytes: explosion.bytes,
    skewFactor: saltedSkewFactor(striped, workload),
  };
  return { cost, shared: null, hotKeys: striped, explosion };
}

function priceBatched(workload: Workload, salted: Candidate): Candidate {
  const bounds = `${showCounted(workload.tuning.batchSize, 'hot key')} and ${showBytes(workload.limits.maxExplosion)} of explosion`;
  const note = salted.hotKeys.length === 0 ? salted.cost.note : `each persisted batch holds at most ${bounds}`;
  return {
    ...salted,
    cost: { ...salted.cost, strategy: 'batched', isViable: true, note },
    batches: () => batchesOf(salted.hotKeys, workload),
  };
}

function priceBucketed({ facts: { buckets } }: Workload, hash: Candidate): Candidate {
  const isViable = typeof buckets === 'number';
  const note = isViable
    ? `both sources have ${showCount(buckets)} buckets on the keys, so nothing is shuffled`
    : buckets;
  return { ...hash, cost: { ...hash.cost, strategy: 'bucketed', isViable, note, partitionedBytes: 0 } };
}

function againstLimit(bytes: number, { limits }: Workload, limit: keyof Plan['limits']): string {
  return `${showBytes(bytes)}, ${bytes <= limits[limit] ? 'within' : 'over'} the ${limit} of ${showBytes(limits[limit])}`;
}
