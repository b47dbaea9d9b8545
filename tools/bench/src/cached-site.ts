import { seededBytes, type Answer, type Scope } from '@covey/harness';
import type { Objects } from './load.ts';
import { startOrigin } from './origin.ts';
import { replay } from './workload.ts';

/** An origin with objects of one size, for races in which every request must be a hit. */
export async function cachedSite(scope: Scope, objects: Objects) {
  const requests = Array.from({ length: objects.count }, (_, i) => `/${i}.bin`);
  const bodies = new Map(requests.map((each) => [each, seededBytes(each, objects.sizeBytes)]));
  const origin = await startOrigin(scope, (target) => bodies.get(target));
  return {
    url: origin.url,
    /** Checks every body before and after `work`, and that the origin was not asked in between. */
    async whileCached<Result>(
      servers: Record<string, { url: string }>,
      work: () => Promise<Result>,
      coveyFrom: Answer['from'],
    ): Promise<Result> {
      const urls = Object.values(servers).map(({ url }) => url);
      for (const url of urls) await replay(url, { requests, bodies }, 8);
      const fetched = origin.requests;
      const result = await work();
      for (const url of urls) {
        await replay(url, { requests, bodies }, 8, ({ cache, from }) => {
          if (cache && from !== coveyFrom)
            throw new Error(`${url} answered ${from}, not ${coveyFrom}`);
        });
      }
      if (origin.requests !== fetched)
        throw new Error('a cache went to its origin while it was timed');
      return result;
    },
  };
}
