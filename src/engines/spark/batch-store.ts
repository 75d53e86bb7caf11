/**
 * The folders that hold persisted batches, as docs/manifests.md lays them out. A client cannot tell a dead run from a
 * live one, so each run writes only in its own, and nothing is read that has not been checked against its marker.
 */
import { JoinError } from '../../errors.js';
import { type Cluster, ifFound } from './cluster.js';
import type { RunOptions } from './connect/index.js';
import { listFiles, newRunId, removeFolder } from './files.js';
import { below, globOf, type Place, urlOf } from './paths.js';

export const FORMAT_VERSION = 1;

const STARTED = 'started';
/** The end of a file's path: its run, and its folder in that run's or among the markers. */
const STORED_FILE = /-([\da-f]{24})\/(markers\/)?([\w-]+)\/[^/]+$/;

/** The rows of one step, as one run wrote them. */
export interface Attempt {
  run: string;
  step: string;
  files: number;
}

export class BatchStore {
  readonly run = newRunId();
  readonly #cluster: Cluster;
  readonly #prefix: Place;
  readonly #finished = new Map<string, Attempt>();

  private constructor(cluster: Cluster, prefix: Place) {
    this.#cluster = cluster;
    this.#prefix = prefix;
  }

  static async open(cluster: Cluster, tempPath: Place, fingerprint: string, resume: boolean): Promise<BatchStore> {
    const store = new BatchStore(cluster, below(tempPath, `_saltjoin-spark-${fingerprint}`));
    for (const run of [store.run, ...(resume ? await store.#takeStock() : [])]) {
      const [name, remove] = [urlOf(store.#folder(run)), (options: RunOptions) => store.#remove(run, options)];
      if (resume) cluster.onSuccess(name, remove);
      else cluster.onClose(name, remove);
    }
    await store.#mark(STARTED);
    return store;
  }

  /** Writes the rows of `sql`, unless an earlier run has. */
  async persist(step: string, sql: string): Promise<Attempt> {
    const finished = this.#finished.get(step);
    if (finished) return finished;
    const cluster = this.#cluster;
    const folder = this.#folder(this.run, step);
    await cluster.session.write({ sql }, { path: urlOf(folder) }, cluster.runOptions);
    const files = (await listFiles(cluster, globOf(folder)))?.length;
    // A job whose folder is removed under it can commit the files that are left. The markers would have gone first.
    const started = await listFiles(cluster, globOf(this.#folder(this.run, `markers/${STARTED}`)));
    if (!files || !started?.length) throw this.#removed();
    await this.#mark(`${step}-${files}`);
    return { run: this.run, step, files };
  }

  /** Returns the name of a view. It keeps the list of its files, and fails if one of them goes. */
  async view(attempts: readonly Attempt[]): Promise<string> {
    const name = `saltjoin_stored_${newRunId()}`;
    const paths = attempts.map(({ run, step }) => globOf(this.#folder(run, step)));
    const options = { ignoreMissingFiles: 'false', ignoreCorruptFiles: 'false', recursiveFileLookup: 'true' };
    const files = await ifFound(
      this.#cluster.ask(async (session) => {
        await session.createView(name, { format: 'parquet', paths, options });
        return session.inputFiles({ table: name });
      }),
    );
    if (files?.length !== attempts.reduce((sum, attempt) => sum + attempt.files, 0)) throw this.#removed();
    return name;
  }

  /** Finds the steps whose files are all there, and returns the runs that have left a folder. */
  async #takeStock(): Promise<Set<string>> {
    const runs = new Set<string>();
    const counts = new Map<string, number>();
    const marked: Attempt[] = [];
    const files = (await listFiles(this.#cluster, `${globOf(this.#prefix)}-*`)) ?? [];
    for (const path of files.map((file) => file.path).sort()) {
      const [, run, isMarker, name = ''] = STORED_FILE.exec(path) ?? [];
      if (run === undefined) continue;
      runs.add(run);
      const [, step, count] = /^(.+)-(\d+)$/.exec(name) ?? [];
      if (!isMarker) counts.set(`${run}/${name}`, (counts.get(`${run}/${name}`) ?? 0) + 1);
      else if (step !== undefined) marked.push({ run, step, files: Number(count) });
    }
    for (const attempt of marked) {
      if (counts.get(`${attempt.run}/${attempt.step}`) === attempt.files) this.#finished.set(attempt.step, attempt);
    }
    return runs;
  }

  async #mark(name: string): Promise<void> {
    const { session, runOptions } = this.#cluster;
    const sql = `SELECT 'saltjoin-spark-batches' AS format, ${FORMAT_VERSION} AS version`;
    await session.write(
      { sql },
      { format: 'json', path: urlOf(this.#folder(this.run, `markers/${name}`)) },
      runOptions,
    );
  }

  async #remove(run: string, options: RunOptions): Promise<void> {
    if (run !== this.run) await removeFolder(this.#cluster, this.#folder(run, 'markers'), options);
    await removeFolder(this.#cluster, this.#folder(run), options);
  }

  #folder(run: string, name?: string): Place {
    const folder = { ...this.#prefix, path: `${this.#prefix.path}-${run}` };
    return name === undefined ? folder : below(folder, name);
  }

  #removed(): JoinError {
    return new JoinError(
      'IO_ERROR',
      `Batches in ${urlOf(this.#prefix)}-* were removed while this join needed them. ` +
        'Run it again, and give runs of one join that overlap a `tempPath` each.',
    );
  }
}
