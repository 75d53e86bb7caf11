/** A session with the settings that saltjoin's SQL counts on, as far as its server allows them. */
import { JoinError } from '../../errors.js';
import type { ClusterDefaults } from '../../plan/facts.js';
import { type Endpoint, SparkSession } from './connect/index.js';
import { FIXED_SETTINGS, NEEDS_ALL_KEYS, PARTITIONS, QUOTING, SUBSTITUTES } from './sql/script.js';

export const MAX_BROADCAST_BYTES = 8 * 2 ** 30;
const BROADCAST_THRESHOLD = 'spark.sql.autoBroadcastJoinThreshold';
const SPLIT_BYTES = 'spark.sql.files.maxPartitionBytes';

/** They make Spark read and write times as the native engine does. A caller's `config` overrides them. */
const DEFAULT_SETTINGS = {
  'spark.sql.session.timeZone': 'UTC',
  'spark.sql.parquet.outputTimestampType': 'TIMESTAMP_MICROS',
  // Spark 3 otherwise refuses a date before 1582, and a time before 1900.
  'spark.sql.parquet.datetimeRebaseModeInRead': 'CORRECTED',
  'spark.sql.parquet.datetimeRebaseModeInWrite': 'CORRECTED',
  'spark.sql.parquet.int96RebaseModeInRead': 'CORRECTED',
};

export interface Defaults extends ClusterDefaults {
  /** The most of a file that one task reads. */
  splitBytes: number;
}

/** The joins of a chain share one. */
export class ConfiguredSession {
  readonly session: SparkSession;
  needsAllKeys = false;
  views = 0;
  #ready: Promise<Defaults> | undefined;

  constructor(
    endpoint: Endpoint,
    readonly config: Readonly<Record<string, string>>,
  ) {
    this.session = new SparkSession(endpoint);
  }

  ready(): Promise<Defaults> {
    this.#ready ??= this.#configure();
    return this.#ready;
  }

  async #configure(): Promise<Defaults> {
    const { session } = this;
    const refused = await session.offer({ ...DEFAULT_SETTINGS, ...FIXED_SETTINGS });
    // What the caller asked for may not be dropped in silence.
    if (Object.keys(this.config).length > 0) await session.configure(this.config);
    this.needsAllKeys = refused.includes(NEEDS_ALL_KEYS);
    session.refusesVariables = refused.includes(SUBSTITUTES);
    const settings = await session.settings([PARTITIONS, BROADCAST_THRESHOLD, SPLIT_BYTES, ...QUOTING]);
    const unsafe = QUOTING.find((name) => settings[name] === 'true');
    if (unsafe) {
      const message = `This server has ${unsafe} on and refuses to turn it off, so quoted text would not stay text.`;
      throw new JoinError('ENGINE_UNAVAILABLE', message);
    }
    return {
      // Some vendors spell it `auto`.
      partitions: Number(settings[PARTITIONS]) || 200,
      broadcastThreshold: Math.min(bytesIn(settings[BROADCAST_THRESHOLD] ?? '10m'), MAX_BROADCAST_BYTES),
      splitBytes: bytesIn(settings[SPLIT_BYTES] ?? '128m'),
    };
  }
}

/** A size such as 10m or 10MB, in powers of 1,024. A negative one turns its feature off. */
export function bytesIn(size: string): number {
  const [, amount = 0, unit = ''] = /^(\d+)([kmgtp]?)b?$/.exec(size.trim().toLowerCase()) ?? [];
  return Number(amount) * 1024 ** (unit === '' ? 0 : 'kmgtp'.indexOf(unit) + 1);
}
