// Two services share one cache. Start `covey directory`, then run `node examples/shared-cache.mjs`.
import { joinCache } from 'covey/cache';

const [east, west] = [await joinCache({ memory: '16MiB' }), await joinCache({ memory: '16MiB' })];

const database = { price: 10, queries: 0 };
async function loadProduct() {
  database.queries++;
  return { name: 'Kettle', price: database.price };
}
const product = (cache) =>
  cache.get('product:7', loadProduct, { lifetimeMs: 60_000, tags: ['products'] });

// A complete purge also shows that both have heard of each other.
while (!(await east.purge({ all: true })).complete);
await Promise.all([product(east), product(west), product(east), product(west)]);
console.log(`4 requests made ${database.queries} query`);

database.price = 8;
while (!(await east.purge({ tags: ['products'] })).complete);
console.log(`after the purge, the other service sees the price ${(await product(west)).price}`);

await Promise.all([east.close(), west.close()]);
