import { discard } from '@covey/bytes';
import { hopsOf, isConnectionAuth, isSignedAsSent } from '@covey/http-cache';
import type { Site } from '@covey/rules';
import type { Context, MaybeNext } from '../context.ts';
import { keyed } from '../key/key.ts';
import type { PassReason } from '../outcome.ts';
import {
  passing,
  refused,
  type Answered,
  type Cacheable,
  type FoundCopy,
  type Guarded,
  type Passed,
  type Passing,
  type Route,
} from '../state.ts';
import { applyRules, findRoute } from './apply-rules.ts';

/** A request that has passed through Covey this often is going round in a loop. */
const MAX_HOPS = 5;
/** Only the origin knows what a range in another unit selects (RFC 9110, 14.1). */
const OTHER_RANGE_UNIT = /^(?!bytes=)[\w!#$%&'*+.^`|~-]+=/i;

/** Only a client can purge. A request that Covey makes up, as for a fragment or a trace, only borrows a client's address. */
export function answerPurge(context: Context): MaybeNext {
  return context.sender === 'client' ? context.parts.purges?.answer(context) : undefined;
}

/** Finds the site, and decides between an answer of Covey's own, the cache and a pass. */
export function route(context: Context): Answered | Guarded | Cacheable | Passing {
  const redirect = context.consents.length === 0 && context.parts.role.redirect?.(context);
  if (redirect) return redirect;
  const { method, host, target, headers, upgrade } = context.request;
  // A URL parser would take such a name for that of another site, past its guards.
  if (host.includes('%') || host.includes('..'))
    return refused(undefined, 400, 'The host is malformed.');
  const route = findRoute(context);
  const hops = hopsOf(headers);
  if (hops >= MAX_HOPS) return refused(route, 508, 'The request is going round in a loop.');
  if (!route) return passing(undefined, target, 'bypass');
  const answer = applyRules(context, route);
  if (answer) return answer;

  const { site, guards, rewritten } = route;
  if (guards.needsOrigin && !site.isOrigin) {
    if (site.otherwise) return routeToOrigin(context, site.otherwise);
    return refused(route, 403, 'This site has no origin that could authorize the request.');
  }
  if (site.otherwise) {
    const isRead = (method === 'GET' || method === 'HEAD') && !upgrade;
    if (!isRead || site.canonical(rewritten ?? target) === undefined)
      return routeToOrigin(context, site.otherwise);
  }
  return keyed(context, route, passReasonOf(context, route), hops);
}

/** Turns from a site's files to the origin behind them. Its rules have been carried out already. */
export function routeToOrigin(context: Context, origin: Site): Cacheable | Passing {
  const route = findRoute(context, origin)!;
  return keyed(context, route, passReasonOf(context, route), hopsOf(context.request.headers));
}

/**
 * Where a site's files lack what was asked for, starts over with its origin. The lack is cached as a 404 of the files,
 * which follows them as any copy does. So a file that appears later wins, however long the origin's response stays fresh.
 */
export function tryOtherwise(
  context: Context,
  state: FoundCopy | Passed,
): Cacheable | Passing | undefined {
  const origin = state.route.site.otherwise;
  if (!origin) return undefined;
  const { status } = state.stage === 'found' ? state.copy.content.meta! : state.response;
  if (status !== 404) return undefined;
  discard((state.stage === 'found' ? state.copy : state.response).body);
  return routeToOrigin(context, origin);
}

export function passReasonOf(
  context: Context,
  { site, ruling, guards }: Route,
): PassReason | undefined {
  const { method, target, headers, body, upgrade } = context.request;
  if (method !== 'GET' && method !== 'HEAD' && !context.posted) return 'method';
  // A pass is meant for the origin. The files before it are the same for everyone.
  if ((guards.passedBy || context.isPassedByHook) && !site.otherwise) return 'bypass';
  if (!site.isOrigin) return undefined;
  const [credentials, range] = [headers.get('authorization'), headers.get('range')];
  // A HEAD says nothing about who may POST, and the origin judges for itself what is passed to it.
  if (guards.needsOrigin && (context.posted || !ruling.originCheck)) return 'bypass';
  const isPersonal = ruling.forcesLifetime && !ruling.originCheck;
  const mustPass =
    (!context.posted && body) ||
    upgrade ||
    (credentials !== undefined && (isPersonal || isConnectionAuth(credentials))) ||
    (range !== undefined && OTHER_RANGE_UNIT.test(range)) ||
    isSignedAsSent(method, target, headers);
  return mustPass ? 'bypass' : undefined;
}
