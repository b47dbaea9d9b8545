import { discard } from '@covey/bytes';
import { toFieldMap, type Fields } from '@covey/http-cache';
import { errorResponse, type HttpRequest, type HttpResponse } from '@covey/http-server';
import type { Context, Step } from '../context.ts';
import { OWN_ANSWER } from '../outcome.ts';
import { limitRateOfAnswered } from '../route/apply-rules.ts';
import { redirectToHttps } from '../route/https-redirect.ts';
import { useErrorPage } from '../deliver/error-pages.ts';
import { presentOwn } from '../deliver/present.ts';
import { HOOK_FAILED_TEXT } from './hooks.ts';
import { responseFrom } from './own-response.ts';
import { RequestView } from './request-view.ts';
import { ResponseView } from './response-view.ts';

/** A request that `onRequest` has seen. */
export interface Hooked {
  readonly view: RequestView;
  /** As the client sent it. */
  readonly received: HttpRequest;
  hasAnswered: boolean;
}

/** Calls `onRequest`, in the first process that a client's request reaches, and for each ESI fragment. */
export function onRequest(context: Context): Step {
  const { hooks } = context.parts;
  if (!hooks?.has('onRequest') || !(context.isFromClient || context.inclusion)) return;
  // The redirect must name the URL that the client asked for.
  if (!context.response) redirectToHttps(context);
  if (context.response) return;

  const { request, client, inclusion } = context;
  // A fragment is judged by the client's own credentials, which the hook may have taken from the page's request.
  const fields = context.fieldsBeforeHook;
  const view = new RequestView(
    request.method,
    request.target,
    fields ? { ...client, fields, host: hostIn(fields) ?? client.host } : client,
  );
  const hooked: Hooked = (context.hooked = { view, received: request, hasAnswered: false });
  const answer = (response: HttpResponse): void => {
    hooked.hasAnswered = true;
    context.answer(response);
    if (!inclusion) limitRateOfAnswered(context);
  };
  return hooks.call({
    name: 'onRequest',
    views: [view],
    target: request.target,
    complete: (returned) => (returned === view ? undefined : responseFrom(returned)),
    finish(response) {
      if (response) answer(response as HttpResponse);
      // A fragment has its page's changes already, so only an answer counts.
      else if (!inclusion) takeChanges(context, view);
    },
    fail() {
      context.site = context.parts.sites.find(request.host, request.target);
      answer(errorResponse(500, HOOK_FAILED_TEXT));
    },
  });
}

const hostIn = (fields: Fields) => toFieldMap(fields).get('host')?.toLowerCase();

function takeChanges(context: Context, view: RequestView): void {
  const digest = RequestView.digestOfKey(view);
  const changed = RequestView.changed(view, context.request);
  if (RequestView.hidesClimb(view)) return context.answerError(400, 'The path is malformed.');
  if (digest !== '') context.keyParts = [digest];
  if (view.pass) context.isPassedByHook = true;
  if (!changed) return;
  context.fieldsBeforeHook = context.client.fields;
  context.request = changed.request;
  context.client = changed.client;
}

/** Calls `onResponse`, in that same process. */
export function onResponse(context: Context): Step {
  const { hooks } = context.parts;
  if (!hooks?.has('onResponse') || !context.isFromClient || context.isChallenge) return;
  const { method, target } = context.request;
  const response = context.response!;
  const view = new ResponseView(response.status, response.fieldLines + response.extraLines);
  return hooks.call({
    name: 'onResponse',
    views: [view, context.hooked?.view ?? new RequestView(method, target, context.client)],
    target,
    finish: () => (context.response = ResponseView.applied(view, response)),
    fail() {
      discard(response.body);
      response.tunnel?.destroy();
      const ownLine = context.parts.cacheStatus.lineFor(OWN_ANSWER);
      const failure = errorResponse(500, HOOK_FAILED_TEXT, ownLine);
      context.answer({ ...failure, fieldLines: presentOwn(context, failure) });
      useErrorPage(context);
    },
  });
}
