import { discard } from '@covey/bytes';
import { toFieldMap } from '@covey/http-cache';
import { errorResponse, type HttpResponse } from '@covey/http-server';
import { nameOfLimit } from '@covey/rules';
import type { Context, MaybeNext } from '../context.ts';
import { useErrorPage } from '../deliver/error-pages.ts';
import { present } from '../deliver/present.ts';
import { findRoute, limitRate } from '../route/apply-rules.ts';
import { answered, refused, type Answered } from '../state.ts';
import { HOOK_FAILED_TEXT } from './hooks.ts';
import { responseFrom } from './own-response.ts';
import { RequestView } from './request-view.ts';
import { ResponseView } from './response-view.ts';

/** Calls `onRequest`, in the first process that a client's request reaches, and for each ESI fragment. */
export function onRequest(context: Context): MaybeNext {
  const { parts, request, client, inclusion, fieldsBeforeHook: fields } = context;
  const { hooks } = parts;
  if (!hooks?.has('onRequest') || (context.sender !== 'client' && !inclusion)) return undefined;
  // A fragment is judged by the client's own credentials, which the hook may have taken from the page's request.
  const host = fields && toFieldMap(fields).get('host')?.toLowerCase();
  const shown = fields ? { ...client, fields, host: host ?? client.host } : client;
  const view = new RequestView(request.method, request.target, shown);
  context.hooked = { view, received: request };
  const answer = (response: HttpResponse, from?: 'hook') =>
    answerWithinLimit(context, view, response, from);
  return hooks.call({
    name: 'onRequest',
    views: [view],
    target: request.target,
    complete: (returned) => (returned === view ? undefined : responseFrom(returned)),
    finish(response) {
      if (response) return answer(response as HttpResponse, 'hook');
      if (RequestView.hidesClimb(view)) return answer(errorResponse(400, 'The path is malformed.'));
      // A fragment has its page's changes already, so only an answer counts.
      if (!inclusion) takeChanges(context, view);
      return undefined;
    },
    fail: () => answer(errorResponse(500, HOOK_FAILED_TEXT)),
  });
}

/**
 * What a hook answers counts against the rate limit, or a client could guess without end at what the hook asks for. A
 * right guess would count under the URL as the hook has left it, so the limits of that hold too.
 */
function answerWithinLimit(
  context: Context,
  view: RequestView,
  response: HttpResponse,
  from?: 'hook',
): Answered {
  const route = findRoute(context);
  const asLeft = findRoute({
    ...context,
    request: { ...context.request, ...RequestView.addressOf(view) },
  });
  const limits = [route, asLeft].flatMap((each) => each?.guards.rateLimits ?? []);
  const distinct = new Map(limits.map((each) => [nameOfLimit(each), each]));
  return (
    limitRate(context, route, [...distinct.values()]) ?? answered(route, response, undefined, from)
  );
}

function takeChanges(context: Context, view: RequestView): void {
  const digest = RequestView.digestOfKey(view);
  const changed = RequestView.changed(view, context.request);
  if (digest !== '') context.keyParts = [digest];
  if (view.pass) context.isPassedByHook = true;
  if (!changed) return;
  context.fieldsBeforeHook = context.client.fields;
  context.request = changed.request;
  context.client = changed.client;
}

/** Calls `onResponse`, in the process that the client has reached. */
export function onResponse(context: Context, state: Answered): Promise<void> | void {
  const { parts, request, client, sender, hooked } = context;
  if (!parts.hooks?.has('onResponse') || sender !== 'client' || state.from === 'challenge') return;
  const { response } = state;
  const view = new ResponseView(response.status, response.head.concat(response.extra));
  return parts.hooks.call({
    name: 'onResponse',
    views: [view, hooked?.view ?? new RequestView(request.method, request.target, client)],
    target: request.target,
    finish: () => void (state.response = ResponseView.applied(view, response)),
    fail() {
      discard(response.body);
      response.tunnel?.destroy();
      const failure = refused(state.route, 500, HOOK_FAILED_TEXT);
      present(context, failure);
      useErrorPage(context, failure);
      Object.assign(state, failure);
    },
  });
}
