import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Field, RecordBatch, Schema } from 'apache-arrow';
import type {
  Connection,
  Opened,
  OpenedFiles,
  OpenedResult,
  Operation,
  PairChecks,
  Run,
  WriteOutcome,
} from '../addon-types.js';
import type { Descriptor } from '../arrow/describe.js';
import { batchReader, type Exported } from '../arrow/exported.js';
import { checkColumnNames, type FieldJson, layoutOf } from '../arrow/fields.js';
import { loadArrow } from '../arrow/load.js';
import { columnReaders } from '../arrow/objects/to-objects.js';
import type { DecodedSchema } from '../arrow/schema.js';
import { JoinError } from '../errors.js';
import type { WithKeys } from './binding.js';
import { Channel } from './channel.js';
import type * as Contract from './contract.js';
import type { BatchStore, ExecutionPlan, NativeJoin, NativeSource, Outcome, Written } from './contract.js';
import type { Expr } from './expression.js';
import { pull } from './host.js';

/** How long collecting batches may hold up the event loop, in milliseconds. */
const LONGEST_TURN = 8;

/** A source or a join, which the addon knows by its number. */
interface Handle extends Opened {
  /** Makes the schema in Arrow JS, once. */
  decode(): Promise<DecodedSchema>;
}

type Connected = Handle & Connection;

const numberOf = (handle: NativeSource | NativeJoin) => (handle as Handle).number;

export class Job implements Contract.NativeJob {
  readonly #channel: Channel;
  /** Settles when the operations so far have ended. */
  #queue: Promise<unknown> = Promise.resolve();

  constructor(settings: Contract.JobSettings) {
    this.#channel = new Channel(settings);
  }

  async openBatches(schema: Schema, batches: RecordBatch[], tail?: AsyncIterator<RecordBatch>): Promise<Handle> {
    const describer = new (await loadArrow()).Describer(schema);
    const stream = tail && this.#channel.host.addStream(() => pull(tail, describer));
    const { fields } = describer;
    const number = await this.#perform<number>({ openBatches: { fields, stream } }, () => describer.describe(batches));
    return { number, fields, decode: async () => ({ schema }) };
  }

