import { isNeverFresh, type Meta, type StoredResponse } from '@covey/copies';
import type { NotStored } from '@covey/http-cache';
import type { Found } from '@covey/object-space';
import type { CountedOutcome } from '@covey/telemetry';

/** Why a request went past the cache, in the words of RFC 9211. */
export type PassReason = 'method' | 'bypass' | 'request' | 'miss';

/** Where a response came from. */
export type Outcome =
  | { readonly kind: 'hit'; readonly from: 'front' | 'local' | 'peer' | 'disk' }
  /** The source was asked for a response that might be cached. */
  | {
      readonly kind: 'fetched';
      readonly reason: StoredResponse['forwarded'];
      readonly sourceStatus: number | undefined;
      readonly stored: boolean;
      readonly collapsed: boolean;
      readonly notStored: NotStored | undefined;
      /** It is stored without a lifetime, so each request revalidates it. */
      readonly isNeverFresh?: true | undefined;
    }
  /** The source failed, and a stale copy was served. */
  | {
      readonly kind: 'stale';
      readonly staleSeconds: number;
      readonly sourceStatus: number | undefined;
    }
  | { readonly kind: 'passed'; readonly reason: PassReason }
  /** A node made the response. This is the outcome there. */
  | { readonly kind: 'relayed'; readonly node: Outcome }
  /** Covey made the response itself: an error, a redirect or the answer to a purge. */
  | { readonly kind: 'own'; readonly reason: PassReason; readonly hasNotJoined?: true };

export const FRONT_HIT: Outcome = { kind: 'hit', from: 'front' };
export const LOCAL_HIT: Outcome = { kind: 'hit', from: 'local' };
const PEER_HIT: Outcome = { kind: 'hit', from: 'peer' };
const DISK_HIT: Outcome = { kind: 'hit', from: 'disk' };
export const OWN_ANSWER: Outcome = { kind: 'own', reason: 'bypass' };
/** A node that has restarted on the same ports is still listed by dispatchers, which then ask another. */
export const NOT_JOINED: Outcome = { kind: 'own', reason: 'bypass', hasNotJoined: true };

export function outcomeOf(found: Found<Meta>, wasHeldHere: boolean): Outcome {
  const { provenance, stored, collapsed } = found;
  const meta = found.content.meta;
  // A file whose stat shows no change is still served from memory, so that counts as a hit.
  const isUnchangedFile = provenance === 'confirmed' && meta?.own;
  if (provenance === 'local' || (isUnchangedFile && wasHeldHere)) return LOCAL_HIT;
  if (provenance === 'disk' || (isUnchangedFile && found.fromDisk)) return DISK_HIT;
  if (provenance === 'peer' || isUnchangedFile) return PEER_HIT;
  return {
    kind: 'fetched',
    reason: meta?.forwarded ?? 'uri-miss',
    sourceStatus: provenance === 'confirmed' ? 304 : meta?.status,
    stored: stored && !collapsed,
    collapsed,
    notStored: meta?.notStored,
    isNeverFresh: (meta && !meta.notStored && !meta.own && isNeverFresh(meta)) || undefined,
  };
}

/** The `detail` of a hit, or else the `fwd` reason. */
export function nameOf(outcome: Outcome): string {
  if (outcome.kind === 'relayed') return nameOf(outcome.node);
  if (outcome.kind === 'hit') return outcome.from;
  return outcome.kind === 'stale' ? 'stale' : outcome.reason;
}

/** What came of a request in the process that answered it. */
export const unrelayed = (outcome: Outcome): Outcome =>
  outcome.kind === 'relayed' ? outcome.node : outcome;

/** For the name of a span. */
export function wordsFor(outcome: Outcome): string {
  switch (outcome.kind) {
    case 'hit':
      return `${outcome.from} hit`;
    case 'fetched':
      return outcome.notStored
        ? 'not cacheable'
        : outcome.sourceStatus === 304
          ? 'revalidated'
          : 'miss';
    case 'stale':
      return 'stale copy';
    case 'passed':
      return 'pass';
    case 'own':
      return 'answered by Covey';
    case 'relayed':
      return wordsFor(outcome.node);
  }
}

/** The label of `covey_cache_outcomes_total`. What a node answers is counted there. */
export function countedAs(outcome: Outcome): CountedOutcome | undefined {
  switch (outcome.kind) {
    case 'hit':
      return outcome.from;
    case 'stale':
      return 'stale';
    case 'fetched':
      return outcome.notStored ? 'bypass' : 'miss';
    case 'passed':
    case 'own':
      return outcome.reason === 'method' || outcome.reason === 'bypass' ? 'bypass' : 'miss';
    case 'relayed':
      return undefined;
  }
}
