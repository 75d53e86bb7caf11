import type { BucketReport } from '../../api/types.js';
import { countedLoads } from '../../plan/loads.js';
import { showCounted } from '../../plan/wording.js';
import { formatNumber } from '../format.js';
import type { View } from '../view.js';
import { loadsTable, toneOfSkew } from './loads.js';
import { writtenFigure } from './report.js';

export function bucketsView({ buckets, rows, files, warnings }: BucketReport, folder: string): View {
  const byBucket = new Map<number, number>();
  for (const file of files) byBucket.set(file.bucket, (byBucket.get(file.bucket) ?? 0) + file.rows);
  const loads = countedLoads([...byBucket.values()], buckets);
  const tone = toneOfSkew(loads.skewFactor);
  return {
    title: `Buckets: ${folder}`,
    verdict: { label: 'Spread', text: tone === 'good' ? 'even' : 'uneven', tone },
    summary: `Wrote ${showCounted(rows, 'row')} into ${showCounted(buckets, 'bucket')}, each sorted by key.`,
    figures: [{ label: 'Rows', value: formatNumber(rows) }, writtenFigure(files)],
    sections: [{ title: 'Bucket loads', tables: [loadsTable([['buckets', loads]])] }],
    warnings,
  };
}
