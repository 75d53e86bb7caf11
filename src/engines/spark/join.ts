/** One join on a cluster. */

import { type RecordBatch, Schema } from 'apache-arrow';
import { JoinError } from '../../errors.js';
import { SIDES } from '../../native/contract.js';
import type { Decision, JoinAudit, JoinFacts, JoinProfile, Tally } from '../../plan/facts.js';
import { layOut } from '../../plan/layout.js';
import { countedLoads, worseSide } from '../../plan/loads.js';
import { showBytes, showCount, showCounted } from '../../plan/wording.js';
import type { Listing } from '../../storage/index.js';
import type { Destination, Execution, JoinTask, OpenJoin, Survey, Writer, WriteSettings } from '../engine.js';
import { persistBatches } from './batches.js';
import { findBuckets } from './buckets.js';
import type { Cluster } from './cluster.js';
import { openDestination } from './destinations.js';
import { clusterDefaults, refuseOversizedBroadcast } from './limits.js';
import { rowsOf } from './measure.js';
import { listingsOf } from './overlap.js';
import { auditOf, profileOf, type SparkProfile } from './profile.js';
import { createView, type OpenSource, openSource } from './sources.js';
import { JoinQuery } from './sql/join.js';
import { type LoadRow, loadsQuery } from './sql/loads.js';
import { INEXACT_KEY } from './sql/numbers.js';
import { Routing } from './sql/routing.js';
import { scriptOf, settingsFor } from './sql/script.js';
import { bindSides, type SqlJoin } from './sql/sides.js';
import { widthOf } from './sql/types.js';

export async function openJoin(cluster: Cluster, task: JoinTask): Promise<OpenJoin> {
  const opening = openSource(cluster, task.left);
  const [left, right, defaults] = await Promise.all([
    opening,
    task.right === task.left ? opening : openSource(cluster, task.right),
    clusterDefaults(cluster),
  ]);
  const layout = layOut(left.columns, right.columns, task.shape, task.skewOn);
  const portable = bindSides(left, right, layout.spec);
  const { sources, keys, ...bucketing } = await findBuckets(
    cluster,
    { left, right },
    layout,
    task.strategy === 'bucketed',
  );
  const join = bindSides(sources.left, sources.right, layout.spec);
  await Promise.all(SIDES.map((side) => createView(cluster, join[side])));

  const widths = {
    left: left.fields.map(({ type }) => widthOf(type)),
    right: right.fields.map(({ type }) => widthOf(type)),
  };
  const output = layout.spec.output.map((column) => {
    if (column.from === 'key') return widths.left[layout.spec.leftOn[column.key] as number] ?? null;
    return 'column' in column ? (widths[column.from][column.column] ?? null) : null;
  });
  const facts = { ...layout, ...bucketing, widths: { ...widths, output }, cluster: defaults };
  return new SparkJoin(cluster, facts, { join, portable, sources: [left, right], bucketKeys: keys });
}

interface Binding {
  join: SqlJoin;
  /** The same, without the tables that last only as long as this run. */
  portable: SqlJoin;
  sources: OpenSource[];
  bucketKeys?: number[];
}

class SparkJoin implements OpenJoin {
  readonly isPartial = false;
  readonly isRereadable = true;
  readonly #cluster: Cluster;
  readonly #binding: Binding;
  #schema: Schema = new Schema();
  #profile: SparkProfile | undefined;

  constructor(
    cluster: Cluster,
    readonly facts: JoinFacts,
    binding: Binding,
  ) {
    this.#cluster = cluster;
    this.#binding = binding;
  }

  async schema(): Promise<Schema> {
    return this.#schema;
  }

  get listings(): Listing[] {
    return this.#binding.sources.flatMap(listingsOf);
  }

  get leastRowBytes(): number {
    return this.facts.widths.output.reduce<number>((sum, width) => sum + (width ?? 0), 0);
  }

  async makeRereadable(): Promise<void> {}

  async profile(survey: Survey): Promise<JoinProfile> {
    this.#profile = await profileOf(this.#cluster, this.#binding.join, this.facts, survey);
    return this.#profile;
  }

