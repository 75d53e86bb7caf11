/** Asks Spark's REST API what really runs. */
import { randomUUID } from 'node:crypto';
import { vi } from 'vitest';

export async function get(url: string) {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`${url} answered ${response.status}.`);
  return response.json();
}

export const eventually = <T>(check: () => Promise<T>) => vi.waitFor(check, { timeout: 120_000, interval: 100 });

/** A user whose jobs can be told from those of other tests. */
export function newUser({ url, restUrl }: { url: string; restUrl: string }) {
  const id = randomUUID();
  const jobs = async () => (await get(`${restUrl}/jobs`)).filter((job) => job.jobTags.some((tag) => tag.includes(id)));
  return { url: `${url}${url.includes(';') ? '' : '/'};user_id=${id}`, jobs };
}
