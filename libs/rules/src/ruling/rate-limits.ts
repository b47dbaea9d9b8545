import type { Rule } from '@covey/config';
import { digestOf, seededHash } from '@covey/tables';

const PERIODS_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000 };
const [SETS, WAYS] = [16 * 1024, 4];
const MAPPED_IPV4 = /^::ffff:(\d+\.\d+\.\d+\.\d+)$/i;

export interface RateLimit {
  /** Each rule counts by itself. */
  readonly rule: string;
  readonly requests: number;
  readonly periodMs: number;
}

/** A rule is known by its conditions and not by its number, so its counts go on when other rules are added or moved. */
export const counterNameOf = ({ match, unless }: Rule): string =>
  digestOf(JSON.stringify([match, unless])).toString(36);

export function rateLimitOf(rule: string, rate: string): RateLimit {
  const [requests, unit] = rate.split('/');
  return { rule, requests: Number(requests), periodMs: PERIODS_MS[unit![0]!]! };
}

/** An IPv6 client has a whole /64 to choose addresses from. */
export function networkOf(address: string): string {
  if (!address.includes(':')) return address;
  const mapped = MAPPED_IPV4.exec(address);
  if (mapped) return mapped[1]!;
  const [before = [], after = []] = address
    .split('%')[0]!
    .split('::')
    .map((part) => (part ? part.split(':') : []));
  const written = before.length + after.length + Number(address.includes('.'));
  const groups = [...before, ...new Array<string>(Math.max(0, 8 - written)).fill('0'), ...after];
  return groups
    .slice(0, 4)
    .map((group) => parseInt(group, 16))
    .join(':');
}

/**
 * Counts clients against their limits by the generic cell rate algorithm, in fixed memory. When there is no
 * place for a client, it takes that of the one nearest to having its whole allowance back.
 */
export class RateLimits {
  private fingerprints: Int32Array | undefined;
  /** When each client will have its whole allowance again. */
  private restoredAtMs!: Float64Array;

  /** Without the `seed`, a client cannot aim at another's place. */
  constructor(private readonly seed: number) {}

  /** Counts a request and gives 0, or else how long the client has to wait. One that is refused does not count. */
  waitMsFor(
    site: string,
    { rule, requests, periodMs }: RateLimit,
    address: string,
    nowMs: number,
  ): number {
    const slot = this.slotOf(`${site}\n${rule}\n${networkOf(address)}`);
    // A count that was run up under a rate with a longer period must not outlast this one's.
    this.restoredAtMs[slot] = Math.min(this.restoredAtMs[slot]!, nowMs + periodMs);
    const restoredAtMs = Math.max(this.restoredAtMs[slot], nowMs) + periodMs / requests;
    const waitMs = restoredAtMs - nowMs - periodMs;
    // Less than this is the rounding of a sum.
    if (waitMs > periodMs / requests / 1000) return waitMs;
    this.restoredAtMs[slot] = restoredAtMs;
    return 0;
  }

  private slotOf(client: string): number {
    if (!this.fingerprints) this.restoredAtMs = new Float64Array(SETS * WAYS);
    const fingerprints = (this.fingerprints ??= new Int32Array(SETS * WAYS));
    const fingerprint = seededHash(client, this.seed);
    const first = (seededHash(client, ~this.seed) & (SETS - 1)) * WAYS;
    let idlest = first;
    for (let slot = first; slot < first + WAYS; slot++) {
      if (fingerprints[slot] === fingerprint) return slot;
      if (this.restoredAtMs[slot]! < this.restoredAtMs[idlest]!) idlest = slot;
    }
    fingerprints[idlest] = fingerprint;
    this.restoredAtMs[idlest] = 0;
    return idlest;
  }
}
