import { join } from 'saltjoin';

const at = (time) => new Date(`2024-03-01T${time}Z`);
const trades = [
  { symbol: 'A', time: at('09:03') },
  { symbol: 'A', time: at('09:11') },
  { symbol: 'A', time: at('09:30') },
  { symbol: 'B', time: at('09:03') },
];
const quotes = [
  { symbol: 'A', time: at('09:10'), price: 11 },
  { symbol: 'A', time: at('09:00'), price: 10 },
  { symbol: 'B', time: at('09:04'), price: 20 },
];
const options = { on: 'symbol', how: 'left', asOf: { on: 'time', tolerance: '5m' }, keepOrder: true };
const rows = await join(trades, quotes, options).toRows();
console.log(JSON.stringify(rows.map(({ price }) => price)));
