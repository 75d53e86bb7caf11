/** Finds out whether Spark can join two sources bucket by bucket. */
import { JoinError } from '../../errors.js';
import { SIDES, type Side } from '../../native/contract.js';
import type { JoinFacts } from '../../plan/facts.js';
import type { Layout } from '../../plan/layout.js';
import { type Buckets, whyNotBucketedAlike } from '../../storage/buckets/alike.js';
import { Storage } from '../../storage/index.js';
import type { Cluster } from './cluster.js';
import { newRunId } from './files.js';
import { globOf, mayBeLocal, mayBeReachable, type Place, urlOf } from './paths.js';
import { type OpenSource, viewOfRelation } from './sources.js';
import { foldingOf } from './sql/folding.js';
import { changes, convertKeys } from './sql/keys.js';
import { identifier, stringLiteral } from './sql/text.js';
import { holds, isFloat, typeName } from './sql/types.js';

/** As `writeBuckets` names its files. */
const BUCKET_FILE = /\/part-\d{5}-[\da-f]+_\d{5}\.c000\.parquet$/;

type Sources = Record<Side, OpenSource>;

export interface Bucketing extends Pick<JoinFacts, 'buckets' | 'hasBucketedSource'> {
  /** The same, but that a bucketed folder is now a table. */
  sources: Sources;
  /** The keys that the buckets go by. */
  keys?: number[];
}

/** Spark knows only the buckets of a table. Making one of a folder changes the catalog, so it has to be `isAsked` for. */
export async function findBuckets(
  cluster: Cluster,
  sources: Sources,
  layout: Layout,
  isAsked: boolean,
): Promise<Bucketing> {
  const unusable = (buckets: string) => ({ sources, buckets, hasBucketedSource: true });
  if (!isAsked && SIDES.some((side) => bucketedFolder(sources[side]))) {
    return unusable("Spark joins a folder's buckets only under `strategy: 'bucketed'`");
  }
  const [left, right] = await Promise.all(SIDES.map((side) => bucketsOf(cluster, sources[side])));
  if (typeof left === 'string' || typeof right === 'string')
    return unusable(String(typeof left === 'string' ? left : right));
  const { leftOn, rightOn, spec } = layout;
  const why = whyNotBucketedAlike(left, right, leftOn, rightOn);
  if (why || !left || !right) return { ...unusable(String(why)), hasBucketedSource: Boolean(left ?? right) };

  const keys = left.columns.map(({ name }, place) =>
    leftOn.findIndex((own, key) => own === name && rightOn[key] === right.columns[place]?.name),
  );
  if (spec.nullsEqual) return unusable('Spark shuffles bucketed tables anew to join them with `nullsEqual`');
  if (!keys.every((key) => isComparedAsStored(sources, layout, key))) {
    return unusable('Spark shuffles bucketed tables anew when their keys are floats, or have to be converted');
  }
  const tables = {
    left: await asTable(cluster, sources.left, left),
    right: await asTable(cluster, sources.right, right),
  };
  return { sources: tables, buckets: left.buckets, hasBucketedSource: true, keys };
}

function isComparedAsStored(sources: Sources, { spec }: Layout, key: number): boolean {
  const [left, right] = SIDES.map((side) => sources[side].fields[spec[`${side}On`][key] as number]?.type);
  if (!left || !right || holds(left, isFloat)) return false;
  return convertKeys(left, right, { purpose: 'compare', fold: foldingOf(spec) })?.some(changes) === false;
}

function bucketedFolder({ scopes: [scope, ...others] }: OpenSource): Place | undefined {
  const isOneFolder = scope && others.length === 0 && !scope.isGlob && scope.files[0]?.path !== scope.base.path;
  return isOneFolder && scope.files.every(({ path }) => BUCKET_FILE.test(path)) ? scope.base : undefined;
}

/** Text says why the source's buckets cannot be known. */
async function bucketsOf(cluster: Cluster, source: OpenSource): Promise<Buckets | string | undefined> {
  const folder = bucketedFolder(source);
  if (folder) return readManifest(cluster, folder);
  const table = source.description;
  if (!table.num_buckets || !table.bucket_columns) return undefined;
  const columns = table.bucket_columns.map((name) => {
    const type = source.fields.find((field) => field.name === name)?.type;
    return {
      name,
      type: type
        ? typeName(type)
            .toLowerCase()
            .replace(', ', ',')
            .replace(/_[ln]tz$/, '')
        : '',
    };
  });
  return { buckets: table.num_buckets, columns };
}

/** Spark reads no file whose name starts with `_`, so this process has to, and checks the files against it. */
async function readManifest(cluster: Cluster, folder: Place): Promise<Buckets | string | undefined> {
  const unreadable = `this process cannot read the bucket manifest in ${urlOf(folder)}`;
  if (!mayBeReachable(folder)) return unreadable;
  const storage = new Storage({ signal: cluster.settings.signal, memoryBytes: 2 ** 20 });
  try {
    const listing = await storage.list(`${mayBeLocal(folder) ? folder.path : urlOf(folder)}/`);
    cluster.warnings.push(...listing.warnings);
    return listing.buckets;
  } catch {
    cluster.settings.signal.throwIfAborted();
    return unreadable;
  } finally {
    await storage.close();
  }
}

/** The table is external, so dropping it leaves the files. */
async function asTable(cluster: Cluster, source: OpenSource, { buckets, columns }: Buckets): Promise<OpenSource> {
  const folder = bucketedFolder(source);
  if (!folder) return source;
  const table = `spark_catalog.default.saltjoin_buckets_${newRunId()}`;
  const fields = source.fields.map(({ name, type }) => `${identifier(name)} ${typeName(type)}`);
  const keys = columns.map(({ name }) => identifier(name));
  if (globOf(folder) !== urlOf(folder)) {
    throw new JoinError(
      'INVALID_SOURCE',
      `Spark cannot make a table of ${urlOf(folder)}, whose name looks like a glob.`,
    );
  }
  cluster.onClose(`the table ${table}`, (options) => cluster.session.run(`DROP TABLE IF EXISTS ${table}`, {}, options));
  await cluster.session.run(
    `CREATE TABLE ${table} (${fields.join(', ')}) USING parquet CLUSTERED BY (${keys.join(', ')}) ` +
      `INTO ${buckets} BUCKETS LOCATION ${stringLiteral(urlOf(folder))}`,
    {},
    cluster.runOptions,
  );
  const { view, hasPositions, plainQuery } = await viewOfRelation(cluster, cluster.newViewName(), table);
  return { ...source, view, hasPositions, plainQuery };
}
