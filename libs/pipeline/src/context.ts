import type { InspectedRequest, NodeInspection } from '@covey/cluster';
import type { Fields } from '@covey/http-cache';
import { errorResponse, type HttpRequest, type HttpResponse } from '@covey/http-server';
import type { Found, ObjectSpace } from '@covey/object-space';
import {
  NO_GUARDS,
  NO_RULES,
  type Guards,
  type RateLimits,
  type Ruling,
  type Site,
  type Sites,
} from '@covey/rules';
import type {
  CountedOutcome,
  FragmentResult,
  Log,
  ResponseMeter,
  SiteFigures,
  Span,
  Tracer,
} from '@covey/telemetry';
import type { Clients } from './accept/clients.ts';
import type { BlockService } from './blocks/block-service.ts';
import type { Inclusion } from './esi/page.ts';
import type { Hooked } from './hooks/client-hooks.ts';
import type { Hooks } from './hooks/hooks.ts';
import type { AccessLog } from './log/access-log.ts';
import type { CacheStatus } from './log/cache-status.ts';
import type { PassReasonCounter } from './log/pass-reasons.ts';
import type { SiteTallies } from './log/site-tallies.ts';
import type { Tail } from './log/tail.ts';
import { OWN_ANSWER, type Outcome, type PassReason } from './outcome.ts';
import type { Client, Query } from './query.ts';
import type { BodyLimit } from './route/body-limit.ts';
import { ageOf, type Meta, type StoredHead } from './stored-head.ts';

export type HttpSpace = ObjectSpace<Query, Meta>;

/** A phase gives a promise only if the request has to wait. */
export type Step = Promise<unknown> | void;
export type Phase = (context: Context) => Step;

/** What a node and a dispatcher do differently. */
export interface Role {
  /** In `route`: may answer a request before any site sees it. */
  intercept(context: Context): Step;
  lookup(context: CacheContext): Step;
  fetch(context: Context): Step;
  store(context: Context): Step;
  figures(): SiteFigures;
  /** For `deliver`, in a process that serves large objects. */
  readonly blocks?: BlockService;
  /** For `covey inspect`, in a process that reads the sources. */
  inspect?(parts: Parts, request: InspectedRequest): Promise<NodeInspection>;
}

/** All that the phases of one process work with. */
export interface Parts {
  readonly role: Role;
  readonly clients: Clients;
  readonly sites: Sites;
  readonly space: HttpSpace;
  nowMs(): number;
  readonly load: { waiting: number; readonly maxWaiting: number };
  /** Set if plain HTTP is redirected. The port is known once the process listens. */
  readonly httpsRedirect: { tlsPort: number | undefined } | undefined;
  readonly log: Log;
  readonly tracer: Tracer;
  readonly cacheStatus: CacheStatus;
  readonly meter: ResponseMeter;
  readonly outcomes: Record<CountedOutcome, number>;
  readonly passReasons: PassReasonCounter;
  readonly siteTallies: SiteTallies;
  readonly tail: Tail;
  readonly rateLimits: RateLimits;
  readonly esi: { pages: number; readonly fragments: Record<FragmentResult, number> };
  readonly accessLog: AccessLog | undefined;
  readonly hooks: Hooks | undefined;
  /** Gives the answer to a challenge of this cluster's certificate orders. Set once the process has joined. */
  challengeAnswer: ((token: string) => Promise<string | undefined>) | undefined;
}

const NO_KEY_PARTS: readonly string[] = [];

/** One request on its way through the phases. Its fields are in the order in which they are filled. */
export class Context {
  client!: Client;
  /** False if a dispatcher relayed it, which has counted and logged it; or if Covey made it. */
  isFromClient = true;
  /** Set on the request for an ESI fragment. */
  inclusion: Inclusion | undefined = undefined;
  /** Too many requests are waiting, so this one is answered from a cache or not at all. */
  hitsOnly = false;
  span: Span | undefined = undefined;

  /** Set if `onRequest` was called in this process. */
  hooked: Hooked | undefined = undefined;
  isPassedByHook = false;
  /** The client's own fields, if `onRequest` has changed the request. */
  fieldsBeforeHook: Fields | undefined = undefined;
  /** It is the answer to a certificate authority's challenge, which no hook or rule may touch. */
  isChallenge = false;

  site: Site | undefined = undefined;
  ruling: Ruling = NO_RULES;
  guards: Guards = NO_GUARDS;
  /** What the source is asked for in place of the request's target. */
  rewritten: string | undefined = undefined;
  bodyLimit: BodyLimit | undefined = undefined;
  /** Set if the cache has no part in the request. */
  passReason: PassReason | undefined = undefined;

  /** What a hook adds to the key. */
  keyParts = NO_KEY_PARTS;
  key = '';
  /** Set for as long as the cache may answer. */
  query: Query | undefined = undefined;
  hasConditionOrRange = false;

  /** What the response will be made from, unless there is a response already. */
  copy: Found<Meta> | undefined = undefined;
  ageMs = 0;
  response: HttpResponse | undefined = undefined;
  outcome: Outcome = OWN_ANSWER;
  /** The answer may hold ESI tags, so a page is assembled from it. */
  isTemplate = false;
  /** The head of a copy that could not be searched for tags before it was sent. */
  unsearchedHead: StoredHead | undefined = undefined;

  /** A hit is spared the clock. */
  waitingSinceMs: number | undefined = undefined;
  hasRestarted = false;

  constructor(
    readonly parts: Parts,
    public request: HttpRequest,
  ) {}

  usesCache(): this is CacheContext {
    return this.query !== undefined;
  }

  pass(reason: PassReason): void {
    this.passReason = reason;
    this.query = undefined;
  }

  useCopy(copy: Found<Meta>, outcome: Outcome, nowMs = this.parts.nowMs()): void {
    this.copy = copy;
    this.outcome = outcome;
    this.ageMs = ageOf(copy, nowMs);
  }

  answer(response: HttpResponse, outcome: Outcome = OWN_ANSWER): void {
    this.response = response;
    this.outcome = outcome;
  }

  answerError(status: number, text: string): void {
    this.answer(errorResponse(status, text));
  }

  noteWaiting(): void {
    this.parts.load.waiting++;
    this.waitingSinceMs ??= performance.now();
  }
}

/** A request that the cache may answer. */
export type CacheContext = Context & { readonly site: Site; readonly query: Query };
