import type { NodeInspection } from '@covey/cluster';
import type { NotStored } from '@covey/http-cache';
import { homeOfKey } from '@covey/object-space';
import type { HttpSpace } from '../serving/lookup.ts';
import type { Refusals } from '../serving/refusals.ts';
import { parseAddress } from '../sites/purge-targets.ts';
import type { Sites } from '../sites/sites.ts';
import { ageOf, remainingOf } from '../stored-head.ts';

const REASONS: Record<NotStored, string> = {
  status: 'its status is not cacheable without a lifetime',
  'no-store': 'the source says no-store',
  private: 'the source says private',
  'set-cookie': 'the response sets a cookie',
  'vary-star': 'the response has Vary: *',
  'event-stream': 'it is an event stream',
  authorization: 'the request had Authorization, and the response is not marked public',
  cookie: 'the request had a cookie, and the source names no lifetime',
  'no-lifetime': 'the source gives it no lifetime and no validator',
};

/** What this node knows of a URL. */
export function inspect(
  url: string,
  sites: Sites,
  space: HttpSpace,
  refusals: Refusals,
  nowMs: number,
): NodeInspection {
  const { host = '', target: requested } = parseAddress(url);
  const site = sites.find(host, requested);
  const target = site?.targetOf(requested);
  if (!site || target === undefined)
    return { copies: [], notCached: 'no site answers for it; give the URL with its host' };
  const keys = [
    ...new Set(
      (/^https:/i.test(url) ? ['https', 'http'] : ['http', 'https']).map((protocol) =>
        site.keyOf(target, host, protocol),
      ),
    ),
  ];
  const copies = keys
    .flatMap((key) => space.held(key))
    .map((copy) => ({
      status: copy.content.meta!.status,
      variant: copy.content.variant,
      role: copy.role,
      sizeBytes: copy.content.meta!.sizeBytes ?? copy.body.length,
      localCount: Math.round(copy.ownCount),
      globalCount: Math.round(copy.count),
      ageSeconds: Math.floor(ageOf(copy, nowMs) / 1000),
      freshSeconds: Math.floor(remainingOf(copy, nowMs) / 1000),
      tags: [...(copy.content.tags ?? [])],
    }));
  const reason = keys.map((key) => refusals.reasonFor(key, nowMs)).find(Boolean);
  const notCached = site.bypasses(target, new Map())
    ? 'its path is in bypass-paths'
    : reason && REASONS[reason];
  return { site: site.name, home: homeOfKey(space.map, keys[0]!), copies, notCached };
}
