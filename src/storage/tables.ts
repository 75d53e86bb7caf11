/** Tables whose log, and not their folder, says which files hold their rows. */
import { mapConcurrently } from './tasks.js';
import type { Volume } from './volumes/volume.js';

export const LOGS = [
  { log: '_delta_log', kind: 'a Delta Lake table' },
  { log: '.hoodie', kind: 'a Hudi table' },
  { log: '_spark_metadata', kind: 'the output of a Spark stream' },
];

/** A clause that names the first such table which one of `folders` is, or is a `column=value` partition of. */
export async function findLoggedTable(volume: Volume, folders: readonly string[]): Promise<string | undefined> {
  const roots = new Set(folders.map((folder) => folder.replace(/(?<=\/)([^/=]+=[^/]*\/)+$/, '')));
  const places = [...roots].flatMap((root) => LOGS.map((table) => ({ root, ...table })));
  const found = await mapConcurrently(places, async ({ root, log, kind }) =>
    (await volume.isFolder(`${root}${log}/`)) ? `${root} holds ${log}, so it is ${kind}` : undefined,
  );
  return found.find((clause) => clause !== undefined);
}
