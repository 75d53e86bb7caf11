/** The field jobs as whole processes, beside the Python peers. */
import { prepare } from '../field/data.js';
import { JOBS } from '../field/jobs.js';
import { peerScript, type Result, race, saltjoinScript } from '../field/race.js';
import { duration, geometricMean, mebibytes, startTable, times } from '../figures.js';
import type { Settings } from '../settings.js';

/** The jobs of the geometric mean. */
const CORE = ['q1', 'q2', 'q3', 'q4', 'q5', 'tpch'];
/** These race saltjoin against itself: the job with `keepOrder`, and without. */
const ORDERED: Record<string, string> = { q2_ordered: 'q2', q3_ordered: 'q3' };
const NAMES = [...Object.keys(JOBS), ...Object.keys(ORDERED)];
const OWN = [saltjoinScript(), saltjoinScript('no-sync')];

export async function field(settings: Settings): Promise<void> {
  const chosen = (settings.workloads ?? NAMES).map((workload) => {
    const name = ORDERED[workload] ?? workload;
    const job = JOBS[name];
    if (!job) throw new Error(`There is no job "${workload}". Try ${NAMES.join(', ')}.`);
    return { name, job, isOrdered: workload in ORDERED };
  });
  const peers = settings.peers.filter(({ name }) => name === 'duckdb-py' || name === 'polars-py').map(peerScript);
  const names = [...OWN, ...peers].map(({ name }) => name);
  const print = startTable('Whole processes: median seconds (spread)', ['Job', ...names, 'Lead', 'Lead, no-sync']);
  const sizes: string[][] = [];
  const coreLeads: number[][] = [];

  for (const { name, job, isOrdered } of chosen) {
    const rivals = isOrdered ? [saltjoinScript('keep-order'), saltjoinScript('keep-order', 'no-sync')] : peers;
    const results = await race(await prepare(settings.dataFolder, name, job), [...OWN, ...rivals], settings);
    const [own, others] = [results.slice(0, OWN.length), results.slice(OWN.length)];
    if (isOrdered) {
      const ratios = own.map(({ seconds }, place) => `${times((others[place] as Result).seconds / seconds)} the time`);
      print([`\`${name}\`, \`keepOrder\``, ...others.map(duration), ...peers.map(() => ''), ...ratios]);
      continue;
    }
    const leads = own.map(({ seconds }) => Math.min(...others.map((peer) => peer.seconds)) / seconds);
    print([`\`${name}\``, ...results.map(duration), ...leads.map(times)]);
    sizes.push([`\`${name}\``, ...results.map(({ outputBytes }) => mebibytes(outputBytes))]);
    if (CORE.includes(name)) coreLeads.push(leads);
  }
  if (coreLeads.length === CORE.length) {
    const means = OWN.map((_, place) => geometricMean(coreLeads.map((leads) => leads[place] as number)));
    print(['Geometric mean, `q1` to `tpch`', ...names.map(() => ''), ...means.map(times)]);
  }
  sizes.forEach(startTable('Output sizes', ['Job', ...names]));
}
