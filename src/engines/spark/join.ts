/** One join on a cluster. */
import { type RecordBatch, Schema } from 'apache-arrow';
import { JoinError } from '../../errors.js';
import { SIDES, type Side } from '../../native/contract.js';
import type { Checks } from '../../plan/checks.js';
import type { Decision, JoinCardinality, JoinFacts, JoinProfile, Tally } from '../../plan/facts.js';
import { planJoin } from '../../plan/planner.js';
import type { Plan } from '../../plan/types.js';
import { showBytes, showCount, showCounted } from '../../plan/wording.js';
import type { Listing } from '../../storage/index.js';
import type { Destination, DetectionRequest, Execution, JoinTask, OpenJoin, Writer, WriteSettings } from '../engine.js';
import { persistBatches } from './batches.js';
import { cardinalityOf, countRows } from './checks.js';
import type { Cluster } from './cluster.js';
import { openDestination } from './destinations/index.js';
import { explainFailure } from './failures.js';
import { refuseOversizedBroadcast } from './limits.js';
import { listingsOf } from './overlap.js';
import { resultBatches } from './pages.js';
import { withoutIdlePositions, withTrueSizes } from './positions.js';
import { profileOf, type SparkProfile } from './profile.js';
import { sampledJoinOf } from './sampled-join.js';
import { createView, type OpenSource } from './sources.js';
import { bindSides, type SqlJoin } from './sql/bind.js';
import { JoinQuery } from './sql/join.js';
import { Routing } from './sql/routing.js';
import { scriptOf, settingsFor } from './sql/script.js';
import { type Counts, counted, countLoads, countsIn, filesOf, tallyOf } from './tally.js';

export interface InnerJoin {
  join: SparkJoin;
  plan: Plan;
  ending: Promise<Plan>;
}

export interface Binding {
  join: SqlJoin;
  /** The same, without the tables that last only as long as this run. */
  portable: SqlJoin;
  sources: Record<Side, OpenSource>;
  inner: Partial<Record<Side, InnerJoin>>;
  bucketKeys?: number[];
}

/** A join whose query is ready to run. */
interface Prepared {
  sql: string;
  /** The rows that it must give, if they are known. */
  expectedRows?: number;
  tally(counts: Counts): Tally;
}

/** For the joins that only count. They are as skewed as the one that is asked for, but need no place for batches. */
const COUNTING = {
  strategy: 'auto',
  saltFactor: 'auto',
  batchSize: 1,
  threads: 1,
  memoryLimit: 0,
  maxExplosion: Number.MAX_SAFE_INTEGER,
} as const;

export class SparkJoin implements OpenJoin {
  readonly isPartial = false;
  readonly isRereadable = true;
  readonly #cluster: Cluster;
  readonly #task: JoinTask;
  #schema: Schema = new Schema();
  #profile: SparkProfile | undefined;
  #profiledFor: DetectionRequest['kind'] | undefined;
  /** Set when another join reads the result. */
  #feeding: { decision: Decision; view: string; prepared?: Prepared; end(execution: Execution): void } | undefined;

  constructor(
    cluster: Cluster,
    readonly facts: JoinFacts,
    readonly binding: Binding,
    task: JoinTask,
  ) {
    this.#cluster = cluster;
    this.#task = task;
  }

  async schema(): Promise<Schema> {
    return this.#schema;
  }

  get listings(): Listing[] {
    return this.#sources.flatMap(listingsOf);
  }

  get minRowBytes(): number {
    return this.facts.widths.output.reduce<number>((sum, width) => sum + (width ?? 0), 0);
  }

  get inputPlans(): Plan['inputs'] {
    const plans = Object.entries(this.binding.inner).flatMap(([side, inner]) => (inner ? [[side, inner.plan]] : []));
    return plans.length > 0 ? Object.fromEntries(plans) : undefined;
  }

  async makeRereadable(): Promise<void> {}

