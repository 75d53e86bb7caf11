/** The same left join, as each contender's users would write it. */
import type { Customer, Order } from './data.js';

export type Joined = Order & { name?: string | null; credit?: number | null };
type LeftJoin = (orders: Order[], customers: Customer[]) => Joined[] | Promise<Joined[]>;

function indexOf(customers: Customer[]): Map<string, Customer> {
  const byKey = new Map<string, Customer>();
  for (const customer of customers) byKey.set(customer.customer, customer);
  return byKey;
}

export const JOINS = {
  async saltjoin() {
    const { join } = await import('saltjoin');
    return (orders, customers) => join(orders, customers, { on: 'customer', how: 'left' }).toRows();
  },
  // It names every field, which is many times as fast as spreading the two objects.
  Map: async () => (orders, customers) => {
    const byKey = indexOf(customers);
    return orders.map(({ id, customer, amount, status }) => {
      const match = byKey.get(customer);
      return { id, customer, amount, status, name: match?.name ?? null, credit: match?.credit ?? null };
    });
  },
  async arquero() {
    const { from } = await import('arquero');
    return (orders, customers) => from(orders).join_left(from(customers), 'customer').objects() as Joined[];
  },
} satisfies Record<string, () => Promise<LeftJoin>>;

export type Name = keyof typeof JOINS;
