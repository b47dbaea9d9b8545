import { hopsOf, isConnectionAuth, isSignedAsSent } from '@covey/http-cache';
import type { Site } from '@covey/rules';
import type { Context, Step } from '../context.ts';
import { applyRules, matchSite } from './apply-rules.ts';
import { redirectToHttps } from './https-redirect.ts';

/** A request that has passed through Covey this often is going round in a loop. */
const MAX_HOPS = 5;
/** Only the origin knows what a range in another unit selects (RFC 9110, 14.1). */
const OTHER_RANGE_UNIT = /^(?!bytes=)[\w!#$%&'*+.^`|~-]+=/i;

/** Finds the site, and decides between an answer of Covey's own, the cache and a pass. */
export function route(context: Context): Step {
  if (!context.response) redirectToHttps(context);
  if (context.response) return;
  // An include must not be able to purge.
  const intercepting = context.inclusion ? undefined : context.parts.role.intercept(context);
  if (intercepting) return intercepting.then(() => context.response ?? routeToSite(context));
  if (!context.response) routeToSite(context);
}

export function routeToSite(context: Context): void {
  const { host, target, headers } = context.request;
  if (hopsOf(headers) >= MAX_HOPS)
    return context.answerError(508, 'The request is going round in a loop.');

  const site = context.parts.sites.find(host, target);
  if (!site) return context.pass('bypass');
  matchSite(context, site);
  applyRules(context, site);
  if (context.response) return;
  if (site.otherwise && !mayBeFile(context, site)) routeToOrigin(context, site.otherwise);
  else chooseCacheOrPass(context, site);
}

/** Turns from a site's files to the origin behind them. Its rules have been carried out already. */
export function routeToOrigin(context: Context, origin: Site): void {
  matchSite(context, origin);
  chooseCacheOrPass(context, origin);
}

function mayBeFile(
  { request: { method, target, upgrade }, rewritten }: Context,
  site: Site,
): boolean {
  if ((method !== 'GET' && method !== 'HEAD') || upgrade) return false;
  return site.canonical(rewritten ?? target) !== undefined;
}

function chooseCacheOrPass(context: Context, site: Site): void {
  const { method, target, headers, body, upgrade } = context.request;
  if (method !== 'GET' && method !== 'HEAD') return context.pass('method');
  // A pass is meant for the origin. The files before it are the same for everyone.
  if ((context.guards.passedBy || context.isPassedByHook) && !site.otherwise)
    return context.pass('bypass');
  if (!site.isOrigin) return;
  const credentials = headers.get('authorization');
  if (credentials !== undefined && (context.ruling.forcesLifetime || isConnectionAuth(credentials)))
    return context.pass('bypass');
  if (isSignedAsSent(method, target, headers)) return context.pass('bypass');
  const range = headers.get('range');
  if (body || upgrade || (range !== undefined && OTHER_RANGE_UNIT.test(range)))
    context.pass('bypass');
}
