/** Fits text to a terminal's cells, of which a CJK character or an emoji takes two and an accent none. */

const PARTIAL_BLOCKS = ['', '▏', '▎', '▍', '▌', '▋', '▊', '▉'];

let widthOf = (text: string) => text.length;
let graphemesOf = (text: string): Iterable<string> => text;

/** To be awaited before `text` is fitted. Unicode's tables take longer to load than a small join, and ASCII needs none. */
export async function prepareToFit(text: string): Promise<void> {
  if (!/[^ -~]/.test(text)) return;
  const segmenter = new Intl.Segmenter();
  widthOf = (await import('string-width')).default;
  graphemesOf = (whole) => Array.from(segmenter.segment(whole), ({ segment }) => segment);
}

export function padEnd(text: string, width: number): string {
  return text + spaceLeft(text, width);
}

export function padStart(text: string, width: number): string {
  return spaceLeft(text, width) + text;
}

export function widest(texts: readonly string[]): number {
  return texts.reduce((max, text) => Math.max(max, widthOf(text)), 0);
}

export function cut(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let kept = '';
  let used = 0;
  for (const segment of graphemesOf(text)) {
    used += widthOf(segment);
    if (used >= width) break;
    kept += segment;
  }
  return `${kept}…`;
}

/** Breaks at spaces only, so that a long path stays whole. */
export function wrap(text: string, width: number): string[] {
  if (widthOf(text) <= width) return [text];
  const lines: string[] = [];
  for (const word of text.split(' ')) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length > 0 && widthOf(longer) <= width) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines;
}

/** In eighths of a cell; anything above zero shows. */
export function drawBar(share: number, width: number): string {
  const eighths = share > 0 ? Math.max(Math.round(Math.min(share, 1) * width * 8), 1) : 0;
  return '█'.repeat(Math.floor(eighths / 8)) + PARTIAL_BLOCKS[eighths % 8];
}

function spaceLeft(text: string, width: number): string {
  return ' '.repeat(Math.max(width - widthOf(text), 0));
}
