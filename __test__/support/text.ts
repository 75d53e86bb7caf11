import { readFileSync, writeFileSync } from 'node:fs';
import { copyOf, scratch } from './joins.js';

export function save(name: string, content: string | Uint8Array) {
  const path = `${scratch()}/${name}`;
  writeFileSync(path, content);
  return path;
}

/** What a join writes as text, and its warnings. */
export async function written(job, extension = 'csv', options = {}) {
  const out = `${scratch()}/out.${extension}`;
  const { warnings } = await job.writeTo(out, options);
  return { text: readFileSync(out, 'utf8'), warnings };
}

/** A source's rows in their order, and the warnings. */
export async function read(source, key = 'id') {
  const job = copyOf(source, key, { keepOrder: true });
  return { rows: await job.toRows(), warnings: job.report.warnings };
}
