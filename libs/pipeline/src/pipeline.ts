import type { HttpRequest, HttpResponse } from '@covey/http-server';
import { accept, applyLimits } from './accept/accept.ts';
import { answerChallenge } from './accept/acme-challenge.ts';
import { askService } from './authorize/ask-service.ts';
import { keepPrivate } from './authorize/keep-private.ts';
import type { Context, MaybeNext, Next, Parts } from './context.ts';
import { compressUncached } from './deliver/compress-uncached.ts';
import { compress, deliver, download, forward } from './deliver/deliver.ts';
import { useErrorPage } from './deliver/error-pages.ts';
import { present } from './deliver/present.ts';
import { assemble } from './esi/assemble.ts';
import { findTemplateInCopy, findTemplateInPassed } from './esi/find-template.ts';
import { answerFailure } from './fetch/failures.ts';
import { invalidateChanged, pass } from './fetch/pass.ts';
import { onRequest, onResponse } from './hooks/client-hooks.ts';
import { log } from './log/log.ts';
import { redirectToHttps } from './route/https-redirect.ts';
import { keyByBody } from './route/posted-reads.ts';
import { respondIfError } from './route/respond.ts';
import { answerPurge, route, tryOtherwise } from './route/route.ts';
import { ARRIVED, type Answered, type State } from './state.ts';

type Phase<At, Result> = (context: Context, state: At) => Result;
/** The last phase of a stage must lead to another. Only a request that is answered has nowhere to go. */
type Phases = {
  readonly [At in State as At['stage']]: At extends Answered
    ? readonly Phase<At, Promise<void> | void>[]
    : readonly [...Phase<At, MaybeNext>[], Phase<At, Next>];
};

/**
 * A request's life, in a dispatcher as in a node. The phases of a stage run in order. One that returns nothing lets the
 * request go on, and one that returns a state of another stage sends it to the first phase of that.
 */
const PHASES: Phases = {
  arrived: [
    answerChallenge, // A certificate authority's question, which nothing may stand in the way of.
    applyLimits, // Too many requests are waiting.
    redirectToHttps,
    onRequest, // The operator's hook, which may change the request or answer it.
    answerPurge, // A purge that an application sends.
    route, // The site and its rules: an answer of Covey's own, the cache, or a pass.
  ],
  guarded: [
    askService, // `authorize`, after which the rules go on.
  ],
  cacheable: [
    (context, state) => context.parts.role.lookup(context, state), // A copy in this process, once the origin has let the client in.
    (context, state) => context.parts.role.fetch(context, state), // A peer's, or the answer of the source or a node.
  ],
  found: [
    tryOtherwise, // A site's files lack it, so its origin is asked.
    findTemplateInCopy, // Whether it has ESI tags, where a rule allows them.
    compress, // The compressed copy of a text, which is made if there is none.
    download, // A large object's response, once its blocks are certain to come.
    deliver, // Any other copy's response, with the client's conditions and ranges applied.
  ],
  passing: [
    keyByBody, // A POST that a rule takes for a read is cacheable once its body is here.
    pass,
  ],
  passed: [
    tryOtherwise,
    invalidateChanged, // A POST or the like has made copies out of date.
    findTemplateInPassed,
    forward,
  ],
  answered: [
    respondIfError, // A rule's answer in place of the source's failure.
    present, // The rules' headers, Age and Cache-Status.
    (context, state) => assemble(context, state, run), // A template's fragments, each a request of its own.
    keepPrivate, // What `authorize` guards is for no shared cache.
    useErrorPage, // The site's own page for an error.
    compressUncached, // A text that has no compressed copy, as it streams.
    onResponse, // The operator's hook, which may change the response's head.
    log,
  ],
};

/** Takes a request through its phases. If none has to wait, as on a hit, there is no promise. */
export function run(
  context: Context,
  state: State = ARRIVED,
  index = 0,
): Answered | Promise<Answered> {
  let phases = PHASES[state.stage] as readonly Phase<State, MaybeNext>[];
  while (index < phases.length) {
    const next = phases[index++]!(context, state);
    if (next === undefined) continue;
    if (next instanceof Promise) return resumeAfter(next, context, state, index);
    if (next.stage !== state.stage) {
      phases = PHASES[next.stage] as typeof phases;
      index = 0;
    }
    state = next;
  }
  return state as Answered;
}

async function resumeAfter(
  waiting: Promise<State | undefined>,
  context: Context,
  state: State,
  index: number,
): Promise<Answered> {
  const { load } = context.parts;
  let next: State;
  load.waiting++;
  context.waitingSinceMs ??= performance.now();
  try {
    next = (await waiting) ?? state;
  } catch (error) {
    next = answerFailure(context, state, error);
  }
  load.waiting--;
  const rest = run(context, next, next.stage === state.stage ? index : 0);
  return rest instanceof Promise ? await rest : rest;
}

export function respond(parts: Parts, request: HttpRequest): HttpResponse | Promise<HttpResponse> {
  const end = run(accept(parts, request));
  return end instanceof Promise ? end.then(responseOf) : end.response;
}

const responseOf = ({ response }: Answered): HttpResponse => response;
