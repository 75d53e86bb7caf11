/** Flat orders, and a tenth as many customers. One order in eleven has no customer. */

export interface Order {
  id: number;
  customer: string;
  amount: number;
  status: string;
}

export interface Customer {
  customer: string;
  name: string;
  credit: number;
}

const STATUSES = ['open', 'paid', 'shipped', 'returned'];

/** Through JSON, so that the objects and their text are laid out as those from a service or a file are. */
const parsed = <Row>(rows: Row[]): Row[] => JSON.parse(JSON.stringify(rows));

export function objectsOf(rows: number): { orders: Order[]; customers: Customer[] } {
  let state = 1;
  const below = (limit: number) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % limit;
  };
  const count = Math.ceil(rows / 10);
  const keyOf = (number: number) => `C${String(number).padStart(7, '0')}`;
  const orders = Array.from({ length: rows }, (_, id) => ({
    id,
    customer: keyOf(below(Math.ceil(count * 1.1))),
    amount: below(100_000) / 100,
    status: STATUSES[below(STATUSES.length)] as string,
  }));
  const customers = Array.from({ length: count }, (_, number) => ({
    customer: keyOf(number),
    name: `Customer number ${number}`,
    credit: below(5000),
  }));
  return { orders: parsed(orders), customers: parsed(customers) };
}
