/** Works out which columns of a source of objects have to cross to Rust. */
import { type Demand, foldName } from '../arrow/demand.js';
import type { JoinSettings } from './options/join.js';

/** With only these, a join looks at no column but its keys. Any other option gets every column converted. */
const READ_ONLY_KEYS = new Set([
  ...['on', 'leftOn', 'rightOn', 'how', 'nullsEqual', 'keepOrder', 'ignoreCase', 'trimKeys', 'pick'],
  ...['select', 'suffix', 'indicator', 'validate', 'maxOutputRows'],
  ...['strategy', 'skewThreshold', 'skewOn', 'hotKeys', 'saltFactor', 'rowsPerSalt', 'broadcastThreshold'],
  ...['maxExplosion', 'batchSize', 'partitions', 'seed', 'resume'],
  ...['threads', 'memoryLimit', 'tempPath', 's3', 'signal', 'onProgress'],
]);

export function readsOnlyKeys(options: object): boolean {
  return Object.entries(options).every(([name, value]) => value === undefined || READ_ONLY_KEYS.has(name));
}

/** The demand on a join's result when it is the last. */
export function finalDemand(form: Demand['form']): Demand {
  return { form, compared: new Set() };
}

export function keysOnly(keys: readonly string[]): Demand {
  return { form: 'arrow', compared: new Set(keys.map(foldName)), carried: new Set() };
}

/** What a join needs of its sources, to meet the demand on its own result. */
export function demandOnSources(result: Demand, settings: JoinSettings, isKeyed: boolean): Demand {
  const { leftOn, rightOn, select, suffix } = settings.shape;
  // A later run may resume the batches, and ask for the result in another form.
  const isFingerprinted = result.isFingerprinted || settings.resume || settings.tuning.strategy === 'batched';
  if (isFingerprinted || !isKeyed) return { form: result.form, isFingerprinted };

  const ending = foldName(suffix);
  const sourcesOf = (outputs: Iterable<string>) =>
    Array.from(outputs, foldName).flatMap((name) =>
      ending && name.endsWith(ending) ? [name, name.slice(0, -ending.length)] : name,
    );
  const keys = [...leftOn, ...rightOn].map(foldName);
  const carried = result.carried ?? select;
  return {
    form: result.form,
    compared: result.compared && new Set([...keys, ...sourcesOf(result.compared)]),
    carried: carried && new Set(sourcesOf(carried)),
  };
}
