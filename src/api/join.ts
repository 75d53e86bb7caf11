/** `join()`: opens the sources, measures them, plans, and has an engine carry the plan out. */
import type { RecordBatch, Table } from 'apache-arrow';
import type { Demand } from '../arrow/demand.js';
import { loadArrow } from '../arrow/load.js';
import type { Destination, Execution, Input, JoinTask, OpenJoin, Producer } from '../engines/engine.js';
import type { ErrorCode, JoinError } from '../errors.js';
import type { WrittenFile } from '../native/contract.js';
import { reportOf } from '../plan/report.js';
import type { Plan, Report } from '../plan/types.js';
import { type Planned, planToExplain, planToRun } from './decide.js';
import { demandOnSources, finalDemand, readsOnlyKeys } from './demand.js';
import { closeWhenDropped, withWeakProgress } from './dropped.js';
import type { JoinOf, NameIn, OutputName, TypedOptions } from './inference.js';
import {
  checkDestination,
  type JoinSettings,
  joinSettingsOf,
  withMemoryLimit,
  writeSettingsOf,
} from './options/join.js';
import { Run } from './run.js';
import { AS_SOURCE, guard, handleOf, type Purpose, type SourceHandle } from './sources/index.js';
import { inputOf } from './sources/iterable.js';
import { StreamReader } from './sources/stream-reader.js';
import type { Join, JoinType, Source, WriteOptions } from './types.js';
import { type Form, refuseIfTooLarge, toObjects } from './whole-result.js';

/**
 * Describes a join. Nothing is read until one of the result's methods is called.
 *
 * @example
 * const job = join('loans/', history, { on: ['cusip', 'effectivedate'], how: 'left' });
 * const report = await job.writeTo('out.parquet');
 *
 * @throws {JoinError} at once, for an option or a source that cannot be right.
 */
export function join<
  Left extends Source,
  Right extends Source,
  On extends NameIn<Left> & NameIn<Right> = never,
  Type extends JoinType = 'inner',
  Suffix extends string = '_right',
  Indicator extends string = never,
  Selected extends OutputName<Left, Right, On, Type, Suffix, Indicator> = never,
>(
  left: Left,
  right: Right,
  options: TypedOptions<NameIn<Left>, NameIn<Right>, On, Type, Suffix, Indicator, Selected>,
): JoinOf<Left, Right, On, Type, Suffix, Indicator, Selected>;
export function join(left: unknown, right: unknown, options: unknown): unknown {
  const settings = joinSettingsOf(options);
  const leftHandle = handleOf(left, 'The left source');
  const rightHandle = right === left ? leftHandle : handleOf(right, 'The right source');
  return new LazyJoin(leftHandle, rightHandle, settings, readsOnlyKeys(options as object));
}

const PREVIEW_FAULTS: ErrorCode[] = ['UNKNOWN_COLUMN', 'INCOMPATIBLE_KEYS', 'INVALID_FILE', 'INVALID_OPTION'];

const isProducer = (join: OpenJoin): join is OpenJoin & Producer => join.feed !== undefined;

class LazyJoin implements Join {
  readonly #left: SourceHandle;
  readonly #right: SourceHandle;
  readonly #settings: JoinSettings;
  readonly #readsOnlyKeys: boolean;
  /** This join, and those before it that share its memory. */
  readonly #sharers: number;
  #report: Report | undefined;

  constructor(left: SourceHandle, right: SourceHandle, settings: JoinSettings, readsOnlyKeys: boolean) {
    this.#readsOnlyKeys = readsOnlyKeys;
    this.#left = left;
    this.#right = right;
    const { engine, memoryLimit } = settings.run;
    this.#sharers = 1 + (left.unlimitedJoins ?? 0) + (right === left ? 0 : (right.unlimitedJoins ?? 0));
    const isDivided = !engine && memoryLimit !== undefined && this.#sharers > 1;
    this.#settings = isDivided ? withMemoryLimit(settings, Math.floor(memoryLimit / this.#sharers)) : settings;
  }

  get report(): Report | undefined {
    return this.#report;
  }

