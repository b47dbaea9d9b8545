import { discard } from '@covey/bytes';
import { forwardedFields } from '@covey/copies';
import { fieldsForTemplate } from '@covey/esi';
import { invalidatedTargets, isSafe, withSourceTags } from '@covey/http-cache';
import { errorResponse } from '@covey/http-server';
import { shed } from '../accept/accept.ts';
import type { Context, MaybeNext, Next } from '../context.ts';
import { NOT_JOINED } from '../outcome.ts';
import { tooLarge } from '../route/body-limit.ts';
import { answered, refused, type Passed, type Passing, type State } from '../state.ts';
import { answerFailure } from './failures.ts';

/** Has the source answer without the cache, by way of a node if this is a dispatcher that may not ask it. */
export function pass(context: Context, state: Passing): Next {
  if (context.hitsOnly) return shed(context);
  const { parts, bodyLimit } = context;
  const next = parts.role.pass(context, state);
  if (!bodyLimit || !(next instanceof Promise)) return next;
  const withinLimit = (end: State): State => {
    if (!bodyLimit.isExceeded) return end;
    if ('response' in end) discard(end.response.body);
    return answered(state.route, tooLarge(bodyLimit.maxBytes));
  };
  return next.catch((error: unknown) => answerFailure(context, state, error)).then(withinLimit);
}

/** Hands a request to the source as it is. The fetch serves this client alone, and so ends if that leaves. */
export function passToSource({ parts, request, client, span }: Context, passing: Passing): Next {
  const { route } = passing;
  if (!route) {
    return parts.cache.space.map.epoch === 0
      ? answered(route, errorResponse(503, 'This node has not joined its cluster yet.'), NOT_JOINED)
      : refused(route, 404, 'No site is set up for this host and path.');
  }
  const { site, ruling, rewritten } = route;
  const target = request.target === '*' ? '/' : site.canonical(rewritten ?? request.target);
  if (target === undefined) return refused(route, 400, 'The path is malformed.');

  const { method, headers, body, upgrade, whenGone, sendInterim } = request;
  let fields = forwardedFields(site, client, ruling.requestHeaders?.fieldsFor(request.target));
  if (ruling.mayUseEsi) fields = fieldsForTemplate(fields, request, passing.wantsWhole);
  fields = withSourceTags(fields, headers);
  if (body && headers.has('expect')) fields = [...fields, 'Expect', '100-continue'];
  const trace = span?.traceparent;
  const isRead = (method === 'GET' || method === 'HEAD') && !body && !upgrade;
  const follows = isRead ? ruling.follows : undefined;
  return parts.cache.sources
    .fetch(
      site,
      { method, target, fields, body, upgrade, whenGone, sendInterim, trace, follows },
      { client },
    )
    .then((response): Passed => ({ stage: 'passed', route, passing, response, isTemplate: false }));
}

/** RFC 9111, 4.4. The client hears of its change only after this, so that it can read it back. */
export function invalidateChanged(
  { parts, request }: Context,
  { route, response, passing }: Passed,
): MaybeNext {
  // A POST that passes for another reason than its method is a read.
  if (isSafe(request.method) || passing.reason !== 'method') return undefined;
  const { sites, invalidations } = parts.cache;
  const { host } = request;
  const targets = invalidatedTargets(request, response.status, response.head);
  if (targets.length > 0 && route.rewritten !== undefined) targets.push(route.rewritten);
  const keys: string[] = [];
  for (const changed of targets) {
    const found = sites.find(host, changed);
    const site = found?.otherwise ?? found;
    const target = site?.targetOf(changed);
    if (!site || target === undefined) continue;
    // Earlier settings may have cached the URL with all of its query, and they may come back.
    for (const name of new Set([target, site.isOrigin ? changed : target]))
      keys.push(site.keyOf(name, host, 'http'), site.keyOf(name, host, 'https'));
  }
  return keys.length > 0 ? (invalidations.invalidate(keys) as Promise<undefined>) : undefined;
}
