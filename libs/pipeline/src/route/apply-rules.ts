import { errorResponse } from '@covey/http-server';
import { matchRules, type Guards, type Ruling, type Site } from '@covey/rules';
import { addressOf } from '../accept/clients.ts';
import type { Context } from '../context.ts';
import { limitBody } from './body-limit.ts';

/** No client has a reason to send these unescaped. */
const MALFORMED_PATH = /^[^?]*[#\\]/;
const NO_BODY = Buffer.alloc(0);

export function matchSite(context: Context, site: Site): void {
  const { ruling, guards } = matchRules(context.parts.sites, site, context.request, context.client);
  context.site = site;
  context.ruling = ruling;
  context.guards = guards;
}

/** Carries out the rules that refuse, redirect or rewrite a request. */
export function applyRules(context: Context, site: Site): void {
  const { request, client, ruling, guards } = context;
  if (guards.isUnclear || (site.restrictsClients && MALFORMED_PATH.test(request.target)))
    return context.answerError(400, 'The path is malformed.');
  for (const allows of guards.allows) {
    if (!allows(addressOf(client)))
      return context.answerError(403, 'This client is not allowed here.');
  }
  if (guards.rateLimits.length > 0 && context.isFromClient) limitRate(context, guards);
  if (context.response) return;
  if (ruling.redirect) return redirect(context, ruling.redirect);
  if (ruling.rewrite && request.target !== '*') {
    context.rewritten = site.rewritten(request.target, ruling);
    if (context.rewritten === undefined)
      return context.answerError(400, 'The path would be rewritten to one outside the site.');
  }
  if (guards.maxBodyBytes !== undefined) limitBody(context, guards.maxBodyBytes);
}

/** A request that a hook has answered counts too, or a client could guess at what the hook asks for without limit. */
export function limitRateOfAnswered(context: Context): void {
  const { parts, request, client } = context;
  const site = parts.sites.find(request.host, request.target);
  if (site) limitRate(context, matchRules(parts.sites, site, request, client).guards);
}

/** Only in the process that the client has reached, so that a request counts once. */
function limitRate(context: Context, { rateLimits }: Guards): void {
  const { parts, client } = context;
  for (const { site, limit } of rateLimits) {
    const waitMs = parts.rateLimits.waitMsFor(site, limit, addressOf(client), parts.nowMs());
    if (waitMs === 0) continue;
    parts.siteTallies.of(site).rateLimited++;
    context.site ??= parts.sites.named(site);
    const retryLine = `Retry-After: ${Math.ceil(waitMs / 1000)}\r\n`;
    return context.answer(errorResponse(429, 'Too many requests.', retryLine));
  }
}

function redirect(context: Context, { status, to }: NonNullable<Ruling['redirect']>): void {
  const { target } = context.request;
  const location = `Location: ${to(target)}\r\n`;
  const fieldLines = context.ruling.termsFor(status, location).present(location, target);
  context.answer({ status, fieldLines, extraLines: '', dated: false, length: 0, body: NO_BODY });
}
