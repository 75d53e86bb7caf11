/** One join in the addon. */
import type { RecordBatch, Schema } from 'apache-arrow';
import type { Held } from '../../arrow/held.js';
import { JoinError } from '../../errors.js';
import {
  type Detection,
  type ExecutionPlan,
  type FileOutput,
  type NativeJob,
  type NativeJoin,
  type NativeSource,
  type Outcome,
  type OutputColumn,
  SIDES,
  type Side,
  type Written,
} from '../../native/contract.js';
import type { Checks } from '../../plan/checks.js';
import type { Decision, JoinCardinality, JoinFacts, JoinProfile } from '../../plan/facts.js';
import { columnsRead, keyNamesOf, type Layout, layOut } from '../../plan/layout.js';
import { partitionColumnsOf } from '../../plan/partition-by.js';
import type { Plan } from '../../plan/types.js';
import { type Listing, type PersistedBatches, whyNotBucketedAlike } from '../../storage/index.js';
import type {
  Destination,
  DetectionRequest,
  Execution,
  JoinTask,
  OpenJoin,
  Producer,
  Writer,
  WriteSettings,
} from '../engine.js';
import { isCatalogTable } from '../engine.js';
import { countedKeys } from '../key-values.js';
import { cardinalityOf } from './cardinality.js';
import { minRowBytesOf, widthsOf } from './column-types.js';
import { executionPlanOf } from './execution-plan.js';
import { withPlaces } from './held.js';
import { knownKeysBatch } from './keys.js';
import { openPersistedBatches } from './persisted-batches.js';
import { checkDeclaredNames, withReadWarnings } from './read-warnings.js';
import type { Resources } from './resources.js';
import { openSides, type Sides } from './sides.js';
import {
  columnsOf,
  isTailWithheld,
  listingsOf,
  materialize,
  needsSpark,
  type OpenSource,
  standInWarnings,
  startProducer,
} from './sources.js';
import { checkFilter, checkMatchedColumns } from './text-comparisons.js';

type Ending = { outcome: Outcome };

export async function openJoin(resources: Resources, task: JoinTask): Promise<OpenJoin> {
  const { left, right } = await openSides(resources, task);
  checkDeclaredNames(left, right);
  for (const source of [left, right]) checkFilter(source);
  const layout = layOut(columnsOf(left), columnsOf(right), task.shape, task.skewOn);
  checkMatchedColumns({ left, right }, layout.spec);
  const used = (...sides: Side[]) => sides.flatMap((side) => columnsRead(layout.spec, side));
  const both = left === right && withReadWarnings(left, used(...SIDES));
  const sides = {
    left: both || withReadWarnings(left, used('left')),
    right: both || withReadWarnings(right, used('right')),
  };
  return new BoundJoin(resources, sides, { ...layout, ...bucketingOf(sides, layout) }, task);
}

function bucketingOf({ left, right }: Sides, { leftOn, rightOn, spec }: Layout) {
  const [leftBuckets, rightBuckets] = [left.listing?.buckets, right.listing?.buckets];
  const manifest = leftBuckets ?? rightBuckets;
  if (!manifest) return { buckets: 'neither source is bucketed', hasBucketedSource: false };
  if (spec.ignoreCase || spec.trimKeys) {
    return { buckets: 'keys that differ in case or spaces lie in different buckets', hasBucketedSource: true };
  }
  const buckets = whyNotBucketedAlike(leftBuckets, rightBuckets, leftOn, rightOn) ?? manifest.buckets;
  return { buckets, hasBucketedSource: true };
}

class BoundJoin implements OpenJoin, Producer {
  facts: JoinFacts;
  readonly held: Held | undefined;
  readonly listings: readonly Listing[];
  readonly #resources: Resources;
  readonly #task: JoinTask;
  #sides: Sides;
  #native: NativeJoin;
  #persisted: PersistedBatches | undefined;
  #hasStartedProducers = false;
  #hasSucceeded = false;

