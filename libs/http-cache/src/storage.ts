import { parseHttpDate } from './dates.ts';
import type { Demands } from './demands.ts';
import {
  millisecondsOf,
  parseCacheControl,
  responseDirectives,
  type Directives,
} from './directives.ts';
import { listOf } from './fields.ts';
import { admits, type Freshness } from './freshness.ts';
import type { Head } from './head.ts';

export type NotStored =
  | 'status'
  | 'no-store'
  | 'private'
  | 'set-cookie'
  | 'vary-star'
  | 'event-stream'
  | 'authorization'
  | 'cookie'
  | 'no-lifetime'
  | 'rule';

/** What the operator adds to the origin's word. None of it makes a private response shared. */
export interface LifetimeRules {
  /** Replaces the origin's lifetime of a 2xx response. */
  readonly overrideMs?: number | undefined;
  /** Used where the origin names none, for a status below 400 that may be cached without one. */
  readonly defaultMs?: number | undefined;
  /** The same two, from a rule that is meant for this response whatever its status. */
  readonly statusOverrideMs?: number | undefined;
  readonly statusDefaultMs?: number | undefined;
  readonly staleWhileRevalidateMs?: number | undefined;
  readonly staleIfErrorMs?: number | undefined;
  /** Which of those windows also hold for a response with s-maxage. */
  readonly besideSharedMaxAge?: { staleWhileRevalidate: boolean; staleIfError: boolean };
  /** The response is taken to have been made when it arrived, less its Age. */
  readonly ignoresDate?: boolean;
}

export interface Received {
  readonly status: number;
  readonly head: Head;
  /** On the calendar. */
  readonly atMs: number;
  /** How long the source took to answer. */
  readonly delayMs: number;
}

/** RFC 9110, 15.1. */
const HEURISTIC_STATUSES = new Set([200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501]);
const UNDERSTOOD_STATUSES = new Set([
  ...HEURISTIC_STATUSES,
  302,
  303,
  307,
  400,
  403,
  500,
  502,
  503,
  504,
]);
/** These answer one request's conditions or credentials, not its URL. RFC 6585 names the last four. */
const NEVER_STORED = new Set([206, 304, 401, 407, 412, 416, 428, 429, 431, 511]);
export const isStorableStatus = (status: number): boolean => !NEVER_STORED.has(status);
const HEURISTIC_SHARE = 0.1;
const MAX_HEURISTIC_MS = 86_400_000;

