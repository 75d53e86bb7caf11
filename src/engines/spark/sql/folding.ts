/** `ignoreCase` and `trimKeys`. Spark's own functions go by its locale, and know neither full folding nor all spaces. */
import type { JoinSpec } from '../../../native/contract.js';
import { loadAddon } from '../../../native/load.js';
import type { Conversion } from './numbers.js';
import { stringLiteral } from './text.js';

/** No letter with a case, and no white space, lies beyond this. */
const END_OF_CASES = 0x2_0000;

let tables: Record<'spaces' | 'from' | 'to' | 'expanding' | 'expansions', string> | undefined;

function makeTables() {
  const characters = Array.from({ length: END_OF_CASES - 1 }, (_, code) => String.fromCodePoint(code + 1)).filter(
    (character) => !/\p{Cs}/u.test(character),
  );
  const folded = loadAddon().foldCase(characters.join('\0')).split('\0');
  const pairs = characters
    .map((from, place) => ({ from, to: folded[place] ?? from }))
    .filter(({ from, to }) => from !== to);
  const simple = pairs.filter(({ to }) => [...to].length === 1);
  const expanding = pairs.filter(({ to }) => [...to].length > 1);
  return {
    spaces: escaped(characters.filter((character) => /\p{White_Space}/u.test(character))),
    from: stringLiteral(simple.map(({ from }) => from).join('')),
    to: stringLiteral(simple.map(({ to }) => to).join('')),
    expanding: stringLiteral(`[${expanding.map(({ from }) => from).join('')}]`),
    expansions: stringLiteral(expanding.map(({ from, to }) => from + to).join(' ')),
  };
}

/** So that the statement can be copied, whatever an editor does to white space. */
function escaped(characters: string[]): string {
  return `'${characters.map((character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`).join('')}'`;
}

export function foldingOf({ ignoreCase, trimKeys }: JoinSpec): Conversion | undefined {
  if (!ignoreCase && !trimKeys) return undefined;
  tables ??= makeTables();
  const { spaces, from, to, expanding, expansions } = tables;
  return (given) => {
    const text = trimKeys ? `btrim(${given}, ${spaces})` : given;
    if (!ignoreCase) return text;
    const expand = '(done, pair) -> replace(done, substr(pair, 1, 1), substr(pair, 2))';
    const expanded = `IF(${text} RLIKE ${expanding}, aggregate(split(${expansions}, ' '), ${text}, ${expand}), ${text})`;
    return `IF(length(${text}) = octet_length(${text}), lower(${text}), translate(${expanded}, ${from}, ${to}))`;
  };
}