  constructor(resources: Resources, sides: Sides, facts: Omit<JoinFacts, 'widths'>, task: JoinTask) {
    const { left, right } = sides;
    this.#resources = resources;
    this.#task = task;
    this.#sides = sides;
    const { spec, held } = withPlaces(facts.spec, sides, !task.isInner);
    this.held = held;
    this.#native = resources.job.bind(left.native, right.native, spec);
    this.listings = [...new Set([...listingsOf(left), ...listingsOf(right)])];
    const widths = {
      left: widthsOf(left.native.fields),
      right: widthsOf(right.native.fields),
      output: widthsOf(this.#native.fields),
    };
    this.facts = { ...facts, spec, widths };
  }

  /** Binding anew gives the dictionaries other ids. */
  schema(): Promise<Schema> {
    return this.#resources.job.schemaOf(this.#native);
  }

  get minRowBytes(): number {
    return minRowBytesOf(this.#native.fields);
  }

  get isPartial(): boolean {
    return isTailWithheld(this.#sides.left) || isTailWithheld(this.#sides.right);
  }

  get isRereadable(): boolean {
    return this.#sides.left.isRereadable && this.#sides.right.isRereadable;
  }

  get inputPlans(): Plan['inputs'] {
    const plans = SIDES.flatMap((side) => {
      const plan = this.#sides[side].producer?.plan;
      return plan ? [[side, plan]] : [];
    });
    return plans.length > 0 ? Object.fromEntries(plans) : undefined;
  }

  async makeRereadable(): Promise<void> {
    await this.#startProducers();
    if (this.isRereadable) return;
    const left = await materialize(this.#resources, this.#sides.left);
    this.#bind({ left, right: await materialize(this.#resources, this.#sides.right) });
  }

  connect(consumer: NativeJob, columns?: ReadonlySet<number>): NativeSource {
    // Stored batches hold every column.
    if (columns && !this.#task.resume && this.#task.strategy !== 'batched') {
      const { spec, widths } = this.facts;
      const output = spec.output.map(
        (column, place): OutputColumn => (columns.has(place) ? column : { name: column.name, from: 'unused' }),
      );
      this.facts = { ...this.facts, spec: { ...spec, output } };
      this.#bind(this.#sides);
      this.facts.widths = { ...widths, output: widthsOf(this.#native.fields) };
    }
    return this.#resources.job.connect(this.#native, consumer);
  }

  feed(decision: Decision): Promise<Execution> {
    return this.#execute(decision, async (plan) => ({
      outcome: await this.#resources.job.feed(this.#native, plan, this.#persisted),
    }));
  }

  async profile(request: DetectionRequest, seed: number): Promise<JoinProfile> {
    await this.#startProducers();
    const profile = await this.#resources.job.profile(this.#native, await this.#detectionFor(request), seed);
    const sizeOf = (side: Side) => {
      const [source, size] = [this.#sides[side], profile[side]];
      if (isTailWithheld(source)) return { ...size, isComplete: false };
      const isSized = source.producer?.isSized ?? source.native.isPreview;
      return !size.isComplete && isSized ? { ...size, isComplete: true, isEstimated: true } : size;
    };
    const names = keyNamesOf(this.facts).filter((_, key) => this.facts.spec.skewOn.includes(key));
    return { ...profile, left: sizeOf('left'), right: sizeOf('right'), frequent: countedKeys(profile.frequent, names) };
  }

  cardinality(checks: Checks = {}): Promise<JoinCardinality> {
    return cardinalityOf(this.#resources.job, this.#sides, this.facts, checks);
  }

  async *stream(decision: Decision): AsyncGenerator<RecordBatch, Execution> {
    // A callback cannot yield, so this takes the two halves of `#execute` itself.
    const plan = await this.#prepare(decision);
    return this.#finish({ outcome: yield* this.#resources.job.stream(this.#native, plan, this.#persisted) });
  }

  collect(decision: Decision, maxBytes: number): Promise<Execution & { batches: RecordBatch[] }> {
    return this.#execute(decision, (plan) =>
      this.#resources.job.collect(this.#native, plan, maxBytes, this.#persisted),
    );
  }

  async openWriter(destination: Destination, settings: WriteSettings): Promise<Writer> {
    if (isCatalogTable(destination)) throw needsSpark(destination.table);
    const { compression, escapeFormulas } = settings;
    const partitionBy = settings.partitionBy && partitionColumnsOf(this.#native.fields, settings.partitionBy);
    const storage = this.#resources.storage();
    const isGzipped = compression === 'gzip';
    const staged = await storage.stage(destination, { ...settings, isGzipped, inputs: this.listings });
    this.#resources.onClose(() => staged.abort());
    const output = {
      target: { ...staged.target, isSynced: settings.sync !== false },
      format: staged.format,
      compression: compression ?? (staged.isGzipped ? 'gzip' : undefined),
      escapeFormulas,
      partitionBy,
    };
    refuseMisnamedCompression(output, staged.isGzipped);

    return (decision) =>
      this.#execute(
        decision,
        (plan) => this.#resources.job.write(this.#native, plan, output, this.#persisted),
        ({ written }) => staged.commit(written),
      );
  }

  #bind(sides: Sides): void {
    this.#sides = sides;
    this.#native = this.#resources.job.bind(sides.left.native, sides.right.native, this.facts.spec);
  }

  /** Put off until this join is measured, since only then is it known which of its own columns are wanted. */
  async #startProducers(): Promise<void> {
    const { left, right } = this.#sides;
    if (this.#hasStartedProducers || (left.input.kind !== 'result' && right.input.kind !== 'result')) return;
    this.#hasStartedProducers = true;
    const start = (source: OpenSource, ...sides: Side[]) =>
      startProducer(this.#resources, source, new Set(sides.flatMap((side) => columnsRead(this.facts.spec, side))));
    if (left !== right) return this.#bind({ left: await start(left, 'left'), right: await start(right, 'right') });
    const both = await materialize(this.#resources, await start(left, ...SIDES));
    this.#bind({ left: both, right: both });
  }

  async #detectionFor(request: DetectionRequest): Promise<Detection> {
    if (request.kind !== 'known') return request;
    const { fields } = this.#sides.left.native;
    const keys = this.facts.spec.leftOn.map((column) => fields[column]);
    return { kind: 'known', keys: await knownKeysBatch(request.keys, this.facts, keys) };
  }

  async #execute<Ran extends Ending>(
    decision: Decision,
    run: (plan: ExecutionPlan) => Promise<Ran>,
    publish?: (ran: Ran) => Promise<Written>,
  ) {
    return this.#finish(await run(await this.#prepare(decision)), publish);
  }

  async #prepare(decision: Decision): Promise<ExecutionPlan> {
    const plan = executionPlanOf(decision);
    if (plan.strategy.kind === 'batched') {
      const work = { ...this.#sides, spec: this.facts.spec, plan, batchCount: plan.strategy.batches.length };
      const persisted = await openPersistedBatches(this.#resources, work, this.#task.resume);
      // Batches that may mix two versions of a file must not be resumed.
      this.#resources.onClose(() => persisted.close(this.#hasSucceeded || this.#resources.hasInputChanged));
      this.#persisted = persisted;
    }
    return plan;
  }

  /** The run has succeeded only once its result is published. */
  async #finish<Ran extends Ending>(ran: Ran, publish?: (ran: Ran) => Promise<Written>) {
    const { outcome } = ran;
    await this.#resources.finish();
    const phaseTimes = this.#resources.job.phaseTimes();
    const published = await publish?.(ran);
    this.#hasSucceeded = true;
    const warnings = [
      this.listings.flatMap((listing) => listing.warnings),
      standInWarnings(this.#sides.left, 'left', this.facts.spec),
      standInWarnings(this.#sides.right, 'right', this.facts.spec),
      outcome.warnings,
      this.#persisted?.warnings ?? [],
      published?.warnings ?? [],
    ];
    return { ...ran, outcome: { ...outcome, warnings: warnings.flat() }, phaseTimes, files: published?.files ?? [] };
  }
}

/** Readers tell whether a text file is gzipped by its name. */
function refuseMisnamedCompression({ format, compression = 'none' }: FileOutput, isGzipped: boolean): void {
  if (format === 'parquet' || format === 'arrow' || compression === (isGzipped ? 'gzip' : 'none')) return;
  throw new JoinError(
    'INVALID_OPTION',
    `\`compression: '${compression}'\` does not suit this destination. A ${format} file is gzipped when its name ends ` +
      'in .gz, and is otherwise not compressed.',
  );
}