/** Whether a shared cache may store a response to a GET (RFC 9111, 3), and on what terms. */
export function judge(
  response: Received,
  demands: Demands,
  rules: LifetimeRules,
): Freshness | NotStored {
  const { status, head } = response;
  const { directives, targeted } = responseDirectives(head);
  const reason = reasonNotToStore(response, directives);
  if (reason) return reason;

  const date = rules.ignoresDate ? undefined : head.get('date');
  const dateMs = parseHttpDate(date) ?? response.atMs;
  const overrideMs = rules.statusOverrideMs ?? (status < 300 ? rules.overrideMs : undefined);
  const explicitMs =
    overrideMs ??
    explicitLifetimeMs(directives, targeted ? undefined : head.get('expires'), dateMs);
  const marked = explicitMs !== undefined || directives.has('public');
  if (!marked && !HEURISTIC_STATUSES.has(status) && rules.statusDefaultMs === undefined)
    return 'status';

  const noCache = directives.has('no-cache') && overrideMs === undefined;
  const neverStale =
    noCache || directives.has('must-revalidate') || directives.has('proxy-revalidate');
  // s-maxage forbids stale use too, but an origin that names a window beside it means that window.
  const mustRevalidate = neverStale || directives.has('s-maxage');
  const windowMs = (name: string, ruleMs = 0, isMeant = false): number =>
    neverStale
      ? 0
      : (millisecondsOf(directives, name) ?? (mustRevalidate && !isMeant ? 0 : ruleMs));
  const { staleWhileRevalidate, staleIfError } = rules.besideSharedMaxAge ?? {};
  const forAll = ['public', 'must-revalidate', 's-maxage'].some((name) => directives.has(name));
  const defaultMs = rules.statusDefaultMs ?? (status < 400 ? rules.defaultMs : undefined);
  const freshness: Freshness = {
    lifetimeMs: noCache ? 0 : (explicitMs ?? defaultMs ?? heuristicLifetimeMs(head, dateMs)),
    initialAgeMs: initialAgeMs(response, dateMs),
    staleWhileRevalidateMs: windowMs(
      'stale-while-revalidate',
      rules.staleWhileRevalidateMs,
      staleWhileRevalidate,
    ),
    staleIfErrorMs: windowMs('stale-if-error', rules.staleIfErrorMs, staleIfError),
    mustRevalidate,
    audience: marked ? (forAll ? 'all' : 'cookies') : 'anonymous',
  };
  if (!admits(freshness, demands)) return demands.authorized ? 'authorization' : 'cookie';
  // A stale window is for content that may be cached, and must not make the rest so.
  const reusable =
    freshness.lifetimeMs > 0 ||
    (marked && freshness.staleWhileRevalidateMs + freshness.staleIfErrorMs > 0);
  if (reusable) return freshness;
  const validatable = status === 200 && (head.has('etag') || head.has('last-modified'));
  return validatable
    ? { ...freshness, staleWhileRevalidateMs: 0, staleIfErrorMs: 0 }
    : 'no-lifetime';
}

/** `private` and `no-cache` with field names are taken as if they had none, which the RFC allows. */
function reasonNotToStore(
  { status, head }: Received,
  directives: Directives,
): NotStored | undefined {
  if (NEVER_STORED.has(status)) return 'status';
  if (directives.has('must-understand')) {
    if (!UNDERSTOOD_STATUSES.has(status)) return 'status';
  } else if (directives.has('no-store')) return 'no-store';
  // A field for CDNs is often set for a whole site, and must not publish what an application keeps private.
  if (directives.has('private') || parseCacheControl(head.get('cache-control')).has('private'))
    return 'private';
  if (head.has('set-cookie')) return 'set-cookie';
  if (listOf(head.get('vary')).includes('*')) return 'vary-star';
  return /^text\/event-stream/i.test(head.get('content-type') ?? '') ? 'event-stream' : undefined;
}

/** RFC 9111, 4.2.1. An Expires that is no date lies in the past. */
function explicitLifetimeMs(
  directives: Directives,
  expires: string | undefined,
  dateMs: number,
): number | undefined {
  const directedMs =
    millisecondsOf(directives, 's-maxage') ?? millisecondsOf(directives, 'max-age');
  if (directedMs !== undefined || expires === undefined) return directedMs;
  return Math.max(0, (parseHttpDate(expires) ?? 0) - dateMs);
}

/** RFC 9111, 4.2.2. */
function heuristicLifetimeMs(head: Head, dateMs: number): number {
  const unchangedMs = dateMs - (parseHttpDate(head.get('last-modified')) ?? dateMs);
  return Math.floor(Math.max(0, Math.min(unchangedMs * HEURISTIC_SHARE, MAX_HEURISTIC_MS)));
}

/**
 * RFC 9111, 4.2.3 and 5.1: of a list the first member counts, and what is no number is ignored. Digits
 * with something after them are believed, since too low an age is the harmful error. Date is rounded
 * down to a second, so only what exceeds a second is taken as age.
 */
function initialAgeMs({ head, atMs, delayMs }: Received, dateMs: number): number {
  const ageSeconds = Math.min(Number(/^\d+/.exec(head.get('age') ?? '')?.[0] ?? 0), 2 ** 31);
  return Math.round(Math.max(ageSeconds * 1000, atMs - delayMs - dateMs - 1000));
}
