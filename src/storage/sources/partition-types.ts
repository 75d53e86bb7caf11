import type { InputFile, PartitionTypes } from '../../native/contract.js';
import { ownerOfPart } from '../destinations/journal.js';
import {
  MANIFEST_FORMAT,
  MANIFEST_PREFIX,
  noneIfDenied,
  ownerOfManifest,
  rootsAbove,
} from '../destinations/partitions.js';
import { fieldsOf, parseFields } from '../json.js';
import { mapConcurrently } from '../tasks.js';
import { parentOf } from '../volumes/paths.js';
import type { Volume } from '../volumes/volume.js';

/** The types of the folders' columns, as the runs that wrote the files noted them. */
export async function partitionTypesOf(
  files: readonly InputFile[],
  volumeOf: (path: string) => Volume,
  warnings: string[],
): Promise<PartitionTypes | undefined> {
  const partitioned = files.filter(({ path, partition }) => partition.length > 0 && ownerOfPart(path));
  const folderOfRun = new Map(partitioned.map(({ path }) => [ownerOfPart(path), parentOf(path)]));
  const manifestsIn = async (root: string) => {
    const { files: names } = await volumeOf(root).children(root, MANIFEST_PREFIX);
    return names.filter((name) => folderOfRun.has(ownerOfManifest(name) ?? '')).map((name) => root + name);
  };
  const roots = [...new Set([...folderOfRun.values()].flatMap(rootsAbove))];
  const manifests = await mapConcurrently(roots, (root) => manifestsIn(root).catch(noneIfDenied));
  const noted = await mapConcurrently(manifests.flat(), async (path) => {
    const text = await volumeOf(path).readText(path).catch(noneIfDenied);
    const { format, version, types } = parseFields(String(text));
    if (format === MANIFEST_FORMAT.format && version === MANIFEST_FORMAT.version)
      return Object.entries(fieldsOf(types));
    warnings.push(`Ignored ${path}, which cannot be read, so the types of the folders' columns were inferred.`);
    return [];
  });
  const types = new Map<string, string>();
  // Where runs disagree, text keeps every value.
  for (const [column, type] of noted.flat())
    types.set(column, (types.get(column) ?? type) === type ? String(type) : 'Utf8');
  return types.size > 0 ? Object.fromEntries(types) : undefined;
}
