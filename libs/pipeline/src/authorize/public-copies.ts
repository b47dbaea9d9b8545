import { discard } from '@covey/bytes';
import { requestFor, WANT_STALE, type HttpSpace, type Lookup, type Sources } from '@covey/copies';
import { filterFields, isServerFailure } from '@covey/http-cache';
import type { SourceResponse } from '@covey/sources';
import { RecentKeys } from '@covey/tables';

const DOUBT_EVERY_MS = 60_000;
/** From the range for documentation (RFC 5737), so that an origin which trusts some addresses does not trust this one. */
const STRANGER = '192.0.2.1';
const OF_ANY_CLIENT = /^(?:accept|user-agent|via|cdn-loop)$/;

export const isConsent = ({ status, wouldFollow }: SourceResponse): boolean =>
  status < 300 || wouldFollow === true;

/** Asks the origin as a stranger would. Undefined if it gives no clear answer. */
export async function isPublic(
  sources: Sources,
  { site, query }: Lookup,
): Promise<boolean | undefined> {
  const fields = filterFields(query.client!.fields, (name) => OF_ANY_CLIENT.test(name));
  const client = { ...query.client!, fields, addresses: STRANGER };
  const request = requestFor(site, { ...query, client });
  const answer = await sources
    .fetch(site, { ...request, method: 'HEAD', onlyChecks: 'anyone' }, { client })
    .catch(() => undefined);
  if (answer) discard(answer.body);
  return !answer || isServerFailure(answer.status) ? undefined : isConsent(answer);
}

/** Removes the copies that were public when they were stored, and are not any more. */
export class PublicCopies {
  private readonly doubted = new RecentKeys(4096, DOUBT_EVERY_MS);

  constructor(private readonly cache: { space: HttpSpace; sources: Sources; nowMs(): number }) {}

  /** The origin has refused a client this URL. A registry does that to ask for a token too, so the refusal alone proves nothing. */
  doubt(lookup: Lookup): void {
    this.checkAgain(lookup).catch(() => undefined);
  }

  private async checkAgain(lookup: Lookup): Promise<void> {
    const { cache, doubted } = this;
    const { key, query } = lookup;
    if (doubted.notedAtMs(key, cache.nowMs()) !== undefined) return;
    const copy = await cache.space.get(key, { ...query, want: WANT_STALE });
    discard(copy.body);
    if (!copy.content.meta!.isPublic || doubted.notedAtMs(key, cache.nowMs()) !== undefined) return;
    doubted.note(key, cache.nowMs());
    if ((await isPublic(cache.sources, lookup)) === false) await cache.space.invalidate([key]);
  }
}
