import { RecentKeys } from '@covey/tables';
import { currentExchange } from './exchange.ts';
import type { Replica } from './replica.ts';
import type { Stamp } from './revalidations.ts';

/** For the request that made Next.js load its handlers, and any other that has no exchange. */
const otherStamps = new RecentKeys<Stamp>(4096, Infinity);

/** Next.js reads a key before it makes its value. A revalidation in between must keep that value out of the pool. */
export function stampForRead({ revalidations: { now } }: Replica, key: string): void {
  const exchange = currentExchange();
  if (exchange) exchange.stamp ??= now;
  else otherStamps.note(key, 0, now);
}

export function stampForWrite(key: string): Stamp | undefined {
  const exchange = currentExchange();
  return exchange ? exchange.stamp : otherStamps.recall(key, 0);
}

/** Purges these tags everywhere. The response of the request that asked for it waits until then. */
export function revalidate(replica: Replica, tags: readonly string[]): Promise<void> {
  if (tags.length === 0) return Promise.resolve();
  const exchange = currentExchange();
  // A server action goes on to render its page, from data that it must read anew.
  const announcing = replica.announcer.announce(tags).then(() => {
    exchange?.fetches.clear();
    if (exchange) exchange.stamp = undefined;
  });
  exchange?.holdUntil(announcing);
  return announcing;
}
