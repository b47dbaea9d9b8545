import { isConnectionAuth } from '@covey/http-cache';
import type { Site } from '@covey/rules';
import type { Context, Step } from '../context.ts';
import { applyRules } from './apply-rules.ts';
import { redirectToHttps } from './https-redirect.ts';

/** A request that has passed through Covey this often is going round in a loop (RFC 9110, 7.6.3). */
const LOOPING = /(?:\bcovey\b.*){5}/;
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
  const via = headers.get('via');
  if (via !== undefined && LOOPING.test(via))
    return context.answerError(508, 'The request is going round in a loop.');

  const site = (context.site = context.parts.sites.find(host, target));
  if (!site) return context.pass('bypass');
  applyRules(context, site);
  if (context.response) return;
  if (site.otherwise && !mayBeFile(context, site)) routeToOrigin(context, site.otherwise);
  else chooseCacheOrPass(context, site);
}

/** Turns from a site's files to the origin behind them. Its rules have been carried out already. */
export function routeToOrigin(context: Context, origin: Site): void {
  context.site = origin;
  context.ruling = origin.rulingFor(context.request, context.client);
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
  const { method, headers, body, upgrade } = context.request;
  if (method !== 'GET' && method !== 'HEAD') return context.pass('method');
  const { passedBy, forcesLifetime } = context.ruling;
  if (passedBy || (context.isPassedByHook && !site.otherwise)) return context.pass('bypass');
  if (!site.isOrigin) return;
  const credentials = headers.get('authorization');
  if (credentials !== undefined && (forcesLifetime || isConnectionAuth(credentials)))
    return context.pass('bypass');
  const range = headers.get('range');
  if (body || upgrade || (range !== undefined && OTHER_RANGE_UNIT.test(range)))
    context.pass('bypass');
}
