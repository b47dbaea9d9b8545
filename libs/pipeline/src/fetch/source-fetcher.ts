import { discard } from '@covey/bytes';
import { isServerFailure } from '@covey/http-cache';
import { LoadError, type Found } from '@covey/object-space';
import { causeOf } from '@covey/telemetry';
import type { CacheContext, Context, Step } from '../context.ts';
import type { HitForPass } from '../lookup/hit-for-pass.ts';
import { outcomeOf } from '../outcome.ts';
import type { Meta } from '../stored-head.ts';
import type { InterimResponses } from './interim-responses.ts';
import { pass } from './pass.ts';
import type { SiteSources } from './site-sources.ts';
import { Refresher, serveStale } from './stale.ts';

/**
 * A node's `fetch`. A cacheable request goes to the object space, which finds a peer's copy, or has
 * `HttpLoader` read the source on the object's home, once for all who are waiting.
 */
export class SourceFetcher {
  private readonly refresher = new Refresher();

  constructor(
    private readonly sources: SiteSources,
    private readonly hitForPass: HitForPass,
    private readonly interims: InterimResponses,
  ) {}

  fetch(context: Context): Step {
    if (!context.usesCache()) return pass(context, this.sources);
    return context.copy ? this.refresher.refreshIfDue(context) : this.fetchCopy(context);
  }

  private async fetchCopy(context: CacheContext): Promise<unknown> {
    const { parts, key, query } = context;
    const wasHeldHere = parts.space.holds(key);
    let found: Found<Meta>;
    query.earlyHintsTo = this.interims.expect(context.request);
    try {
      found = await parts.space.fetch(key, query);
    } catch (error) {
      if (await serveStale(context, causeOf(error), statusIn(error))) return undefined;
      throw error;
    } finally {
      this.interims.forget(query.earlyHintsTo);
    }

    const { status, notStored, fetchTrace } = found.content.meta!;
    const isHit = found.origin === 'peer' || found.origin === 'disk';
    if (found.collapsed && !isHit && fetchTrace !== undefined) context.span?.link(fetchTrace);
    if (found.origin === 'unshared') {
      if (
        isServerFailure(status) &&
        (await serveStale(context, `the source answered ${status}`, status))
      )
        return discard(found.body);
      // The source was asked for whole blocks, which is not the range that the client wants.
      if (query.range && (status === 206 || status === 416)) {
        discard(found.body);
        if (status === 206) this.hitForPass.note(key, notStored, parts.nowMs());
        context.pass('miss');
        return pass(context, this.sources);
      }
    }
    context.useCopy(found, outcomeOf(found, wasHeldHere));
    return isHit ? this.refresher.refreshIfDue(context) : undefined;
  }
}

/** The source's status, if the load failed because of that. */
function statusIn(error: unknown): number | undefined {
  const status = error instanceof LoadError ? /^answered-(\d+)$/.exec(error.code)?.[1] : undefined;
  return status === undefined ? undefined : Number(status);
}
