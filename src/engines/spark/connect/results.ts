/** Reads the responses of an execution. */
import { type RecordBatch, RecordBatchReader, Schema } from 'apache-arrow';
import { JoinError } from '../../../errors.js';
import type { Parameter } from './plans.js';
import type { ArrowBatchMessage, ExecuteResponse, LiteralMessage, ProgressMessage } from './responses.js';

/** Of the stages that have started. Adaptive execution adds more as it goes. */
export interface SparkProgress {
  tasks: number;
  finishedTasks: number;
}

export interface Finished {
  /** By the name of the observation, then of the metric. Integers are bigints, and decimals text. */
  observed: Record<string, Record<string, Parameter>>;
}

export function progressOf({ stages }: ProgressMessage): SparkProgress {
  const total = (field: keyof ProgressMessage['stages'][number]) =>
    stages.reduce((sum, stage) => sum + Number(stage[field] ?? 0), 0);
  return {
    tasks: total('num_tasks'),
    finishedTasks: total('num_completed_tasks'),
  };
}

function parameterOf(literal: LiteralMessage): Parameter {
  const integer = literal.long ?? literal.integer ?? literal.short ?? literal.byte;
  if (integer !== undefined) return BigInt(integer);
  const value = literal.double ?? literal.float ?? literal.boolean ?? literal.string ?? literal.binary;
  if (value !== undefined) return value;
  if (literal.decimal) return literal.decimal.value;
  if (literal.null) return null;
  throw new JoinError('INTERNAL', 'An observed metric must be a number, a Boolean, text or bytes.');
}

export class Results implements Finished {
  readonly observed: Finished['observed'] = {};
  /** Spark sends at least one batch, so this is known at the end even without rows. */
  schema = new Schema([]);
  readonly #metricNames: Readonly<Record<string, string[]>>;
  #rows = 0;

  constructor(metricNames: Readonly<Record<string, string[]>> = {}) {
    this.#metricNames = metricNames;
  }

  /** Returns the rows in a response. */
  add(response: ExecuteResponse): RecordBatch[] {
    for (const { name, keys, values } of response.observed_metrics) {
      this.observed[name] = Object.fromEntries(
        values.map((value, index) => [keys[index] ?? this.#metricNames[name]?.[index] ?? index, parameterOf(value)]),
      );
    }
    return response.arrow_batch ? this.#decode(response.arrow_batch) : [];
  }

  #decode({ data, row_count = '0', start_offset }: ArrowBatchMessage): RecordBatch[] {
    let batches: RecordBatch[];
    try {
      // The copy is aligned, which a slice of the message is not.
      const reader = RecordBatchReader.from(new Uint8Array(data)).open();
      this.schema = reader.schema;
      batches = reader.readAll().filter((batch) => batch.numRows > 0);
    } catch (cause) {
      const message = `Arrow JS cannot read Spark's result (${cause}). Leave the column out with select, or use writeTo.`;
      throw new JoinError('UNSUPPORTED_TYPE', message, { cause });
    }
    const rows = batches.reduce((sum, batch) => sum + batch.numRows, 0);
    const start = Number(start_offset ?? this.#rows);
    if (rows !== Number(row_count) || start !== this.#rows) {
      const sent = `${row_count} rows from row ${start}`;
      throw new JoinError('ENGINE_FAILED', `Spark sent ${sent}, but ${rows} arrived after row ${this.#rows}.`);
    }
    this.#rows += rows;
    return batches;
  }
}