  /** What a preview of text files refuses may be settled by the rest of them. */
  async explain(): Promise<Plan> {
    const { run, tuning } = this.#settings;
    const isPreview = !run.engine && tuning.skewThreshold === undefined && (this.#left.isFiles || this.#right.isFiles);
    return this.#explain(isPreview).catch(async (error: JoinError) => {
      if (!isPreview || !PREVIEW_FAULTS.includes(error.code)) throw error;
      // A stream or a pipe cannot be opened again.
      return this.#explain(false).catch((again: JoinError) =>
        Promise.reject(again.code === 'INVALID_SOURCE' ? error : again),
      );
    });
  }

  #explain(isPreview?: boolean): Promise<Plan> {
    return Run.perform(this.#settings.run, async (run) => {
      const open = await this.#open(run, 'plan', finalDemand('plan'), { isPreview });
      const { plan } = await planToExplain(open, this.#settings);
      await run.checkSources();
      return plan;
    });
  }

  toTable(): Promise<Table> {
    return Run.perform(this.#settings.run, async (run) => {
      const { open, batches } = await this.#collect(run, 'table');
      return (await loadArrow()).tableOf(await open.schema(), batches);
    });
  }

  toRows(): Promise<Record<string, unknown>[]> {
    return Run.perform(this.#settings.run, async (run) => {
      const { open, batches } = await this.#collect(run, 'rows');
      return toObjects(run, batches, open.held, this.#settings.resultLimit);
    });
  }

  async writeTo(destination: Destination, options?: WriteOptions): Promise<Report> {
    const writeSettings = writeSettingsOf(options);
    checkDestination(destination);
    return Run.perform(this.#settings.run, async (run) => {
      const open = await this.#open(run, 'run', finalDemand('arrow'));
      const write = await open.openWriter(destination, writeSettings);
      const planned = await planToRun(open, this.#settings);
      const execution = await write(planned);
      return this.#record(run, open, planned, execution, execution.files);
    });
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<RecordBatch, void> {
    const run = new Run(withWeakProgress(this.#settings.run));
    const batches = this.#stream(run, 'run', () => this.#open(run, 'run', finalDemand('arrow')));
    yield* closeWhenDropped(run, batches);
  }

  [AS_SOURCE](owner: string): SourceHandle {
    const { engine, memoryLimit } = this.#settings.run;
    return {
      unlimitedJoins: engine || memoryLimit !== undefined ? 0 : this.#sharers,
      open: (outer, purpose, demand = { form: 'arrow' }) => this.#openAsSource(outer, purpose, demand, owner),
      abandon: async () => {
        await this.#left.abandon?.();
        await this.#right.abandon?.();
      },
    };
  }

  /** To plan the outer join, this one runs on no more than the heads of its own streams, which it must not use up. */
  async #openAsSource(outer: Run, purpose: Purpose, demand: Demand, owner: string): Promise<Input> {
    const isNative = !outer.settings.engine && !this.#settings.run.engine;
    const isOnePlan = outer.settings.engine?.id === this.#settings.run.engine?.id;
    const share = isNative && this.#settings.run.memoryLimit === undefined ? outer.settings.memoryLimit : undefined;
    const settings = share === undefined ? this.#settings : withMemoryLimit(this.#settings, share);
    const run = new Run(settings.run);
    run.follow(outer.signal);
    outer.defer(() => run.close());
    const fail = async (error: unknown) => Promise.reject(await run.fail(error));
    if (isOnePlan && !isNative) run.openSession(outer.openSession());
    const open = await this.#open(run, purpose, isNative ? demand : { form: 'arrow' }, { isInner: true }).catch(fail);
    if (isOnePlan && isProducer(open)) {
      const start = async () => {
        const planned = await planToRun(open, settings).catch(fail);
        const ran = (execution: Execution) =>
          purpose === 'run' ? this.#record(run, open, planned, execution).plan : planned.plan;
        return {
          plan: planned.plan,
          ending: open
            .feed(planned)
            .then(ran, fail)
            .finally(() => run.close()),
        };
      };
      return { kind: 'result', join: open, start };
    }
    const batches = this.#stream(run, purpose, () => open);
    const reader = new StreamReader(batches, owner, () => run.abort('The outer join has stopped.'));
    outer.defer(() => reader.close());
    const input = await inputOf(outer, await reader.readHead(), reader, purpose, { owner });
    const schema = await open.schema();
    return { ...input, schema, isComplete: input.isComplete && !open.isPartial, listings: open.listings };
  }

  async #open(
    run: Run,
    purpose: Purpose,
    onResult: Demand,
    role?: Pick<JoinTask, 'isInner' | 'isPreview'>,
  ): Promise<OpenJoin> {
    guard(run, this.#left, this.#right);
    const { shape, skewOn, resume, tuning } = this.#settings;
    const demand = demandOnSources(onResult, this.#settings, this.#readsOnlyKeys);
    const onRight = shape.how === 'semi' || shape.how === 'anti' ? { ...demand, carried: new Set<string>() } : demand;
    const left = await this.#left.open(run, purpose, demand);
    const right = this.#right === this.#left ? left : await this.#right.open(run, purpose, onRight);
    return run
      .openSession()
      .openJoin({ left, right, shape, skewOn, resume, strategy: tuning.strategy, seed: tuning.seed, ...role });
  }

  async #collect(run: Run, form: Form) {
    const { resultLimit } = this.#settings;
    const open = await this.#open(run, 'run', finalDemand(form === 'rows' ? 'rows' : 'arrow'));
    const planned = await planToRun(open, this.#settings);
    await refuseIfTooLarge(open, planned.plan, form, resultLimit);
    const execution = await open.collect(planned, resultLimit);
    this.#record(run, open, planned, execution);
    return { open, batches: execution.batches };
  }

  async *#stream(
    run: Run,
    purpose: Purpose,
    opening: () => OpenJoin | Promise<OpenJoin>,
  ): AsyncGenerator<RecordBatch, void> {
    try {
      const open = await opening();
      const planned = await planToRun(open, this.#settings);
      const execution = yield* open.stream(planned);
      if (purpose === 'run') this.#record(run, open, planned, execution);
    } catch (error) {
      throw await run.fail(error);
    } finally {
      await run.close();
    }
  }

  #record(run: Run, open: OpenJoin, planned: Planned, execution: Execution, files: WrittenFile[] = []): Report {
    const { profile } = planned;
    const plan = open.inputPlans ? { ...planned.plan, inputs: open.inputPlans } : planned.plan;
    const asked = this.#settings.tuning.strategy;
    this.#report = reportOf({ ...execution, plan, profile, asked, files, milliseconds: run.milliseconds });
    return this.#report;
  }
}
