import type { HttpRequest, HttpResponse } from '@covey/http-server';
import { accept } from './accept/accept.ts';
import { answerChallenge } from './accept/acme-challenge.ts';
import { RANGE_REFUSED } from './blocks/fetch-stretch.ts';
import { cannotBeJoined } from './blocks/large-object.ts';
import { Context, type Parts, type Phase } from './context.ts';
import { deliver } from './deliver/deliver.ts';
import { useErrorPage } from './deliver/error-pages.ts';
import { assemble } from './esi/assemble.ts';
import { findTemplate } from './esi/find-template.ts';
import { answerFailure } from './fetch/failures.ts';
import { fetch } from './fetch/fetch.ts';
import { tryOtherwise } from './fetch/otherwise.ts';
import { onRequest, onResponse } from './hooks/client-hooks.ts';
import { key } from './key/key.ts';
import { failureOf } from './log/http-spans.ts';
import { log } from './log/log.ts';
import { lookup } from './lookup/lookup.ts';
import { route } from './route/route.ts';
import { store } from './store/store.ts';

/** A request's life, in a dispatcher as in a node. A phase with nothing to do for a request returns at once. */
const PHASES: readonly Phase[] = [
  accept, // Who the client is, and whether it is within the limits.
  answerChallenge, // A certificate authority's question.
  onRequest, // The operator's hook, which may change the request or answer it.
  route, // The site and its rules: an answer of Covey's own, the cache, or a pass.
  key, // The cache key, and what the source will be shown.
  lookup, // A copy in this process.
  fetch, // A copy from a peer, or the answer of a node or the source; a stale copy if that fails.
  tryOtherwise, // The last three again for a site's origin, if its files lack the answer.
  findTemplate, // Whether the answer has ESI tags, where a rule allows them.
  store, // What the answer changes in the cache.
  deliver, // Conditions, ranges and the client's headers.
  (context) => assemble(context, runFragment), // A template's fragments, each a request of its own.
  useErrorPage, // The site's own page for an error.
  onResponse, // The operator's hook, which may change the response's head.
];

/** Runs the phases in order, and then `log`. If none has to wait, as on a hit, there is no promise. */
export function run(context: Context, firstPhase = 0): HttpResponse | Promise<HttpResponse> {
  for (let index = firstPhase; index < PHASES.length; index++) {
    const waiting = PHASES[index]!(context);
    if (!waiting) continue;
    context.noteWaiting();
    return waiting.then(
      () => resume(context, index + 1),
      (error: unknown) => resume(context, PHASES.indexOf(recover(context, error))),
    );
  }
  return log(context);
}

export const respond = (parts: Parts, request: HttpRequest) => run(new Context(parts, request));

/** A fragment's client is its page's, so `accept` has nothing to find out. */
const runFragment = (context: Context) => run(context, PHASES.indexOf(onRequest));

function resume(context: Context, phase: number): HttpResponse | Promise<HttpResponse> {
  context.parts.load.waiting--;
  return run(context, phase);
}

/** Gives the phase to go on with. Nothing has been sent yet, so a request can start over. */
function recover(context: Context, error: unknown): Phase {
  context.copy = undefined;
  const isRangeRefused = failureOf(error) === RANGE_REFUSED;
  if (!isRangeRefused && !cannotBeJoined(error)) {
    answerFailure(context, error);
    return deliver;
  }
  // A large object's blocks cannot be had. It gets one try with a new head, and then the cache steps aside.
  if (isRangeRefused || context.hasRestarted) context.pass('miss');
  context.hasRestarted = true;
  return lookup;
}
