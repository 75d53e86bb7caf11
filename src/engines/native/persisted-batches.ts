/** Opens the store for the `batched` strategy, under a fingerprint of all that decides the batches' content. */
import type { ExecutionPlan, JoinSpec } from '../../native/contract.js';
import type { PersistedBatches } from '../../storage/index.js';
import { portableVersion } from '../../storage/volumes/local-version.js';
import type { Resources } from './resources.js';
import type { OpenSource } from './sources.js';

export interface BatchedWork {
  left: OpenSource;
  right: OpenSource;
  spec: JoinSpec;
  plan: ExecutionPlan;
  batchCount: number;
}

export async function openPersistedBatches(
  resources: Resources,
  { left, right, spec, plan, batchCount }: BatchedWork,
  resume: boolean,
): Promise<PersistedBatches> {
  const job = JSON.stringify([await identityOf(resources, left), await identityOf(resources, right), spec]);
  // A run without `resume` needs the versions too: it may be killed, and the next one may resume it.
  const versions = [await versionOf(resources, left), await versionOf(resources, right)];
  // Stored fingerprints call the strategy its route.
  const { strategy, ...placement } = plan;
  const fingerprint = JSON.stringify([job, versions, { route: strategy, ...placement }]);
  const storage = resources.storage();
  const store = await storage.openBatches({ tempPath: resources.settings.tempPath, job, fingerprint, resume });
  return {
    get warnings() {
      return store.warnings;
    },
    find: (batch) => store.find(batch),
    targetOf(batch) {
      resources.batch = { index: batch + 1, count: batchCount };
      return store.targetOf(batch);
    },
    record: (batch, files) => store.record(batch, files),
    close: (hasSucceeded) => store.close(hasSucceeded),
  };
}

/** Stored fingerprints spell types as Arrow JS does. */
async function identityOf({ job }: Resources, { input, listing, native }: OpenSource): Promise<unknown> {
  const isStored = ([key]: [string, string]) => !key.startsWith('saltjoin:');
  const columns = (await job.schemaOf(native)).fields.map(({ name, type, metadata }) => [
    name,
    String(type),
    [...metadata].filter(isStored),
  ]);
  return [listing?.scopes, columns, ...(input.kind === 'files' && input.where ? [input.where] : [])];
}

async function versionOf({ job }: Resources, { listing, native }: OpenSource): Promise<unknown> {
  if (!listing) return job.digest(native);
  const { fileSet, versions } = listing;
  return [
    fileSet,
    versions.map((version, file) => (fileSet.files[file]?.isRemote ? version : portableVersion(version))),
  ];
}
