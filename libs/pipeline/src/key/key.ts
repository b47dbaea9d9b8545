import {
  acceptedCodings,
  demandsOf,
  hopsOf,
  NO_DEMANDS,
  type ByteRange,
  type FieldMap,
} from '@covey/http-cache';
import type { HttpRequest } from '@covey/http-server';
import { keyEnding } from '@covey/rules';
import { isNavigation } from '@covey/sources';
import type { Context } from '../context.ts';
import { WANT_RESPONSE } from '../query.ts';
import { digestOfVariation, shownClient } from './variation.ts';

/** Makes the cache key, and the query: all that decides which copy fits, and what the source is shown. */
export function key(context: Context): void {
  const { site, request, client, ruling, rewritten } = context;
  if (context.response) return;
  const { headers, host } = request;
  const name = site?.targetOf(request.target);
  const target = rewritten === undefined ? name : site!.targetOf(rewritten);
  if (!site || name === undefined || target === undefined) {
    context.key = request.target;
    return context.pass(context.passReason ?? 'bypass');
  }
  if (context.passReason) {
    // A request that passes has a key too, by which a dispatcher picks its node.
    context.key = site.keyOf(name, host, client.protocol);
    return;
  }

  const varied = site.isOrigin ? ruling.variation?.apply(headers) : undefined;
  const requestHeaders = site.isOrigin
    ? ruling.requestHeaders?.fieldsFor(request.target)
    : undefined;
  const digest = digestOfVariation(varied, requestHeaders, context.keyParts);
  const ending = keyEnding(digest, target === name ? undefined : target);
  context.key = site.keyOf(name, host, client.protocol, ending);

  const hasCookie = varied ? varied.shownCookies !== varied.keyedCookies : headers.has('cookie');
  const demands = site.isOrigin ? demandsOf(headers, site.obeysDirectives, hasCookie) : NO_DEMANDS;
  if (demands.noStore) return context.pass('request');
  context.hasConditionOrRange = hasConditionOrRange(headers);
  context.query = {
    site: site.id,
    target,
    codings: acceptedCodings(headers.get('accept-encoding')),
    // A folder is read too quickly to be what overloads a node.
    demands: context.hitsOnly && !site.isFolder ? { ...demands, onlyIfCached: true } : demands,
    client: varied ? shownClient(context, varied) : site.isOrigin ? client : undefined,
    ruling: ruling.id,
    requestHeaders,
    keyedCookies: varied?.keyedCookies || undefined,
    navigation: site.hasFallback ? isNavigation(headers) : undefined,
    hops: hopsOf(headers) || undefined,
    range: context.hasConditionOrRange ? firstRangeOf(request) : undefined,
    want: WANT_RESPONSE,
    trace: context.span?.traceparent,
    earlyHintsTo: undefined,
  };
}

function hasConditionOrRange(headers: FieldMap): boolean {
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
