/** Times one contender at one size, in a heap of its own, and prints its `Figures`. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { median } from '../figures.js';
import { objectsOf } from './data.js';
import { JOINS, type Joined, type Name } from './joins.js';

export interface Figures {
  /** The median of the calls after those that warm it up. */
  milliseconds: number;
  /** The longest that a timer had to wait during any of those calls. */
  longestStall: number;
  /** Of the result, whatever its order. */
  checksum: number;
}

const [name, rows, calls] = [process.argv[2] as Name, Number(process.argv[3]), Number(process.argv[4])];
const { orders, customers } = objectsOf(rows);
const join = await JOINS[name]();

function checksumOf(result: Joined[]): number {
  const textOf = ({ id, customer, amount, status, name, credit }: Joined) =>
    JSON.stringify([id, customer, amount, status, name, credit]);
  let sum = 0;
  for (const row of result) {
    let hash = 0;
    for (const byte of Buffer.from(textOf(row))) hash = Math.imul(hash, 31) + byte;
    sum = (sum + hash) | 0;
  }
  return sum;
}

for (let call = 0; call < Math.ceil(calls / 3); call++) await join(orders, customers);

let [lastTick, longestStall] = [performance.now(), 0];
const tick = () => {
  longestStall = Math.max(longestStall, performance.now() - lastTick);
  lastTick = performance.now();
};
const timer = setInterval(tick, 1);
const times: number[] = [];
for (let call = 0; call < calls; call++) {
  const start = performance.now();
  await join(orders, customers);
  times.push(performance.now() - start);
  tick();
  await nextTurn();
}
clearInterval(timer);

const checksum = checksumOf(await join(orders, customers));
console.log(JSON.stringify({ milliseconds: median(times), longestStall, checksum } satisfies Figures));
