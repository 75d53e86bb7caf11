import { mapConcurrently } from '../tasks.js';
import type { Listing } from '../types.js';
import { hasChanged } from '../volumes/local-version.js';
import { changedError } from '../volumes/volume.js';

/**
 * Fails if a local file is no longer as it was listed. Such a file is opened anew for each pass, so
 * the rows may come from two versions. Objects on S3 need no check, as every read is pinned.
 */
export async function checkUnchanged(listings: readonly Listing[]): Promise<void> {
  for (const { fileSet, versions } of listings) {
    await mapConcurrently([...fileSet.files.entries()], async ([index, { path, isRemote }]) => {
      if (!isRemote && (await hasChanged({ path, version: versions[index] ?? '' }))) throw changedError(path);
    });
  }
}
