import type { Demands } from './demands.ts';

/** The terms on which a stored response may be reused. Plain JSON. */
export interface Freshness {
  readonly lifetimeMs: number;
  /** The response's age at the moment it was asked for (RFC 9111, 4.2.3). */
  readonly initialAgeMs: number;
  /** RFC 5861. Both count from the end of the lifetime. */
  readonly staleWhileRevalidateMs: number;
  readonly staleIfErrorMs: number;
  /** A client's max-stale has no effect. */
  readonly mustRevalidate: boolean;
  /**
   * Whom it may answer: only requests without credentials, if nobody marked it as cacheable; also
   * those with a cookie; or also those with Authorization (RFC 9111, 3.5).
   */
  readonly audience: 'anonymous' | 'cookies' | 'all';
}

/** `refresh` is stale, but may be served while a fetch runs in the background. */
export type Usability = 'usable' | 'refresh' | 'unusable';

export function admits(
  { audience }: Pick<Freshness, 'audience'>,
  { authorized, cookie }: Demands,
): boolean {
  return audience === 'all' || (!authorized && (audience === 'cookies' || !cookie));
}

/** `remainingMs` is how much of the lifetime is left, and negative once that is over. */
export function usabilityOf(
  freshness: Freshness,
  ageMs: number,
  remainingMs: number,
  demands: Demands,
): Usability {
  const { validate, maxAgeMs, minFreshMs, maxStaleMs } = demands;
  if (validate || (maxAgeMs !== undefined && ageMs > maxAgeMs)) return 'unusable';
  if (minFreshMs !== undefined && remainingMs < minFreshMs) return 'unusable';
  if (remainingMs > 0) return 'usable';
  if (-remainingMs < freshness.staleWhileRevalidateMs) return 'refresh';
  return !freshness.mustRevalidate && -remainingMs < (maxStaleMs ?? 0) ? 'usable' : 'unusable';
}

export function usableOnError(freshness: Freshness, remainingMs: number): boolean {
  return -remainingMs < freshness.staleIfErrorMs;
}

/**
 * Whether a status says that the server cannot answer just now, and so nothing about the resource. stale-if-error
 * covers these: the four of RFC 5861, 4, a server's timeout or rate limit, and the codes that hosts and CDNs
 * have added, such as 508 and 522 (RFC 9111, 4.3.3). 501 and 505 are lasting answers.
 */
export function isServerFailure(status: number): boolean {
  return status === 408 || status === 429 || (status >= 500 && status !== 501 && status !== 505);
}
