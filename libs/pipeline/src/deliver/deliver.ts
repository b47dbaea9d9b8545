import { buffers } from '@covey/bytes';
import { goesOnInBlocks, wantsCompression } from '@covey/copies';
import { LargeObject, whyUnreadable } from '@covey/large-objects';
import type { Context, MaybeNext, Next } from '../context.ts';
import { outcomeOf, type Outcome } from '../outcome.ts';
import {
  answered,
  passing,
  type Answered,
  type FoundCopy,
  type Passed,
  type State,
} from '../state.ts';
import { bytesOf, represent, wholeResponse } from './representation.ts';

export function compress(context: Context, state: FoundCopy): MaybeNext {
  const { copy, lookup, outcome, template } = state;
  if (template || outcome.kind === 'stale' || !wantsCompression(copy.content.meta!, lookup.query))
    return undefined;
  // A compression may outlast this request, and goes on reading the body.
  if (copy.ownsBody) copy.ownsBody = false;
  const compressing = context.parts.role.compress?.(state);
  return compressing && orStartOver(state, compressing);
}

/** Secures every block that the response needs, in the cluster's cache or from the source, before its first byte is sent. */
export function download(context: Context, state: FoundCopy): MaybeNext {
  if (!goesOnInBlocks(state.copy)) return undefined;
  const object = largeObjectOf(context, state);
  const reading = async (): Promise<Answered> => {
    const response = await represent(context.request, state.copy.content.meta!, object);
    return answered(state.route, response, outcomeWith(object, state), state);
  };
  return orStartOver(state, reading());
}

export function deliver({ request }: Context, state: FoundCopy): Next {
  const { route, copy, outcome, lookup, template } = state;
  const stored = copy.content.meta!;
  // A template's validators and positions say nothing about the page.
  if (template) return answered(route, wholeResponse(stored, copy.body), outcome, state);
  if (!lookup.hasConditionOrRange) {
    const whole = wholeResponse(stored, copy.body);
    if (!copy.ownsBody || route.ruling.mayUseEsi) return answered(route, whole, outcome, state);
    const body = buffers.handOver(copy.body as Uint8Array);
    return answered(route, { ...whole, body }, outcome, state);
  }
  const response = represent(request, stored, bytesOf(stored, copy.body));
  return response instanceof Promise
    ? response.then((made) => answered(route, made, outcome, state))
    : answered(route, response, outcome, state);
}

export function forward(_context: Context, state: Passed): Answered {
  return answered(
    state.route,
    state.response,
    { kind: 'passed', reason: state.passing.reason },
    state,
  );
}

export const largeObjectOf = ({ parts }: Context, { lookup, copy }: FoundCopy): LargeObject =>
  new LargeObject(lookup, copy, parts.cache.blocks!);

/** A head in memory is no hit if the bytes have to come from the source. */
export const outcomeWith = ({ firstBlock }: LargeObject, { outcome }: FoundCopy): Outcome =>
  outcome.kind === 'hit' && firstBlock ? outcomeOf(firstBlock, false) : outcome;

/**
 * Nothing has been sent yet, so a request can start over if a large object's blocks cannot be had. It gets one try with a
 * new head, and then the cache steps aside.
 */
export function orStartOver({ lookup }: FoundCopy, reading: Promise<State>): Promise<State> {
  return reading.catch((error: unknown) => {
    const why = whyUnreadable(error);
    if (!why) throw error;
    if (why === 'outdated' && !lookup.isRetry) return { ...lookup, isRetry: true };
    return passing(lookup.route, lookup.key, 'miss');
  });
}
