import { discard } from '@covey/bytes';
import { remainingOf, WANT_REFRESH, WANT_STALE } from '@covey/copies';
import { ABANDONED, SHED } from '@covey/object-space';
import { causeOf } from '@covey/telemetry';
import type { Context } from '../context.ts';
import { failureOf, pathOf } from '../log/http-spans.ts';
import { found, type Cacheable, type FoundCopy } from '../state.ts';

/** stale-if-error (RFC 5861, 4): uses a stale copy from anywhere in the cluster. Gives nothing if there is none. */
export async function serveStale(
  { parts, span }: Context,
  lookup: Cacheable,
  failure: unknown,
  sourceStatus: number | undefined,
): Promise<FoundCopy | undefined> {
  const { key, query } = lookup;
  const code = failureOf(failure);
  if (query.demands.onlyIfCached || code === ABANDONED) return undefined;
  const finding = parts.cache.space.get(key, { ...query, want: WANT_STALE });
  const copy = await Promise.resolve(finding).catch(() => undefined);
  if (!copy) return undefined;
  const cause = causeOf(failure);
  const details = { site: query.site, path: pathOf(query.target), cause, traceId: span?.traceId };
  // An overload is logged once, where it is noticed.
  if (code !== SHED) parts.log.warn(details, 'the source failed, and a stale copy was served');
  const nowMs = parts.cache.nowMs();
  const staleSeconds = Math.ceil(-remainingOf(copy, nowMs) / 1000);
  return found(lookup, copy, { kind: 'stale', staleSeconds, sourceStatus }, nowMs);
}

/** stale-while-revalidate (RFC 5861, 3): fetches anew, in the background, a stale copy that is being served. */
export class Refresher {
  private readonly running = new Set<string>();

  refreshIfDue({ parts }: Context, { lookup: { key, query }, copy }: FoundCopy): void {
    const windowMs = copy.content.meta!.staleWhileRevalidateMs;
    if (windowMs === 0) return;
    const staleMs = -remainingOf(copy, parts.cache.nowMs());
    if (staleMs < 0 || staleMs >= windowMs) return;
    const id = key + copy.content.variant;
    if (this.running.has(id)) return;
    this.running.add(id);

    const { authorized, cookie } = query.demands;
    const refresh = {
      ...query,
      demands: { authorized, cookie },
      range: undefined,
      want: WANT_REFRESH,
    };
    Promise.resolve(parts.cache.space.get(key, refresh))
      .then(({ body }) => discard(body))
      .catch((error: unknown) => {
        if (failureOf(error) === SHED) return;
        parts.log.warn({ site: query.site, cause: causeOf(error) }, 'a refresh failed');
      })
      .finally(() => this.running.delete(id));
  }
}
