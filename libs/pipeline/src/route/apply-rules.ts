import { NO_BYTES } from '@covey/bytes';
import { Head } from '@covey/http-cache';
import { errorResponse } from '@covey/http-server';
import {
  climbs,
  matchRules,
  nameOfLimit,
  type Authorizer,
  type Guards,
  type Site,
} from '@covey/rules';
import { addressOf } from '../accept/clients.ts';
import type { Context } from '../context.ts';
import { answered, refused, type Answered, type Guarded, type Route } from '../state.ts';
import { BodyLimit, tooLarge } from './body-limit.ts';
import { respondAsRuled } from './respond.ts';

/** No client has a reason to send these unescaped. */
const MALFORMED_PATH = /^[^?]*[#\\]/;

/** Matches a request against its site's rules, and carries out none of them. */
export function findRoute(
  { parts, request, client }: Pick<Context, 'parts' | 'request' | 'client'>,
  site?: Site,
): Route | undefined {
  const { sites } = parts.cache;
  site ??= sites.find(request.host, request.target);
  if (!site) return undefined;
  const { ruling, guards } = matchRules(sites, site, request, client);
  const rewrites = ruling.rewrite && request.target !== '*';
  return {
    site: ruling.origin === undefined ? site : (site.pools.get(ruling.origin) ?? site),
    ruling,
    guards,
    rewritten: rewrites ? site.rewritten(request.target, ruling) : undefined,
  };
}

/** Carries out the rules that refuse, answer or redirect a request. It runs again after each service that lets that in. */
export function applyRules(context: Context, route: Route): Answered | Guarded | undefined {
  const { request, client } = context;
  const { site, ruling, guards, rewritten } = route;
  const { target, headers, body } = request;
  if (guards.isUnclear || (site.restrictsClients && MALFORMED_PATH.test(target)))
    return refused(route, 400, 'The path is malformed.');
  const service = guards.services.length > 0 ? nextServiceOf(context, route) : undefined;
  // The client's own headers cannot decide a rule that is about those which the service gives.
  const mayRefuse = !service || !speaksToRules(service, site);
  for (const allows of guards.allows)
    if (mayRefuse && !allows(addressOf(client)))
      return refused(route, 403, 'This client is not allowed here.');
  const limited = guards.rateLimits.length > 0 && limitRate(context, route, guards.rateLimits);
  if (limited) return limited;

  if (service && !(mayRefuse && guards.refusal)) {
    // The service could take /open/../secret for a path below /open/.
    if (climbs(target)) return refused(route, 400, 'The path is malformed.');
    context.countedLimits = [...context.countedLimits, ...guards.rateLimits.map(nameOfLimit)];
    return { stage: 'guarded', route, service };
  }

  const response = guards.refusal ?? ruling.response;
  if (response) return respondAsRuled(route, response);
  if (ruling.redirect) {
    const { status, to } = ruling.redirect;
    const location = Head.of(['Location', to(target)]);
    const head = ruling.termsFor(status, location).present(location, target);
    return answered(route, {
      status,
      head,
      extra: Head.EMPTY,
      dated: false,
      length: 0,
      body: NO_BYTES,
    });
  }
  if (ruling.rewrite && target !== '*' && rewritten === undefined)
    return refused(route, 400, 'The path would be rewritten to one outside the site.');

  const { maxBodyBytes } = guards;
  if (maxBodyBytes === undefined) return undefined;
  const stated = headers.get('content-length');
  if (Number(stated) > maxBodyBytes) return answered(route, tooLarge(maxBodyBytes));
  if (stated === undefined && body)
    context.request = (context.bodyLimit = new BodyLimit(maxBodyBytes)).watch(request, body);
  return undefined;
}

const speaksToRules = ({ copyHeaders }: Authorizer, { matchedHeaders }: Site): boolean =>
  copyHeaders.some((name) => matchedHeaders.includes(name));

function nextServiceOf({ consents }: Context, { guards, site }: Route): Authorizer | undefined {
  const unasked = guards.services.filter(({ id }) => !consents.includes(id));
  return unasked.find((service) => speaksToRules(service, site)) ?? unasked[0];
}

/** Only in the process that the client has reached, so that a request counts once. */
export function limitRate(
  { parts, client, sender, countedLimits }: Context,
  route: Route | undefined,
  limits: Guards['rateLimits'],
): Answered | undefined {
  if (sender !== 'client') return undefined;
  if (countedLimits.length > 0)
    limits = limits.filter((each) => !countedLimits.includes(nameOfLimit(each)));
  const [address, nowMs] = [addressOf(client), parts.cache.nowMs()];
  // A request that one limit refuses must not count against another, so several are all looked at first.
  for (const isLook of limits.length > 1 ? [true, false] : [false]) {
    for (const { site, limit } of limits) {
      const waitMs = parts.rateLimits.waitMsFor(site, limit, address, nowMs, isLook);
      if (waitMs === 0) continue;
      parts.cache.tallies.of(site).rateLimited++;
      const retry = Head.of(['Retry-After', `${Math.ceil(waitMs / 1000)}`]);
      return answered(route, errorResponse(429, 'Too many requests.', retry));
    }
  }
  return undefined;
}
