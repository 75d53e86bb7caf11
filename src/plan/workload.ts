/** The sizes that every planning step starts from. */
import type { Side } from '../native/contract.js';
import type { JoinFacts, JoinProfile, Tuning } from './facts.js';
import { takesOne, testsPairs } from './matching.js';
import type { KeyRows, Plan } from './types.js';

/** The rest of the limit is for readers, writers and the batches in flight. */
const BROADCAST_SHARE = 0.4;
/** The tables that the workers hold at one time take about this share of the limit. */
const TABLES_SHARE = 1 / 8;
/** A table of this many rows stays near the processor's cache. */
const BUILD_ROWS_PER_PARTITION = 128 * 1024;
const PARTITIONS_PER_THREAD = 4;
/** Beyond this, write buffers get too small. A partition that does not fit is split again when its turn comes. */
const MAX_DEFAULT_PARTITIONS = 1024;
const PARTITIONS_FOR_UNKNOWN_SIZE = 128;
/** What one task of a cluster sorts in comfort. */
const CLUSTER_BYTES_PER_PARTITION = 128 * 2 ** 20;
/** A cluster shuffles through its disks, so by default an explosion may double what they hold, or take this much. */
const MIN_CLUSTER_EXPLOSION = 2 ** 30;
export const MAX_PARTITIONS = 2 ** 16;

export type RowCounts = Omit<KeyRows, 'key'>;

export function maxRowsOf({ leftRows, rightRows }: RowCounts): number {
  return Math.max(leftRows, rightRows);
}

export class Workload {
  readonly limits: Plan['limits'];
  /** The side whose table is smaller, among those of known size. */
  readonly buildSide: Side | null;
  readonly partitions: number;
  /** Whether the `frequent` keys are whole keys rather than values of some key columns. */
  readonly countsWholeKeys: boolean;

  constructor(
    readonly facts: JoinFacts,
    readonly profile: JoinProfile,
    readonly tuning: Tuning,
  ) {
    const { cluster } = facts;
    const { left, right } = profile;
    const {
      memoryLimit,
      broadcastThreshold = cluster?.broadcastThreshold ?? Math.floor(memoryLimit * BROADCAST_SHARE),
      maxExplosion = cluster ? Math.max(left.bytes + right.bytes, MIN_CLUSTER_EXPLOSION) : memoryLimit,
    } = tuning;
    this.limits = { memoryLimit, broadcastThreshold, maxExplosion };
    const isLeftSmaller = !right.isComplete || this.tableBytes('left') < this.tableBytes('right');
    // Rows that probe a table of the right side come out in order, and need no sort.
    const keepsOrderFreely = facts.spec.keepOrder && right.isComplete && this.tableBytes('right') <= broadcastThreshold;
    const buildsLeft = left.isComplete && isLeftSmaller && !this.neverCopiesLeft && !keepsOrderFreely;
    this.buildSide = buildsLeft ? 'left' : right.isComplete ? 'right' : null;
    this.partitions = this.usesBuckets ? Number(facts.buckets) : (tuning.partitions ?? this.#defaultPartitions());
    this.countsWholeKeys = facts.spec.skewOn.length === facts.spec.leftOn.length;
  }

  get usesBuckets(): boolean {
    const { strategy } = this.tuning;
    return typeof this.facts.buckets === 'number' && (strategy === 'auto' || strategy === 'bucketed');
  }

  /** Unless the caller has a wish, a cluster gets no hint that its own optimizer could do better without. */
  get leavesMethodOpen(): boolean {
    const { strategy, broadcastThreshold } = this.tuning;
    return this.facts.cluster !== undefined && strategy === 'auto' && broadcastThreshold === undefined;
  }

  /** A cluster makes an as-of join by sorting both sides together, unless it has a condition. */
  get sweeps(): boolean {
    const { cluster, spec } = this.facts;
    return cluster !== undefined && spec.order?.kind === 'asOf' && !spec.condition;
  }

  /** On a cluster, a range is tested on every pair of a key's rows, or of a slice's. This many for each of its rows. */
  testsPerRow({ leftRows, rightRows }: RowCounts): number {
    const { cluster, spec } = this.facts;
    const isRange = cluster && spec.order && spec.order.kind !== 'asOf';
    return isRange ? (leftRows * rightRows) / Math.max(leftRows + rightRows, 1) : 0;
  }

  get takesOne(): boolean {
    return takesOne(this.facts.spec);
  }

  /** Such a join needs only one right row of a key, unless it tests pairs, so an engine drops a hot key's repeats. */
  get reducesRight(): boolean {
    return this.countsWholeKeys && this.takesOne && !testsPairs(this.facts.spec);
  }

  /**
   * A left row that tests or picks its matches searches one table of them. And a cluster's workers cannot agree on
   * which copy of a left row a semi or anti join is to output.
   */
  get neverCopiesLeft(): boolean {
    const { cluster, spec } = this.facts;
    return testsPairs(spec) || spec.pick !== undefined || (cluster !== undefined && this.takesOne);
  }

  /** The rows of a hot key that its tiles work on. */
  tiledRows({ leftRows, rightRows }: RowCounts): RowCounts {
    return { leftRows, rightRows: this.reducesRight ? Math.min(rightRows, 1) : rightRows };
  }

  /** The side of a hot key that is replicated, or shared. */
  smallerSide({ leftRows, rightRows }: RowCounts): Side {
    return leftRows < rightRows && !this.reducesRight && !this.neverCopiesLeft ? 'left' : 'right';
  }

  /** The rows that reach a partition. Loads are told one side at a time. */
  keyedRows(side: Side): number {
    return this.profile[side].rows - this.profile[side].nullKeys;
  }

  /** Of the larger side. */
  get meanPartitionRows(): number {
    return Math.max(this.keyedRows('left'), this.keyedRows('right')) / this.partitions;
  }

  get meanPartitionOutput(): number {
    return this.profile.outputRows / this.partitions;
  }

  bytesOf(side: Side, rows: number): number {
    const size = this.profile[side];
    return size.rows === 0 ? 0 : Math.ceil((size.bytes * rows) / size.rows);
  }

  /** What a hash table of these rows takes. */
  tableBytes(side: Side, rows = this.profile[side].rows): number {
    return this.bytesOf(side, rows) + Math.ceil(rows * this.profile.tableBytesPerRow);
  }

  /** The output of a key that repeats on both sides and so multiplies rows; otherwise 0. */
  multipliedRows({ leftRows, rightRows }: RowCounts): number {
    const pairsRows = this.countsWholeKeys && !this.takesOne && !this.facts.spec.order;
    return pairsRows && leftRows > 1 && rightRows > 1 ? leftRows * rightRows : 0;
  }

  #defaultPartitions(): number {
    const { cluster } = this.facts;
    if (cluster) {
      const forSize = Math.ceil((this.profile.left.bytes + this.profile.right.bytes) / CLUSTER_BYTES_PER_PARTITION);
      return Math.min(Math.max(forSize, cluster.partitions), MAX_PARTITIONS);
    }
    const { threads, memoryLimit } = this.tuning;
    const side = this.buildSide;
    const forMemory = side ? (this.tableBytes(side) * threads) / (memoryLimit * TABLES_SHARE) : 0;
    const forCache = side ? this.profile[side].rows / BUILD_ROWS_PER_PARTITION : PARTITIONS_FOR_UNKNOWN_SIZE;
    const forSize = Math.min(Math.ceil(Math.max(forMemory, forCache)), MAX_DEFAULT_PARTITIONS);
    return Math.max(forSize, threads * PARTITIONS_PER_THREAD);
  }
}
