import { WANT_RESPONSE, type Query } from '@covey/copies';
import {
  acceptedCodings,
  demandsOf,
  NO_DEMANDS,
  type ByteRange,
  type FieldMap,
} from '@covey/http-cache';
import type { HttpRequest } from '@covey/http-server';
import { isNavigation, keyEnding, poolMarkOf } from '@covey/rules';
import { digestIn } from '@covey/sources';
import type { Context } from '../context.ts';
import type { PassReason } from '../outcome.ts';
import { passing, type Cacheable, type Passing, type Route } from '../state.ts';
import { digestOfPost, digestOfVariation, shownClient } from './variation.ts';

/**
 * Gives a request its cache key. One that need not pass also gets its query: all that decides which copy fits, and what
 * the source is shown.
 */
export function keyed(
  context: Context,
  route: Route,
  passReason: PassReason | undefined,
  hops: number,
): Cacheable | Passing {
  const { request, client } = context;
  const { site, ruling, rewritten } = route;
  const { headers, host } = request;
  const name = site.targetOf(request.target);
  const target = rewritten === undefined ? name : site.targetOf(rewritten);
  if (name === undefined || target === undefined)
    return passing(route, request.target, passReason ?? 'bypass');
  if (passReason) return passing(route, site.keyOf(name, host, client.protocol), passReason);

  const varied = site.isOrigin ? ruling.variation?.apply(headers) : undefined;
  const requestHeaders = site.isOrigin
    ? ruling.requestHeaders?.fieldsFor(request.target)
    : undefined;
  const isChecked = ruling.originCheck !== undefined;
  const linksTo =
    ruling.rewritesLinks && site.isOrigin && host ? `${client.protocol}://${host}` : undefined;
  // What was fetched with someone's credentials must never be found by a request that is not checked.
  const keyParts =
    isChecked || linksTo
      ? [...context.keyParts, `${isChecked ? 'checked' : ''} ${linksTo ?? ''}`]
      : context.keyParts;
  const digest = digestOfVariation(varied, requestHeaders, keyParts);
  const { posted } = context;
  const whole = posted ? digestOfPost(digest, headers, posted) : digest;
  const ending = keyEnding(whole + poolMarkOf(site), target === name ? undefined : target);
  const key = site.keyOf(name, host, client.protocol, ending);

  const hasCookie = varied ? varied.shownCookies !== varied.keyedCookies : headers.has('cookie');
  let demands = site.isOrigin ? demandsOf(headers, site.obeysDirectives, hasCookie) : NO_DEMANDS;
  if (ruling.sharesChecked) demands = { ...demands, authorized: false, cookie: false };
  if (demands.noStore) return passing(route, key, 'request');
  const isVerified = ruling.verifiesDigest && site.isOrigin;
  const bodyDigest = isVerified && !posted ? digestIn(target) : undefined;
  if (isVerified && !bodyDigest) return passing(route, key, 'bypass');
  const hasConditionOrRange = isConditionalOrPartial(headers);
  const query: Query = {
    site: site.id,
    target,
    codings: isVerified ? 'identity' : acceptedCodings(headers.get('accept-encoding')),
    // A folder is read too quickly to be what overloads a node.
    demands: context.hitsOnly && !site.isFolder ? { ...demands, onlyIfCached: true } : demands,
    client: varied ? shownClient(context, ruling, varied) : site.isOrigin ? client : undefined,
    ruling: ruling.id,
    requestHeaders,
    keyedCookies: varied?.keyedCookies || undefined,
    navigation: site.hasFallback ? isNavigation(headers) : undefined,
    hops: hops || undefined,
    posted: posted?.toString('base64'),
    guard: isChecked ? 'origin' : context.consents.length > 0 ? 'service' : undefined,
    currentEtag: undefined,
    digest: bodyDigest,
    linksTo,
    range: hasConditionOrRange ? firstRangeOf(request) : undefined,
    want: WANT_RESPONSE,
    trace: context.span?.traceparent,
    earlyHintsTo: undefined,
  };
  return {
    stage: 'cacheable',
    route,
    site,
    key,
    query,
    hasConditionOrRange,
    isRetry: false,
    awaitsOrigin: isChecked,
  };
}

export function isConditionalOrPartial(headers: FieldMap): boolean {
  return (
    headers.has('range') ||
    headers.has('if-none-match') ||
    headers.has('if-modified-since') ||
    headers.has('if-match') ||
    headers.has('if-unmodified-since')
  );
}

function firstRangeOf({ headers, method }: HttpRequest): ByteRange | undefined {
  const range = headers.get('range');
  if (range === undefined || method !== 'GET') return undefined;
  const [, start, end] = /^bytes=(\d{0,15})-(\d{0,15})/i.exec(range) ?? [];
  if (!start && !end) return undefined;
  return { start: start ? Number(start) : -1, end: end ? Number(end) : -1 };
}
