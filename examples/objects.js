// Joins plain objects, and marks the rows that found no match.
import { join } from 'saltjoin';

const orders = [
  { order: 1, customer: 'c1', total: 30 },
  { order: 2, customer: 'c1', total: 12.5 },
  { order: 3, customer: 'c9', total: 8 },
];
const customers = [
  { customer: 'c1', city: 'Oslo' },
  { customer: 'c2', city: 'Lima' },
];

const options = { on: 'customer', how: 'left', indicator: 'found', validate: 'm:1', keepOrder: true };
const job = join(orders, customers, options);
console.table(await job.toRows());
console.log(`${job.report.rows.leftMatched} of ${job.report.rows.left} orders have a customer`);
