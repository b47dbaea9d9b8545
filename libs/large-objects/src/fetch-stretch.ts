import { discard, toStream } from '@covey/bytes';
import {
  requestFor,
  isRefusal,
  judgeResponse,
  strongVersionOf,
  type BlockWant,
  type Query,
  type Sources,
} from '@covey/copies';
import { isServerFailure, parseContentRange, type Head } from '@covey/http-cache';
import { LoadError } from '@covey/object-space';
import type { Site } from '@covey/rules';
import type { PurgeWatch, Stretch } from './transfer.ts';

/** The error code for a source that fails to send a range. It may still be able to send the whole object. */
export const RANGE_REFUSED = 'range-refused';

/** Asks the source for blocks. Fails with `changed` or `gone` unless they are provably of the wanted version. */
export async function fetchStretch(
  sources: Sources,
  site: Site,
  query: Query,
  want: BlockWant,
  isPurged: PurgeWatch,
): Promise<Stretch> {
  const sizeBytes = want.resumableSizeBytes;
  if (sizeBytes === undefined)
    throw new LoadError(`${query.target} has no validator to resume it by`, 'gone');
  const request = {
    ...requestFor(site, query),
    range: { start: want.start, end: want.runEnd - 1 },
  };
  const response = await sources.fetch(site, request, { client: query.client });
  const { head } = response;
  const isPart = response.status === 206;
  const part = isPart ? parseContentRange(head.get('content-range')) : undefined;
  const statedBytes = part?.sizeBytes ?? response.length;
  const version = response.version ?? strongVersionOf(head, statedBytes);
  const covers = part ? part.start <= want.start && part.end >= want.end - 1 : !isPart;
  if (version !== want.version || !covers || isPersonal(site, query, head)) {
    discard(response.body);
    const { status } = response;
    if (isRefusal(query, status) || status >= 500 || isServerFailure(status))
      throw new LoadError(
        `the source answered ${response.status} for a part of ${query.target}`,
        RANGE_REFUSED,
      );
    throw new LoadError(`${query.target} changed while it was being read`, 'changed');
  }
  return {
    body: toStream(response.body),
    start: part?.start ?? 0,
    end: part ? part.end + 1 : sizeBytes,
    ignoresRanges: !part,
    isPurged,
  };
}

/** A response may be private even though its validator is that of the shared copy. */
function isPersonal(site: Site, query: Query, head: Head): boolean {
  if (!site.isOrigin) return false;
  const received = { status: 200, head, atMs: Date.now(), delayMs: 0 };
  const terms = judgeResponse(site, query, received);
  return typeof terms === 'string' && terms !== 'no-lifetime';
}
