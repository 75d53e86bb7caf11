/** The field jobs as whole processes, beside the Python peers. */
import { prepare } from '../field/data.js';
import { JOBS, type Job, OWN_JOBS } from '../field/jobs.js';
import { type Entrant, peerScript, type Result, race, type ScriptFlag, saltjoinScript } from '../field/race.js';
import { duration, geometricMean, mebibytes, startTable, times } from '../figures.js';
import { objects } from '../objects/index.js';
import type { Settings } from '../settings.js';

/** The jobs of the geometric mean. */
const CORE = ['q1', 'q2', 'q3', 'q4', 'q5', 'tpch'];
/** These race saltjoin against itself: a job, and then another job or the same with a flag. */
const VARIANTS: Record<string, { base: string; other?: string; flag?: ScriptFlag }> = {
  q2_ordered: { base: 'q2', flag: 'keep-order' },
  q3_ordered: { base: 'q3', flag: 'keep-order' },
  as_of_tenfold: { base: 'as_of_tenth', other: 'as_of' },
  range_tenfold: { base: 'range_tenth', other: 'range_large' },
  as_of_128mib: { base: 'as_of', flag: '128MiB' },
  range_128mib: { base: 'range_large', flag: '128MiB' },
};
const NAMES = [...Object.keys(JOBS), ...Object.keys(VARIANTS), 'objects'];
const OWN = [saltjoinScript(), saltjoinScript('no-sync')];

export async function field(settings: Settings): Promise<void> {
  const chosen = settings.workloads ?? NAMES;
  const unknown = chosen.find((name) => !NAMES.includes(name));
  if (unknown !== undefined) throw new Error(`There is no job "${unknown}". Try ${NAMES.join(', ')}.`);
  const peers = settings.peers.filter(({ name }) => name === 'duckdb-py' || name === 'polars-py').map(peerScript);
  const names = [...OWN, ...peers].map(({ name }) => name);
  const print = startTable('Whole processes: median seconds (spread)', ['Job', ...names, 'Lead', 'Lead, no-sync']);
  const sizes: string[][] = [];
  const coreLeads: number[][] = [];
  const run = async (name: string, entrants: Entrant[]) =>
    race(await prepare(settings.dataFolder, name, (JOBS[name] ?? OWN_JOBS[name]) as Job), entrants, settings);

  for (const name of chosen.filter((each) => each !== 'objects')) {
    const variant = VARIANTS[name];
    if (variant) {
      const { base, other = base, flag } = variant;
      const results = flag
        ? await run(base, [...OWN, saltjoinScript(flag), saltjoinScript(flag, 'no-sync')])
        : [...(await run(base, OWN)), ...(await run(other, OWN))];
      const others = results.splice(OWN.length);
      const ratios = results.map(
        ({ seconds }, place) => `${times((others[place] as Result).seconds / seconds)} the time`,
      );
      print([`\`${name}\``, ...others.map(duration), ...peers.map(() => ''), ...ratios]);
      continue;
    }
    const entrants = [...OWN, ...peers.filter((peer) => peer.name !== 'polars-py' || !JOBS[name]?.isTooLargeForPolars)];
    const results = await run(name, entrants);
    const cells = (show: (result: Result) => string) =>
      names
        .map((column) => results[entrants.findIndex((entrant) => entrant.name === column)])
        .map((result) => (result ? show(result) : ''));
    const [own, others] = [results.slice(0, OWN.length), results.slice(OWN.length)];
    const leads = own.map(({ seconds }) => Math.min(...others.map((peer) => peer.seconds)) / seconds);
    print([`\`${name}\``, ...cells(duration), ...leads.map(times)]);
    sizes.push([`\`${name}\``, ...cells(({ outputBytes }) => mebibytes(outputBytes))]);
    if (CORE.includes(name)) coreLeads.push(leads);
  }
  if (coreLeads.length === CORE.length) {
    const means = OWN.map((_, place) => geometricMean(coreLeads.map((leads) => leads[place] as number)));
    print(['Geometric mean, `q1` to `tpch`', ...names.map(() => ''), ...means.map(times)]);
  }
  sizes.forEach(startTable('Output sizes', ['Job', ...names]));
  if (chosen.includes('objects')) await objects(settings);
}
