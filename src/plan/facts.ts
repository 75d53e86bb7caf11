/** What the planner is told: an engine's measurements, and the caller's wishes. */
import type {
  Cardinality,
  KeyCount,
  KeyDistribution,
  Outcome,
  Profile,
  SaltRange,
  Side,
  SideProfile,
} from '../native/contract.js';
import type { Layout } from './layout.js';
import type { Key, Plan, ReportFigure, Strategy } from './types.js';

export interface CountedKey extends KeyCount {
  /** A function, because few of the keys that an engine counts are ever shown. */
  value(): Key;
}

interface SideFigures extends SideProfile {
  /** For another join's result, or a cluster's sample: that says about how large it is, so it counts as complete. */
  isEstimated?: boolean;
  /** On a cluster: the size by which the cluster itself decides to broadcast it. */
  storedBytes?: number;
  /** Set when whole files were left out of its sample, so that a key may have any number of rows unseen. */
  mayHideKeys?: boolean;
}

export interface JoinProfile extends Omit<Profile, 'frequent' | 'timelines' | Side>, Record<Side, SideFigures> {
  timelines?: Profile['timelines'];
  frequent: CountedKey[];
}

export interface JoinCardinality
  extends Pick<Cardinality, 'outputRows'>,
    Record<'largest' | 'leftRepeat' | 'rightRepeat', CountedKey[]> {
  /** Set, with no rows, when only running the join would have counted them. */
  isUncounted?: boolean;
}

export type Distribution = Omit<KeyDistribution, 'top'> & { top: { counts: KeyCount[] } };

/** The bytes of one value in each column of a schema; null where they vary. */
export type Widths = (number | null)[];

/** What is known of a join before any row is read. */
export interface JoinFacts extends Layout {
  widths: Record<Side | 'output', Widths>;
  /** The number of buckets when the sources are bucketed alike, or else a clause that says why they are not. */
  buckets: number | string;
  hasBucketedSource: boolean;
  /** Set when the workers share no memory, which changes what each strategy costs. */
  cluster?: ClusterDefaults;
}

export interface ClusterDefaults {
  /** The least that a shuffle has by default. */
  partitions: number;
  /** The default for the option. */
  broadcastThreshold: number;
}

/** What a cluster does not tell its clients. */
type InProcess = 'partitions' | 'fellBack' | 'copiedRowGroups' | 'skipped' | 'workers' | 'slices';

/** What an engine counted in a run. */
export interface Tally extends Omit<Outcome, 'spilledBytes' | InProcess>, Partial<Pick<Outcome, InProcess>> {
  spilledBytes: number | null;
  estimated?: ReportFigure[];
}

export interface Tuning {
  strategy: Strategy | 'auto';
  skewThreshold?: number;
  hotKeys?: readonly Readonly<Record<string, unknown>>[];
  saltFactor: number | 'auto';
  rowsPerSalt?: number;
  broadcastThreshold?: number;
  maxExplosion?: number;
  batchSize: number;
  partitions?: number;
  seed: number;
  threads: number;
  memoryLimit: number;
}

/** A plan, with the engine's name for each of its hot keys. */
export interface Decision {
  plan: Plan;
  hotKeyIds: string[];
  /** Where each is cut by time, if it is. */
  cuts: (string[] | undefined)[];
  /** The salts of the plan's hot keys that each batch joins. */
  batches: SaltRange[][];
  /** Whether a cluster is to choose for itself how it joins the rows that are not hot. */
  leavesMethodOpen?: boolean;
}
