/** The reference join: every left row against every right row. Keys are spelled, or null. */
export function nestedLoop(left: (string | null)[][], right: (string | null)[][], how: string, nullsEqual: boolean) {
  const equal = (a: (string | null)[], b: (string | null)[]) =>
    a.every((part, column) => part === b[column] && (part !== null || nullsEqual));
  return pairsOf(left, right, how, (key) => {
    const partners: number[] = [];
    for (let other = 0; other < right.length; other++) if (equal(key, right[other])) partners.push(other);
    return partners;
  });
}

/** The rows of a join, given the places of each left row's partners. */
export function pairsOf<Row>(left: Row[], right: Row[], how: string, partnersOf: (own: Row) => number[]) {
  const pairs: [number | null, number | null][] = [];
  const matchedRight = new Set<number>();
  let leftMatched = 0;
  left.forEach((own, row) => {
    const partners = partnersOf(own);
    if (partners.length > 0) leftMatched++;
    if (how === 'semi' || how === 'anti') {
      if (partners.length > 0 === (how === 'semi')) pairs.push([row, null]);
      return;
    }
    for (const other of partners) {
      pairs.push([row, other]);
      matchedRight.add(other);
    }
    if (partners.length === 0 && (how === 'left' || how === 'full')) pairs.push([row, null]);
  });
  if (how === 'right' || how === 'full') {
    for (const other of right.keys()) if (!matchedRight.has(other)) pairs.push([null, other]);
  }
  return { pairs, leftMatched };
}
