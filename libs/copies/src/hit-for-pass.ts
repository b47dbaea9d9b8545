import type { Demands, NotStored } from '@covey/http-cache';
import { RecentKeys } from '@covey/tables';

const MAX_KEYS = 65_536;
const REMEMBERED_MS = 600_000;
/**
 * For this long after a response was stored, a dispatcher sends all of the URL's requests to nodes, even if other
 * responses were not stored.
 */
const MIXED_MS = 120_000;
/** A request that passes the nodes by with a condition or a range cannot find out that its URL has become cacheable. */
const TRUSTED_MS = 120_000;

/** A response to credentials is often private while the others are not, so each kind of request has its own note. */
type Kind = 'anonymous' | 'cookie' | 'authorized';
type Notes = Record<Kind, NotStored | undefined> & { storedAtMs: number };

const kindOf = ({ authorized, cookie }: Demands): Kind =>
  authorized ? 'authorized' : cookie ? 'cookie' : 'anonymous';

/**
 * Hit-for-pass: the keys whose last response could not be stored, and why. Their requests do not wait for each other,
 * their conditions and ranges go to the origin, and a dispatcher asks the origin for them without a node.
 */
export class HitForPass {
  private readonly keys = new RecentKeys<Notes>(MAX_KEYS, REMEMBERED_MS);

  /** `reason` is undefined if the response could be stored. */
  note(key: string, demands: Demands, reason: NotStored | undefined, nowMs: number): void {
    let notes = this.keys.recall(key, nowMs);
    if (!notes && reason === undefined) return;
    notes ??= {
      anonymous: undefined,
      cookie: undefined,
      authorized: undefined,
      storedAtMs: -Infinity,
    };
    notes[kindOf(demands)] = reason;
    if (reason === undefined) notes.storedAtMs = nowMs;
    this.keys.note(key, nowMs, notes);
  }

  reasonFor(key: string, demands: Demands, nowMs: number): NotStored | undefined {
    return this.keys.recall(key, nowMs)?.[kindOf(demands)];
  }

  /**
   * Whether it is unlikely that any node has a copy for this request. A URL that is not stored for anonymous clients is
   * assumed to be stored for nobody.
   */
  rulesOutCopies(key: string, demands: Demands, nowMs: number): boolean {
    const notes = this.keys.recall(key, nowMs);
    if (!notes || nowMs - notes.storedAtMs < MIXED_MS) return false;
    if (nowMs - this.keys.notedAtMs(key, nowMs)! >= TRUSTED_MS) return false;
    return (notes[kindOf(demands)] ?? notes.anonymous) !== undefined;
  }
}
