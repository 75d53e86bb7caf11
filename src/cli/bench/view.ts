import { showBytes, showCounted } from '../../plan/wording.js';
import { formatDuration, formatFactor, formatNumber, shareOf } from '../../report/format.js';
import { BAR_COLUMN, numberColumns, type View } from '../../report/view.js';
import type { Comparison, FactorResult } from './compare.js';

export function comparisonView({ runs, results, failures }: Comparison): View {
  const best = results.reduce((a, b) => (b.milliseconds < a.milliseconds ? b : a));
  const slowest = Math.max(...results.map(({ milliseconds }) => milliseconds));
  const rivals = results.filter((other) => other !== best && Math.min(...other.times) <= Math.max(...best.times));
  const overlap = `Its times overlap those of ${rivals.map(({ saltFactor }) => saltFactor).join(', ')}, so the lead may be noise.`;
  return {
    title: 'Salt factors compared',
    verdict: { label: 'Fastest', text: String(best.saltFactor), tone: 'good' },
    summary: `${rivals.length > 0 ? `${overlap} ` : ''}Figures are medians of ${showCounted(runs, 'run')} of the salted strategy.`,
    figures: [
      { label: 'Output rows', value: formatNumber(best.outputRows) },
      { label: 'Hot keys', value: formatNumber(best.hotKeyCount) },
    ],
    sections: [
      {
        title: 'By salt factor',
        tables: [
          {
            columns: [...numberColumns('Factor', 'Exploded rows', 'Peak memory', 'Skew', 'Time', 'Spread'), BAR_COLUMN],
            rows: results.map((result) => [
              String(result.saltFactor),
              formatNumber(result.explodedRows),
              showBytes(result.peakBytes),
              formatFactor(result.skewFactor),
              formatDuration(result.milliseconds),
              formatDuration(spreadOf(result)),
              { share: shareOf(result.milliseconds, slowest), tone: result === best ? 'good' : 'plain' },
            ]),
          },
        ],
        note: 'Skew is the fullest partition over the mean. Spread is the slowest run less the fastest.',
      },
    ],
    warnings: [
      ...failures.map(({ saltFactor, message }) => `Salt factor ${saltFactor} failed: ${message}`),
      ...(best.hotKeyCount === 0 ? ['No key is hot, so every factor did the same work. Try `skewThreshold`.'] : []),
    ],
  };
}

function spreadOf({ times }: FactorResult): number {
  return Math.max(...times) - Math.min(...times);
}
