import { discard, NO_BYTES } from '@covey/bytes';
import { remainingOf, requestFor, WANT_STALE, type Meta } from '@covey/copies';
import { isServerFailure } from '@covey/http-cache';
import { errorResponse } from '@covey/http-server';
import type { Found } from '@covey/object-space';
import type { SourceResponse } from '@covey/sources';
import { causeOf } from '@covey/telemetry';
import type { Context } from '../context.ts';
import { failureOf, pathOf } from '../log/http-spans.ts';
import { outcomeOf, type Outcome } from '../outcome.ts';
import { answered, found, passing, refused, type Cacheable, type State } from '../state.ts';
import { digestOfAsking } from './consents.ts';
import { isConsent, type PublicCopies } from './public-copies.ts';

/** The origin was asked, though not for the body. */
const CHECKED: Outcome = { kind: 'own', reason: 'bypass' };
/** An answer to HEAD has these for a body that it lacks. */
const OF_THE_BODY = /^(?:content-.*|etag|trailer)$/;

/**
 * `authorize: origin`: asks the origin by HEAD, with all that a fetch would show it. If that lets the client in, this
 * gives the state in which the cache may be used.
 */
export async function askOrigin(
  context: Context,
  state: Cacheable,
  publicCopies: PublicCopies,
): Promise<State> {
  const { parts, request, client } = context;
  const { cache, consents } = parts;
  const { route, site, key, query } = state;
  const check = route.ruling.originCheck!;
  const { authorizations } = cache.tallies.of(site.name);
  const askedAtMs = cache.nowMs();
  const digest = check.rememberMs > 0 ? digestOfAsking(check, request, client) : undefined;
  if (digest && consents.recall(digest, check, askedAtMs)) {
    authorizations.remembered++;
    return { ...state, awaitsOrigin: false };
  }

  let answer: SourceResponse;
  try {
    const head = { method: 'HEAD', onlyChecks: 'client', whenGone: request.whenGone } as const;
    answer = await cache.sources.fetch(site, { ...requestFor(site, query), ...head }, query);
  } catch (error) {
    if (failureOf(error) === 'unwanted') return refused(route, 499, 'The client has left.');
    return withoutAnswer(context, state, error, undefined);
  }
  const { status, head } = answer;
  discard(answer.body);
  if (isConsent(answer)) {
    authorizations.allowed++;
    if (digest) consents.note(digest, [], askedAtMs);
    const currentEtag = status === 200 ? head.get('etag') : undefined;
    return { ...state, query: { ...query, currentEtag }, awaitsOrigin: false };
  }
  if (isServerFailure(status))
    return withoutAnswer(context, state, `the origin answered ${status}`, answer);

  authorizations.refused++;
  if (check.publicIfError) publicCopies.doubt(state);
  // For anything but a plain refusal, such as a 404 or a redirect, the client needs the origin's answer to its own request.
  if (status !== 401 && status !== 403) return passing(route, key, 'miss');
  return answered(route, withoutBody(answer), CHECKED, 'authorizer');
}

const withoutBody = (answer: SourceResponse): SourceResponse => ({
  ...answer,
  head: answer.head.without(OF_THE_BODY),
  length: 0,
  body: NO_BYTES,
});

/** Nobody can be let in, so only a copy that is known to be public is served. */
async function withoutAnswer(
  { parts, request, span }: Context,
  state: Cacheable,
  failure: unknown,
  answer: SourceResponse | undefined,
): Promise<State> {
  const { cache, log } = parts;
  const { route, site, key, query } = state;
  const { authorizations } = cache.tallies.of(site.name);
  const details = { site: site.name, path: pathOf(request.target), cause: causeOf(failure) };
  let copy: Found<Meta> | undefined;
  if (route.ruling.originCheck!.publicIfError) {
    const finding = cache.space.get(key, { ...query, want: WANT_STALE });
    copy = await Promise.resolve(finding).catch(() => undefined);
  }
  if (copy?.content.meta!.isPublic) {
    authorizations.public++;
    log.warn(details, 'the origin could not authorize a request, and a public copy was served');
    const nowMs = cache.nowMs();
    const staleSeconds = Math.ceil(-remainingOf(copy, nowMs) / 1000);
    const stale = { kind: 'stale', staleSeconds, sourceStatus: answer?.status } as const;
    return found(state, copy, staleSeconds > 0 ? stale : outcomeOf(copy, true), nowMs);
  }
  if (copy) discard(copy.body);
  authorizations.failed++;
  log.error({ ...details, traceId: span?.traceId }, 'the origin could not authorize a request');
  const response = answer
    ? withoutBody(answer)
    : errorResponse(503, 'The request could not be authorized.');
  return answered(route, response, CHECKED);
}
