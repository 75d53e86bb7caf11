/** The flags that send a command to Spark. */
import type { Command } from 'commander';
import type { FileSource, JoinEngine, TableSource } from '../api/types.js';
import { JoinError } from '../errors.js';
import { addFlags, ENGINE_FLAGS, pick } from './flags.js';

const TABLE_PREFIX = 'table:';
/** The name that Spark's own clients use. */
const TOKEN_VARIABLE = 'SPARK_CONNECT_AUTHENTICATE_TOKEN';

export function addEngineFlags(command: Command): void {
  addFlags(command, `Spark (a token comes from ${TOKEN_VARIABLE})`, ENGINE_FLAGS);
}

/** Loads gRPC only when there is an engine to talk to. */
export async function engineOf(command: Command): Promise<JoinEngine | undefined> {
  type Given = { engine?: string; conf?: Record<string, string>; exactCounts?: boolean };
  const { engine: url, conf: config, exactCounts } = pick<Given>(command, ENGINE_FLAGS);
  if (url === undefined) {
    if (config || exactCounts)
      throw new JoinError('INVALID_OPTION', `${config ? '--conf' : '--exact-counts'} needs --engine.`);
    return undefined;
  }
  // Other users and the shell's history can see a command line.
  if (/;token=/i.test(url)) {
    throw new JoinError('INVALID_OPTION', `--engine must not hold a token. Set ${TOKEN_VARIABLE}.`);
  }
  const { spark } = await import('../spark.js');
  return spark({ url, config, exactCounts, token: process.env[TOKEN_VARIABLE] || undefined });
}

/** Without an engine, `table:x` is a file's name like any other. */
export function destinationOn(engine: JoinEngine | undefined, path: string): string | { table: string } {
  return engine && path.startsWith(TABLE_PREFIX) ? { table: path.slice(TABLE_PREFIX.length) } : path;
}

export function sourceOn(engine: JoinEngine | undefined, source: FileSource): FileSource | TableSource {
  const { path, ...rest } = source;
  const places = [path].flat().map((each) => destinationOn(engine, each));
  const table = places.find((place) => typeof place !== 'string');
  if (!table) return source;
  if (places.length > 1) throw new JoinError('INVALID_OPTION', 'A table must be the only source.');
  return { ...table, ...rest };
}