  /** A wish to count is met by the sample, unless the caller asked for a threshold or for exact counts. */
  async profile(request: DetectionRequest): Promise<JoinProfile> {
    const kind = request.kind === 'count' ? 'sample' : request.kind;
    if (this.#profile && this.#profiledFor === kind) return this.#profile;
    const cluster = this.#cluster;
    const isCounted = cluster.isExact || kind === 'threshold';
    const { join, sides } = await sampledJoinOf(cluster, this.binding, isCounted, this.#task.seed);
    this.#profile = await profileOf(cluster, join, this.facts, request, sides, isCounted).catch(explainFailure);
    this.#profiledFor = kind;
    return this.#profile;
  }

  cardinality(checks: Checks = {}): Promise<JoinCardinality> {
    const route = async () => {
      // The plan that is being run has a profile, which this one must not replace.
      const profile = this.#profile ?? (await this.profile({ kind: 'sample' }));
      return this.#routing(planJoin(this.facts, profile, { ...COUNTING, seed: this.#task.seed }));
    };
    return cardinalityOf(this.#cluster, this.binding.join, this.facts, checks, route).catch(explainFailure);
  }

  sqlOf(decision: Decision): string[] {
    refuseOversizedBroadcast(decision.plan);
    return scriptOf(new Routing(withoutIdlePositions(new Routing(this.binding.portable, decision)), decision));
  }

  /** Resolves once the join that reads this one has ended. */
  feed(decision: Decision): Promise<Execution> {
    return new Promise((end) => {
      this.#feeding = { decision, view: this.#cluster.newViewName(), end };
    });
  }

  /** To be asked after `feed`. */
  async asSource(): Promise<OpenSource> {
    const { decision, view } = this.#feeding as { decision: Decision; view: string };
    const { fields } = await createView(this.#cluster, view, new JoinQuery(await this.#routingToRun(decision)).whole());
    const script = this.sqlOf(decision);
    return {
      setup: [...script.slice(0, -1), `CREATE OR REPLACE TEMPORARY VIEW ${view} AS ${script.at(-1)}`],
      query: `SELECT * FROM ${view}`,
      view,
      fields,
      hasPositions: false,
      columns: { names: fields.map(({ name }) => name) },
      relation: view,
      scopes: [],
      isTable: false,
      description: {},
    };
  }

  async *stream(decision: Decision): AsyncGenerator<RecordBatch, Execution> {
    const cluster = this.#cluster;
    const { sql, expectedRows, tally } = await this.#prepare(decision, false);
    const batches: AsyncIterator<RecordBatch, Schema> = resultBatches(cluster, sql, decision.plan.output.bytes);
    let rows = 0;
    try {
      for (;;) {
        const next = await batches.next().catch(explainFailure);
        this.#schema = next.done ? next.value : next.value.schema;
        if (next.done) break;
        rows += next.value.numRows;
        cluster.countOutput(next.value.numRows, next.value.data.byteLength);
        yield next.value;
      }
    } finally {
      await batches.return?.();
    }
    checkRows(rows, expectedRows);
    const execution = await this.#finish(tally({ output: rows }));
    cluster.settings.signal.throwIfAborted();
    return execution;
  }

  async collect(decision: Decision, maxBytes: number): Promise<Execution & { batches: RecordBatch[] }> {
    const batches: RecordBatch[] = [];
    const stream = this.stream(decision);
    for (let bytes = 0, next = await stream.next(); ; next = await stream.next()) {
      if (next.done) return { ...next.value, batches };
      batches.push(next.value);
      bytes += next.value.data.byteLength;
      if (bytes <= maxBytes) continue;
      const advice = 'Iterate over the join with `for await`, or use `writeTo`.';
      await stream.throw(
        new JoinError(
          'RESULT_TOO_LARGE',
          `The result does not fit the memory limit of ${showBytes(maxBytes)}. ${advice}`,
        ),
      );
    }
  }

  async openWriter(destination: Destination, settings: WriteSettings): Promise<Writer> {
    const cluster = this.#cluster;
    const publish = await openDestination(cluster, destination, settings, this.#sources);
    return async (decision) => {
      const { sql, expectedRows, tally } = await this.#prepare(decision, true);
      const written = await publish({
        relation: counted(sql, decision.plan),
        columns: this.facts.spec.output.map(({ name }) => name),
        check: cluster.isExact ? (rows) => checkRows(rows, expectedRows) : undefined,
      }).catch(explainFailure);
      const outcome = tally(countsIn(written.observed));
      const { files, estimated } = filesOf(written.files, outcome, written.bytes);
      for (const { rows, size } of files) cluster.countOutput(rows, size);
      return { ...(await this.#finish({ ...outcome, estimated })), files };
    };
  }

  get #inner(): InnerJoin[] {
    return [...new Set(SIDES.flatMap((side) => this.binding.inner[side] ?? []))];
  }

  /** The files and tables that the join reads, also by way of other joins. */
  get #sources(): OpenSource[] {
    const { sources, inner } = this.binding;
    return SIDES.flatMap((side) => {
      const join = inner[side]?.join;
      return join ? join.#sources : sources[side];
    });
  }

  #routing(decision: Decision, join = this.binding.join): Routing {
    const { isExact, needsAllKeys } = this.#cluster;
    // A view keeps its list of files. Anything else may change, which only the check of the rows would notice.
    const { sources } = this.binding;
    const isProfileFirm = SIDES.every(
      (side) => sources[side].scopes.length > 0 && join[side].source.view === this.binding.join[side].source.view,
    );
    return new Routing(join, decision, { isCounted: isExact, isProfileFirm, needsAllKeys });
  }

  async #routingToRun(decision: Decision): Promise<Routing> {
    const sizes = this.#profile as SparkProfile;
    return this.#routing(decision, await withTrueSizes(this.#cluster, this.#routing(decision), sizes));
  }

  /** Does all that comes before the query for the result. */
  async #prepare(decision: Decision, hasOrigin: boolean): Promise<Prepared> {
    const cluster = this.#cluster;
    for (const { join } of this.#inner) await join.#prepareView();
    const { plan, batches } = decision;
    const profile = this.#profile as SparkProfile;
    const routing = await this.#routingToRun(decision);
    await cluster.offer(settingsFor(routing, this.facts.cluster?.partitions));
    const loads = cluster.isExact
      ? await countLoads(cluster, routing, this.binding.bucketKeys).catch(explainFailure)
      : undefined;
    const exact = cluster.isExact && routing.testsPairs ? await this.#countPairs(decision).catch(explainFailure) : {};
    const whole = new JoinQuery(routing, { hasOrigin });
    const job = { resume: this.#task.resume, sources: this.#sources, whole };
    const { sql, reused } =
      batches.length > 0
        ? await persistBatches(cluster, routing, batches, job).catch(explainFailure)
        : { sql: whole.whole(), reused: 0 };
    cluster.enter('join', plan.left.rows + plan.right.rows);
    return {
      sql,
      expectedRows: exact.output ?? (profile.isOutputExact ? profile.outputRows : undefined),
      tally: (counts) => ({ ...tallyOf(routing, profile, { ...exact, ...counts }, loads), reusedBatches: reused }),
    };
  }

  /** The matched left rows are those of the semi join. */
  async #countPairs(decision: Decision): Promise<Counts> {
    const { left, right, spec } = this.binding.join;
    const semi = bindSides(left.source, right.source, { ...spec, how: 'semi', output: [] });
    return {
      output: await countRows(this.#cluster, this.#routing(decision)),
      leftMatched: await countRows(
        this.#cluster,
        this.#routing({ ...decision, plan: { ...decision.plan, how: 'semi' } }, semi),
      ),
    };
  }

  async #prepareView(): Promise<void> {
    if (!this.#feeding) return;
    const { decision, view } = this.#feeding;
    this.#feeding.prepared = await this.#prepare(decision, false);
    const isStale = decision.batches.length > 0 || this.#inner.length > 0;
    if (isStale) await createView(this.#cluster, view, this.#feeding.prepared.sql);
  }

  async #finish(tally: Tally): Promise<Execution> {
    for (const inner of this.#inner) {
      const feeding = inner.join.#feeding;
      if (feeding?.prepared) feeding.end(await inner.join.#finish(feeding.prepared.tally({})));
      inner.plan = await inner.ending;
    }
    await this.#cluster.finish();
    const { warnings, phaseTimes } = this.#cluster;
    return { outcome: { ...tally, warnings: [...warnings, ...tally.warnings] }, phaseTimes };
  }
}

/** The profile has counted the result by another way, key by key. */
function checkRows(rows: number, expected = rows): void {
  if (rows === expected) return;
  throw new JoinError(
    'SOURCE_CHANGED',
    `The join gave ${showCounted(rows, 'row')}, but its sources made ${showCount(expected)} when they were counted. ` +
      'Run it again once the sources give the same rows each time that they are read.',
  );
}
