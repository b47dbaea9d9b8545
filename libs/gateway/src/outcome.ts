import type { Found } from '@covey/object-space';
import type { StoredHead } from './stored-head.ts';

/** Where a response came from, or why the cache had no part in it. */
export type Outcome =
  | { readonly kind: 'hit'; readonly from: 'local' | 'peer' }
  | {
      readonly kind: 'forward';
      readonly reason: StoredHead['forwarded'] | 'method' | 'bypass' | 'miss';
      readonly stored: boolean;
      readonly collapsed: boolean;
    };

export const LOCAL_HIT: Outcome = { kind: 'hit', from: 'local' };
export const PEER_HIT: Outcome = { kind: 'hit', from: 'peer' };

export function uncached(reason: 'method' | 'bypass' | 'miss'): Outcome {
  return { kind: 'forward', reason, stored: false, collapsed: false };
}

/** A file whose stat shows no change is still served from memory, so that counts as a hit. */
export function outcomeOf(
  found: Found,
  reason: StoredHead['forwarded'],
  heldHere: boolean,
): Outcome {
  const { origin, stored, collapsed } = found;
  if (origin === 'local' || (origin === 'confirmed' && heldHere)) return LOCAL_HIT;
  if (origin === 'peer' || origin === 'confirmed') return PEER_HIT;
  return { kind: 'forward', reason, stored: stored && !collapsed, collapsed };
}

/** Writes outcomes as a Cache-Status field line (RFC 9211). */
export class CacheStatus {
  private readonly ending: string;
  private readonly hits: Record<'local' | 'peer', string>;

  constructor(node: string) {
    this.ending = `; node=${/^[a-z*][\w.:/-]*$/i.test(node) ? node : JSON.stringify(node)}\r\n`;
    const hit = (from: string) => `Cache-Status: covey; hit; detail=${from}${this.ending}`;
    this.hits = { local: hit('local'), peer: hit('peer') };
  }

  lineFor(outcome: Outcome): string {
    if (outcome.kind === 'hit') return this.hits[outcome.from];
    const flags = (outcome.stored ? '; stored' : '') + (outcome.collapsed ? '; collapsed' : '');
    return `Cache-Status: covey; fwd=${outcome.reason}${flags}${this.ending}`;
  }
}
