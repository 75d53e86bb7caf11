// Buckets two sources once, so that every later join of them skips the shuffle.
// Usage: node examples/buckets.js [FOLDER]
import { join, writeBuckets } from 'saltjoin';

const [folder = '.cache/buckets'] = process.argv.slice(2);

const trades = Array.from({ length: 50_000 }, (_, trade) => ({ trade, symbol: `S${trade % 1000}` }));
const listings = Array.from({ length: 900 }, (_, symbol) => ({ symbol: `S${symbol}`, exchange: `X${symbol % 3}` }));

// Both sides need the same keys and the same number of buckets.
const layout = { on: 'symbol', buckets: 8, overwrite: true };
await writeBuckets(trades, `${folder}/trades/`, layout);
await writeBuckets(listings, `${folder}/listings/`, layout);

const unlisted = join(`${folder}/trades/`, `${folder}/listings/`, { on: 'symbol', how: 'anti' });
const { plan, rows } = await unlisted.writeTo(`${folder}/unlisted.csv`, { overwrite: true });
console.log(`A ${plan.strategy} join found ${rows.output} trades of unlisted symbols`);
