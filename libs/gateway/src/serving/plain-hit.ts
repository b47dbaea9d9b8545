import type { HttpResponse } from '@covey/http-server';
import type { LocalHit } from '@covey/object-space';
import { ageOf, type Meta } from '../stored-head.ts';
import { goesOnInBlocks } from './cached.ts';
import { wantsCompression } from './compressed-copy.ts';
import type { Lookup } from './lookup.ts';

export const withAge = (ageMs: number | undefined, lines: string): string =>
  ageMs === undefined ? lines : `Age: ${Math.floor(ageMs / 1000)}\r\n${lines}`;

/** The response from a held copy that is fresh and can be sent just as it is, with no promise. */
export function plainHit(
  { site, query, plain }: Lookup,
  found: LocalHit<Meta>,
  cacheStatus: string,
  nowMs: number,
): HttpResponse | undefined {
  const head = found.content.meta!;
  const ageMs = head.own ? undefined : ageOf(found, nowMs);
  const fresh = (ageMs ?? -1) < head.lifetimeMs && found.expiredAtMs === undefined;
  if (!plain || !fresh || head.status === 301) return undefined;
  if (goesOnInBlocks(head, found) || wantsCompression(head, query)) return undefined;
  return {
    status: head.status,
    fieldLines: site.present(head.fieldLines),
    extraLines: withAge(ageMs, cacheStatus),
    dated: !head.own,
    length: found.body.length,
    body: found.body,
    tunnel: undefined,
  };
}
