// Prices loans from a history of rates: by the latest change, and by the period in which a rate was valid.
import { join } from 'saltjoin';

const day = (text) => new Date(text);

const loans = [
  { loan: 'L1', product: 'fixed', date: day('2024-02-10') },
  { loan: 'L2', product: 'fixed', date: day('2024-03-01') },
  { loan: 'L3', product: 'fixed', date: day('2023-12-24') },
  { loan: 'L4', product: 'bridge', date: day('2024-08-15') },
];
const history = [
  { product: 'fixed', from: day('2024-03-01'), to: null, rate: 4.75 },
  { product: 'fixed', from: day('2024-01-01'), to: day('2024-03-01'), rate: 4.5 },
  { product: 'bridge', from: day('2024-01-01'), to: day('2024-07-01'), rate: 6.1 },
];
const common = { on: 'product', how: 'left', keepOrder: true, select: ['loan', 'date', 'rate'] };

console.log('As of each date: the latest rate that had been set. L3 is older than any.');
console.table(await join(loans, history, { ...common, asOf: { leftOn: 'date', rightOn: 'from' } }).toRows());

console.log('Valid on each date: the bridge rate had lapsed before L4. Periods that overlap would be refused.');
const between = { value: 'date', from: 'from', to: 'to', bounds: '[)', openEnded: true };
console.table(await join(loans, history, { ...common, between, validate: 'm:1' }).toRows());
