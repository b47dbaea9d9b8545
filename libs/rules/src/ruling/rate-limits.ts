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
  /** How many requests may come at once. */
  readonly burst: number;
}

/** A rule is known by its conditions and not by its number, so its counts go on when other rules are added or moved. */
const counterNameOf = ({ match, unless }: Rule, zone: string): string =>
  digestOf(JSON.stringify([match, unless]) + zone).toString(36);

export function rateLimitOf(rule: string, rate: string, burst?: number): RateLimit {
  const [count, unit] = rate.split('/');
  const requests = Number(count);
  return { rule, requests, periodMs: PERIODS_MS[unit![0]!]!, burst: burst ?? requests };
}

/** The last limit in each zone, of the rules that a request matches. A plain `off` lifts them all. */
export function rateLimitsOf(rules: readonly Rule[]): RateLimit[] {
  const byZone = new Map<string, RateLimit>();
  for (const rule of rules) {
    const { rateLimit: limit } = rule;
    if (limit === false) byZone.clear();
    if (!limit) continue;
    const { rate, burst, zone = '' } = typeof limit === 'string' ? { rate: limit } : limit;
    if (rate) byZone.set(zone, rateLimitOf(counterNameOf(rule, zone), rate, burst));
    else byZone.delete(zone);
  }
  return [...byZone.values()];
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

  /** Gives 0, or else how long the client has to wait. A request counts unless it is refused, or this is only a look. */
  waitMsFor(
    site: string,
    { rule, requests, periodMs, burst }: RateLimit,
    address: string,
    nowMs: number,
    isLook = false,
  ): number {
    const slot = this.slotOf(`${site}\n${rule}\n${networkOf(address)}`);
    const intervalMs = periodMs / requests;
    const allowanceMs = burst * intervalMs;
    // A count that was run up under a larger allowance must not outlast this one.
    this.restoredAtMs[slot] = Math.min(this.restoredAtMs[slot]!, nowMs + allowanceMs);
    const restoredAtMs = Math.max(this.restoredAtMs[slot], nowMs) + intervalMs;
    const waitMs = restoredAtMs - nowMs - allowanceMs;
    // Less than this is the rounding of a sum.
    if (waitMs > intervalMs / 1000) return waitMs;
    if (!isLook) this.restoredAtMs[slot] = restoredAtMs;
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
