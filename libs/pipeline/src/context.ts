import type { Client } from '@covey/copies';
import type { Inclusion } from '@covey/esi';
import type { Fields } from '@covey/http-cache';
import type { HttpRequest } from '@covey/http-server';
import type { RateLimits } from '@covey/rules';
import type {
  CountedOutcome,
  FragmentResult,
  Log,
  ResponseMeter,
  Span,
  Tracer,
} from '@covey/telemetry';
import type { Clients } from './accept/clients.ts';
import type { Consents } from './authorize/consents.ts';
import type { Hooks } from './hooks/hooks.ts';
import type { RequestView } from './hooks/request-view.ts';
import type { AccessLog } from './log/access-log.ts';
import type { CacheStatus } from './log/cache-status.ts';
import type { MemberCache } from './roles/member-cache.ts';
import type { BodyLimit } from './route/body-limit.ts';
import type { Answered, Cacheable, FoundCopy, Passing, State } from './state.ts';

/** What a phase decides: the request's next state. It is a promise only if the request has to wait. */
export type Next = State | Promise<State>;
/** The same, from a phase that may have nothing to change. */
export type MaybeNext = State | undefined | Promise<State | undefined>;

/** What a node and a dispatcher do differently. */
export interface Role {
  readonly cache: MemberCache;
  /** May send a client that has reached a busy node on to another. */
  redirect?(context: Context): Answered | undefined;
  /** Looks for a copy in this process. */
  lookup(context: Context, state: Cacheable): MaybeNext;
  /** Gets from elsewhere what `lookup` did not find. */
  fetch(context: Context, state: Cacheable): Next;
  pass(context: Context, state: Passing): Next;
  /** Gives the compressed copy in place of a text's original. */
  compress?(state: FoundCopy): Promise<State>;
}

/** What the operator's reports are told of requests. */
export interface Observer {
  onUncached(context: Context, state: Answered): void;
  /** If it wants the client's response, it gives what to call once the body has been sent. */
  onResponse(
    context: Context,
    state: Answered,
    waitedMs: number,
  ): ((sizeBytes: number) => void) | undefined;
}

/** All that the phases of one process work with. */
export interface Parts {
  readonly role: Role;
  readonly cache: MemberCache;
  readonly clients: Clients;
  readonly load: { waiting: number; maxWaiting: number };
  /** Set if plain HTTP is redirected. The port is known once the process listens. */
  httpsRedirect: { tlsPort: number | undefined } | undefined;
  readonly log: Log;
  readonly tracer: Tracer;
  readonly cacheStatus: CacheStatus;
  readonly meter: ResponseMeter;
  readonly outcomes: Record<CountedOutcome, number>;
  readonly rateLimits: RateLimits;
  readonly consents: Consents;
  readonly esi: { pages: number; readonly fragments: Record<FragmentResult, number> };
  readonly accessLog: AccessLog | undefined;
  readonly hooks: Hooks | undefined;
  /** These three come from libraries that are built on this one, and are set as a member starts. */
  observer: Observer | undefined;
  purges: { answer(context: Context): MaybeNext } | undefined;
  challenges: { answerFor(token: string): Promise<string | undefined> } | undefined;
}

const NONE: readonly string[] = [];

/** Who is asking, and on what terms. What becomes of the request is in its `State`. */
export class Context {
  span: Span | undefined = undefined;
  /** Set on the request for an ESI fragment. */
  inclusion: Inclusion | undefined = undefined;
  /** Too many requests are waiting, so this one is answered from a cache or not at all. */
  hitsOnly = false;
  /** Set if `onRequest` was called in this process: what it was shown, and the request as the client sent it. */
  hooked: { readonly view: RequestView; readonly received: HttpRequest } | undefined = undefined;
  /** What `onRequest` has decided, here or in a dispatcher. */
  isPassedByHook = false;
  /** Digests of what a hook, or the headers that a service gave, add to the key. */
  keyParts = NONE;
  /** The ids of the services that have let it in, here or in a dispatcher. */
  consents = NONE;
  /** The rate limits that it counted against before a service was asked. */
  countedLimits = NONE;
  /** The client's own fields, if `onRequest` has changed the request. */
  fieldsBeforeHook: Fields | undefined = undefined;
  /** The body of a POST that is a read, once that has arrived whole. */
  posted: Buffer | undefined = undefined;
  bodyLimit: BodyLimit | undefined = undefined;
  /** Unset until the request first waits, so that a hit is spared the clock. */
  waitingSinceMs: number | undefined = undefined;

  constructor(
    readonly parts: Parts,
    public request: HttpRequest,
    public client: Client,
    /** A dispatcher has counted and logged what it relays. Covey makes requests of its own for fragments and reports. */
    readonly sender: 'client' | 'dispatcher' | 'covey',
  ) {}
}
