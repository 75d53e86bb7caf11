import type { Diagnosis } from '../../diagnose/diagnosis.js';
import type { Severity } from '../../diagnose/severity.js';
import { showCounted } from '../../plan/wording.js';
import { formatFactor, formatKey, formatNumber, formatShare, shareOf } from '../format.js';
import { BAR_COLUMN, numberColumns, type Section, type Tone, type View } from '../view.js';
import { loadsTable } from './loads.js';
import { snippetsOf } from './snippets.js';

const TONES: Record<Severity, Tone> = { none: 'good', mild: 'plain', moderate: 'warm', severe: 'hot' };

const NULLS_NOTE = 'Plain hashing sends all null keys to one partition; in saltjoin they bypass the join.';

export function diagnosisView(diagnosis: Diagnosis): View {
  const { on, severity, rows, nullKeys } = diagnosis;
  const hasKeys = diagnosis.distinctKeys > 0;
  return {
    title: `Diagnosis: skew on ${on.join(', ')}`,
    verdict: { label: 'Severity', text: severity, tone: TONES[severity] },
    summary: summaryOf(diagnosis),
    figures: [
      { label: 'Rows', value: formatNumber(rows) },
      { label: 'Distinct keys', value: formatNumber(diagnosis.distinctKeys) },
      { label: 'Null keys', value: formatNumber(nullKeys), detail: `${formatShare(shareOf(nullKeys, rows))} of rows` },
      { label: 'Skew factor', value: formatFactor(diagnosis.skewFactor), detail: 'largest key over the mean' },
    ],
    sections: hasKeys
      ? [
          ...(diagnosis.topKeys.length > 0 ? [topKeysSection(diagnosis)] : []),
          distributionSection(diagnosis),
          {
            title: 'Partition loads',
            tables: [loadsTable([['hash', diagnosis.partitions]])],
            note: `Rows per partition. Skew is the fullest over the mean.${nullKeys > 0 ? ` ${NULLS_NOTE}` : ''}`,
          },
          { title: 'Options to paste', snippets: snippetsOf(diagnosis.options) },
        ]
      : [],
    warnings: diagnosis.warnings,
  };
}

function summaryOf({ rows, distinctKeys, rowsPerKey, hotKeyCount, partitions }: Diagnosis): string {
  if (distinctKeys === 0) return rows === 0 ? 'The source has no rows.' : 'Every key holds a null.';
  const largest = `The largest key has ${showCounted(rowsPerKey.max, 'row')}, ${formatShare(rowsPerKey.max / rows)} of all.`;
  if (hotKeyCount === 0) return `${largest} No key needs salting.`;
  const hot = showCounted(hotKeyCount, 'key is', 'keys are');
  return `${largest} With ${showCounted(partitions.count, 'partition')}, ${hot} larger than half the mean partition.`;
}

function topKeysSection({ on, topKeys }: Diagnosis): Section {
  return {
    title: 'Largest keys',
    tables: [
      {
        columns: [{ title: on.join(', '), kind: 'key' }, ...numberColumns('Rows', 'Salts', 'Share'), BAR_COLUMN],
        rows: topKeys.map(({ key, rows, share, salts }) => [
          formatKey(key, on),
          formatNumber(rows),
          formatNumber(salts),
          formatShare(share),
          { share, tone: salts > 1 ? 'hot' : 'plain' },
        ]),
      },
    ],
  };
}

function distributionSection({ rows, distribution, rowsPerKey }: Diagnosis): Section {
  const { min, median, mean, p95, p99, max, stddev } = rowsPerKey;
  return {
    title: 'Key distribution',
    tables: [
      {
        columns: [
          { title: '', kind: 'label' },
          ...numberColumns('Min', 'Median', 'Mean', 'p95', 'p99', 'Max', 'Std dev'),
        ],
        rows: [['rows per key', ...[min, median, mean, p95, p99, max, stddev].map((figure) => formatNumber(figure))]],
      },
      {
        columns: [{ title: 'Rows per key', kind: 'label' }, ...numberColumns('Keys', 'Rows', 'Share'), BAR_COLUMN],
        rows: distribution.map((band) => {
          const share = shareOf(band.rows, rows);
          return [
            `${formatNumber(band.minRows)} to ${formatNumber(band.maxRows)}`,
            formatNumber(band.keys),
            formatNumber(band.rows),
            formatShare(share),
            { share, tone: 'plain' },
          ];
        }),
      },
    ],
  };
}
