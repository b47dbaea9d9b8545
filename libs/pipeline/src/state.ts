import { ageOf, type Lookup, type Meta, type StoredResponse } from '@covey/copies';
import { errorResponse, type HttpResponse } from '@covey/http-server';
import type { Found } from '@covey/object-space';
import type { Authorizer, Guards, Ruling, Site } from '@covey/rules';
import { OWN_ANSWER, type Outcome, type PassReason } from './outcome.ts';

/** A request's site, and what its rules come to. */
export interface Route {
  readonly site: Site;
  readonly ruling: Ruling;
  readonly guards: Guards;
  /** What the source is asked for in place of the request's target. */
  readonly rewritten: string | undefined;
}

/** How far a request has come, with all that is known of it by then. */
export type State = Arrived | Guarded | Cacheable | Passing | Passed | FoundCopy | Answered;

export interface Arrived {
  readonly stage: 'arrived';
  readonly route: undefined;
}

/** A service has yet to let it in. */
export interface Guarded {
  readonly stage: 'guarded';
  readonly route: Route;
  readonly service: Authorizer;
}

/** The cache may answer it. */
export interface Cacheable extends Lookup {
  readonly stage: 'cacheable';
  readonly route: Route;
  readonly hasConditionOrRange: boolean;
  /** It has started over, since the blocks of a large object could not be had. */
  readonly isRetry: boolean;
  /** The origin has yet to let it in, and until then it may not be given a copy. */
  readonly awaitsOrigin: boolean;
}

/** The cache has no part in it. */
export interface Passing {
  readonly stage: 'passing';
  /** Unset if no site is known for it. */
  readonly route: Route | undefined;
  /** What a dispatcher picks its node by. */
  readonly key: string;
  readonly reason: PassReason;
  /** Its range is kept from the source, which has answered that with a piece of an ESI template. */
  readonly wantsWhole: boolean;
}

/** The source has answered a request that passed. */
export interface Passed {
  readonly stage: 'passed';
  readonly route: Route;
  readonly passing: Passing;
  readonly response: HttpResponse;
  readonly isTemplate: boolean;
}

/** There is a copy, or a response that was fetched for the cache. */
export interface FoundCopy {
  readonly stage: 'found';
  readonly route: Route;
  readonly lookup: Cacheable;
  readonly copy: Found<Meta>;
  readonly outcome: Outcome;
  readonly ageMs: number;
  /** It may hold ESI tags. One that could not be searched in time names the stored response, which learns the answer later. */
  readonly template: boolean | StoredResponse;
}

/** There is a response for the client. The phases that remain only finish it. */
export interface Answered {
  readonly stage: 'answered';
  readonly route: Route | undefined;
  response: HttpResponse;
  outcome: Outcome;
  /** What the response was made from. Unset for a node's response, and for Covey's own errors and redirects. */
  readonly from: FoundCopy | Passed | 'hook' | 'rule' | 'authorizer' | 'challenge' | undefined;
}

export const ARRIVED: Arrived = { stage: 'arrived', route: undefined };

export function passing(route: Route | undefined, key: string, reason: PassReason): Passing {
  return { stage: 'passing', route, key, reason, wantsWhole: false };
}

export function found(
  lookup: Cacheable,
  copy: Found<Meta>,
  outcome: Outcome,
  nowMs: number,
): FoundCopy {
  const { route } = lookup;
  return {
    stage: 'found',
    route,
    lookup,
    copy,
    outcome,
    ageMs: ageOf(copy, nowMs),
    template: false,
  };
}

export function answered(
  route: Route | undefined,
  response: HttpResponse,
  outcome = OWN_ANSWER,
  from: Answered['from'] = undefined,
): Answered {
  return { stage: 'answered', route, response, outcome, from };
}

export function refused(route: Route | undefined, status: number, text: string): Answered {
  return answered(route, errorResponse(status, text));
}
