/** Carries through a join the places of the objects whose values stay in JavaScript. */
import { type Held, type HeldColumn, placesName } from '../../arrow/held.js';
import type { JoinSpec, OutputColumn, Side } from '../../native/contract.js';
import type { Sides } from './sides.js';
import { heldOf, lacksSchema } from './sources.js';

const NOT_HELD: HeldColumn = { origins: [], isWhole: false };

/** Adds the columns of places to the output. Unless a further join reads it, they replace what they stand for. */
export function withPlaces(spec: JoinSpec, sides: Sides, isLast: boolean): { spec: JoinSpec; held?: Held } {
  if (!heldOf(sides.left.input) && !heldOf(sides.right.input)) return { spec };
  const output = [...spec.output];
  const added = new Map<string, number>();
  const carry = (from: Side, column: number): HeldColumn => {
    const { origins, isWhole } = heldOf(sides[from].input)?.[column] ?? NOT_HELD;
    const moved = origins.map((origin) => {
      const id = `${from} ${origin.places}`;
      const places = added.get(id) ?? output.push({ name: placesName(output), from, column: origin.places }) - 1;
      added.set(id, places);
      return { ...origin, places };
    });
    return { origins: moved, isWhole };
  };
  const heldFor = (column: OutputColumn): HeldColumn => {
    if (column.from === 'left' || column.from === 'right') return carry(column.from, column.column);
    if (column.from !== 'key') return NOT_HELD;
    // A merged key may change its type, so only its instances come from the objects. The left side's value goes first.
    const left = carry('left', column.spelling ?? (spec.leftOn[column.key] as number)).origins;
    if (left.length === 0 && !lacksSchema(sides.left.input)) return NOT_HELD;
    return { origins: [...left, ...carry('right', spec.rightOn[column.key] as number).origins], isWhole: false };
  };

  const held = spec.output.map(heldFor);
  for (const [place, { name }] of spec.output.entries()) {
    if (isLast && held[place]?.isWhole) output[place] = { name, from: 'unused' };
  }
  return { spec: { ...spec, output }, held };
}