  async openFiles(files: Contract.FileSet, keys: Contract.FileKey[] = [], filter?: Expr): Promise<Handle> {
    const opened = await this.#perform<OpenedFiles>({
      openFiles: {
        files,
        keys: keys.map(({ name, like, isGuess = false }) => ({
          name,
          like: like && [numberOf(like[0]), like[1]],
          isGuess,
        })),
        filter,
      },
    });
    checkColumnNames(opened.fields);
    return handleOf(opened);
  }

  connect(join: NativeJoin, consumer: Contract.NativeJob): Connected {
    return { ...(join as Handle), ...this.#channel.connect(numberOf(join), (consumer as Job).#channel) };
  }

  async openResult(connected: NativeSource, ending: Promise<unknown>, expectedRows?: number) {
    // A job that fails before it feeds anything leaves its exchange open.
    ending.catch((error: JoinError) => this.#channel.cancel(error));
    const verdict = this.#channel.host.addStream(() => ending.then(() => null));
    const { number, isComplete } = await this.#perform<OpenedResult>({
      openResult: { exchange: (connected as Connected).exchange, verdict, expectedRows },
    });
    return { source: { ...connected, number }, isComplete };
  }

  feed(join: NativeJoin, plan: ExecutionPlan, store?: BatchStore): Promise<Outcome> {
    return this.#inTurn(() => {
      this.#channel.start({ feed: { run: this.#run(join, plan, store) } });
      // It waits for its consumer, which may be an iterator that nobody reads on.
      return this.#channel.outcome({ keepsProcessAlive: false });
    });
  }

  async materialize(source: NativeSource): Promise<Handle> {
    return { ...(source as Handle), number: await this.#perform({ materialize: { source: numberOf(source) } }) };
  }

  digest(source: NativeSource): Promise<string> {
    return this.#perform({ digest: { source: numberOf(source) } });
  }

  bind(left: NativeSource, right: NativeSource, spec: Contract.JoinSpec): Handle {
    return handleOf(this.#channel.bind<Opened>(numberOf(left), numberOf(right), spec), async () => {
      const sides = { left: await this.schemaOf(left), right: await this.schemaOf(right) };
      return spec.output.map((output) => ('column' in output ? sides[output.from].fields[output.column] : undefined));
    });
  }

  async schemaOf(opened: NativeSource | NativeJoin): Promise<Schema> {
    return (await (opened as Handle).decode()).schema;
  }

  async profile(join: NativeJoin, detection: Contract.Detection, seed: number): Promise<Contract.Profile> {
    if (detection.kind !== 'known') return this.#count({ profile: { join: numberOf(join), detection, seed } });
    const describer = new (await loadArrow()).Describer(detection.keys.schema);
    const known = { kind: 'known', fields: describer.fields } as const;
    const operation = { profile: { join: numberOf(join), detection: known, seed } };
    return this.#count(operation, () => describer.describe([detection.keys]));
  }

  cardinality(join: NativeJoin): Promise<Contract.Cardinality> {
    return this.#count({ cardinality: { join: numberOf(join) } });
  }

  checkPairs(join: NativeJoin, checks: PairChecks): Promise<number | null> {
    return this.#perform({ checkPairs: { join: numberOf(join), checks } });
  }

  diagnose(source: NativeSource, spec: Contract.DiagnoseSpec): Promise<Contract.KeyDistribution> {
    return this.#count({ diagnose: { source: numberOf(source), spec } });
  }

  stream(join: NativeJoin, plan: ExecutionPlan, store?: BatchStore): AsyncGenerator<RecordBatch, Outcome> {
    // The memory of dropped batches is freed by finalizers, which never run between microtasks.
    return this.#receive(join, 0, () => ({ stream: { run: this.#run(join, plan, store) } }));
  }

  async collect(join: NativeJoin, plan: ExecutionPlan, maxBytes: number, store?: BatchStore) {
    const result = this.#receive(join, LONGEST_TURN, () => ({
      // JSON has no Infinity.
      collect: { run: this.#run(join, plan, store), maxBytes: Math.min(maxBytes, 2 ** 53) },
    }));
    const batches: RecordBatch[] = [];
    for (;;) {
      const { done, value } = await result.next();
      if (done) return { batches, outcome: value };
      batches.push(value);
    }
  }

  write(join: NativeJoin, plan: ExecutionPlan, { partitionBy, ...output }: Contract.FileOutput, store?: BatchStore) {
    return this.#inTurn(async () => {
      this.#channel.start({ write: { run: this.#run(join, plan, store), output, partitionBy } });
      const { outcome, written, partitionTypes } = await this.#channel.outcome<WriteOutcome>();
      return { outcome, written: { ...written, partitionTypes } };
    });
  }

  writeBuckets(
    source: NativeSource,
    on: number[],
    targets: Contract.OutputTarget[],
    compression?: Contract.Compression,
  ) {
    return this.#perform<Written>({ writeBuckets: { source: numberOf(source), on, targets, compression } });
  }

  progress(): Contract.Progress {
    return this.#channel.status().progress;
  }

  phaseTimes(): [Contract.Phase, number][] {
    return this.#channel.status().phaseTimes;
  }

  cancel(): void {
    this.#channel.cancel();
  }

  close(): Promise<void> {
    return this.#channel.close();
  }

  #run(join: NativeJoin, plan: ExecutionPlan, store?: BatchStore): Run {
    this.#channel.host.store = store;
    return { join: numberOf(join), plan, hasStore: store !== undefined };
  }

  /** Yields an operation's batches as they come, and lets the event loop turn every `longestTurn` milliseconds. */
  async *#receive(
    join: NativeJoin,
    longestTurn: number,
    operation: () => Operation,
  ): AsyncGenerator<RecordBatch, Outcome> {
    const { schema, refusal } = await (join as Handle).decode();
    if (refusal) throw new JoinError('UNSUPPORTED_TYPE', refusal);
    const assembler = new (await loadArrow()).Assembler(schema, join.fields);
    const channel = this.#channel;
    const endTurn = await this.#takeTurn();
    try {
      channel.start(operation());
      let turnEnd = performance.now() + longestTurn;
      for (;;) {
        const exported = channel.takeBatch();
        if (exported) yield assembler.assemble(exported);
        else if (!channel.isRunning) return await channel.outcome();
        if (exported && performance.now() < turnEnd) continue;
        await (exported ? nextTurn() : channel.news());
        turnEnd = performance.now() + longestTurn;
      }
    } finally {
      if (channel.isRunning) channel.cancel();
      while (channel.isRunning) await channel.news();
      endTurn();
    }
  }

  /** Waits for the earlier operations, and returns what lets the next one start. */
  #takeTurn(): Promise<() => void> {
    return new Promise((begin) => {
      this.#queue = this.#queue.then(() => new Promise<void>((end) => begin(end)));
    });
  }

  async #inTurn<Value>(work: () => Promise<Value>): Promise<Value> {
    const endTurn = await this.#takeTurn();
    try {
      return await work();
    } finally {
      endTurn();
    }
  }

  #perform<Value>(operation: Operation, describe?: () => Descriptor): Promise<Value> {
    return this.#inTurn(() => {
      this.#channel.start(operation, describe);
      return this.#channel.outcome();
    });
  }

  /** Performs an operation that yields `KeyCounts`. */
  #count<Figures>(operation: Operation, describe?: () => Descriptor): Promise<Figures> {
    return this.#inTurn(async () => {
      this.#channel.start(operation, describe);
      const { figures, keys } = await this.#channel.outcome<WithKeys<Figures>>();
      for (const [property, fields] of keys) {
        await refuseUnreadable(fields);
        const exported = this.#channel.takeBatch();
        this.#channel.throwIfCancelled();
        if (exported) Object.assign(figures[property] as Contract.KeyCounts, keysOf(fields, exported));
      }
      return figures;
    });
  }
}

/** `originsOf` gives the caller's field that each column is a copy of, if any. */
function handleOf(opened: Opened, originsOf?: () => Promise<(Field | undefined)[]>): Handle {
  let decoded: Promise<DecodedSchema> | undefined;
  const decode = async () => (await loadArrow()).decodeSchema(opened.fields, await originsOf?.());
  return { ...opened, decode: () => (decoded ??= decode()) };
}

/** The addon cannot export what JavaScript cannot hold. */
async function refuseUnreadable(fields: FieldJson[]): Promise<void> {
  const isReadable = (field: FieldJson): boolean => layoutOf(field) !== undefined && field.children.every(isReadable);
  const refusal = !fields.every(isReadable) && (await loadArrow()).decodeSchema(fields).refusal;
  if (refusal) throw new JoinError('UNSUPPORTED_TYPE', refusal);
}

/** Decodes nothing until a key is asked for, and most never are. */
function keysOf(fields: FieldJson[], exported: Exported): Omit<Contract.KeyCounts, 'counts'> {
  let readers: ((row: number) => unknown)[] | undefined;
  const valuesAt = (row: number) => {
    readers ??= columnReaders(fields, batchReader(fields)(exported).columns, new Map());
    return readers.map((read) => read(row));
  };
  return { fields, valuesAt };
}