  audit(): Promise<JoinAudit> {
    return auditOf(this.#cluster, this.#binding.join, this.facts);
  }

  sqlOf(decision: Decision): string[] {
    refuseOversizedBroadcast(decision.plan);
    return scriptOf(new Routing(this.#binding.portable, decision));
  }

  async *stream(decision: Decision): AsyncGenerator<RecordBatch, Execution> {
    const cluster = this.#cluster;
    const { sql, tally } = await this.#prepare(decision);
    const batches: AsyncIterator<RecordBatch, { schema: Schema }> = cluster.session.stream({ sql }, cluster.runOptions);
    let rows = 0;
    try {
      for (;;) {
        const next = await batches.next().catch(explainFailure);
        this.#schema = next.value.schema;
        if (next.done) break;
        rows += next.value.numRows;
        cluster.countOutput(next.value.numRows, next.value.data.byteLength);
        yield next.value;
      }
    } finally {
      await batches.return?.();
    }
    checkRows(rows, tally);
    const execution = await this.#finish(tally);
    cluster.settings.signal.throwIfAborted();
    return execution;
  }

  async collect(decision: Decision, mostBytes: number): Promise<Execution & { batches: RecordBatch[] }> {
    const batches: RecordBatch[] = [];
    const stream = this.stream(decision);
    for (let bytes = 0, next = await stream.next(); ; next = await stream.next()) {
      if (next.done) return { ...next.value, batches };
      batches.push(next.value);
      bytes += next.value.data.byteLength;
      if (bytes <= mostBytes) continue;
      const advice = 'Iterate over the join with `for await`, or use `writeTo`.';
      await stream.throw(
        new JoinError(
          'RESULT_TOO_LARGE',
          `The result does not fit the memory limit of ${showBytes(mostBytes)}. ${advice}`,
        ),
      );
    }
  }

  async openWriter(destination: Destination, settings: WriteSettings): Promise<Writer> {
    const publish = await openDestination(this.#cluster, destination, settings, this.#binding.sources);
    return async (decision) => {
      const { sql, tally } = await this.#prepare(decision);
      const columns = this.facts.spec.output.map(({ name }) => name);
      const files = await publish(sql, columns, (rows) => checkRows(rows, tally)).catch(explainFailure);
      for (const { rows, size } of files) this.#cluster.countOutput(rows, size);
      return { ...(await this.#finish(tally)), files };
    };
  }

  /** Does all that comes before the query for the result. */
  async #prepare(decision: Decision): Promise<{ sql: string; tally: Tally }> {
    const cluster = this.#cluster;
    const { plan, batches } = decision;
    const routing = new Routing(this.#binding.join, decision);
    const tally = await this.#tally(routing);
    await cluster.ask((session) => session.configure(settingsFor(plan)));
    const sql =
      batches.length > 0
        ? await persistBatches(cluster, routing, batches).catch(explainFailure)
        : new JoinQuery(routing).whole();
    cluster.enter('join', plan.left.rows + plan.right.rows);
    return { sql, tally };
  }

  async #tally(routing: Routing): Promise<Tally> {
    const { plan, join } = routing;
    const { left, right, outputRows, leftMatched } = this.#profile as SparkProfile;
    const query = loadsQuery(routing, plan.strategy === 'bucketed' ? this.#binding.bucketKeys : undefined);
    const rows = (await rowsOf(this.#cluster, query)) as unknown as LoadRow[];
    const isByTask = plan.shared === 'left' || plan.shared === 'right';
    const loads = (when: 'before' | 'after') => {
      const { side: _, ...worse } = worseSide((side) => {
        const counts = rows.filter((row) => row.side === side && row[when] !== null).map((row) => row.rows);
        return countedLoads(counts, when === 'after' && isByTask ? Math.max(counts.length, 1) : plan.partitions);
      });
      return worse;
    };
    const unplaced = SIDES.filter(
      (side) =>
        !join[side].source.metadata && routing.hasTiles && routing.hotKeys.some((key) => key[`${side}Stripes`] > 1),
    );
    return {
      leftRows: left.rows,
      rightRows: right.rows,
      outputRows,
      leftMatched,
      leftUnmatched: left.rows - leftMatched,
      explodedRows: rows.reduce((sum, { after, copies }) => sum + (after === null ? 0 : copies), 0),
      before: loads('before'),
      after: loads('after'),
      spilledBytes: null,
      reusedBatches: 0,
      warnings: unplaced.map(
        (side) =>
          `Spark knows no positions for the ${side} table's rows, so rows that are identical got the same salt.`,
      ),
    };
  }

  async #finish(tally: Tally): Promise<Execution> {
    await this.#cluster.finish();
    const { warnings, phaseTimes } = this.#cluster;
    return { outcome: { ...tally, warnings: [...warnings, ...tally.warnings] }, phaseTimes };
  }
}

/** The profile has counted the result by another way, key by key. */
function checkRows(rows: number, { outputRows }: Tally): void {
  if (rows === outputRows) return;
  throw new JoinError(
    'SOURCE_CHANGED',
    `The join gave ${showCounted(rows, 'row')}, but its sources' keys made ${showCount(outputRows)} when they were counted. ` +
      'Run it again once the sources give the same rows each time that they are read.',
  );
}

function explainFailure(cause: unknown): never {
  if (!(cause instanceof JoinError && cause.message.includes(INEXACT_KEY))) throw cause;
  throw new JoinError(
    'VALUE_OUT_OF_RANGE',
    'A key cannot be held exactly by DOUBLE, the type of the merged key. ' +
      "Use `leftOn` and `rightOn` to keep each side's key in its own type.",
    { cause },
  );
}
