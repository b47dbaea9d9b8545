import type { Favour, Policy, Prices, Resident } from './policy.ts';

const WEIGHTS: Record<Favour, (sizeBytes: number) => number> = {
  requests: (sizeBytes) => sizeBytes + 1,
  balanced: (sizeBytes) => Math.sqrt(sizeBytes + 1),
  bytes: () => 1,
};
/** A replica must be worth this many times the going rate, since it is admitted at the top of the floor. */
const REPLICA_SHARE = 4;
const SMOOTHING = 0.05;

/**
 * Prices each copy by what it saves for its size. A master saves the whole cluster's requests a trip
 * to the source; a replica saves only this node's a hop to a peer.
 */
export function valuePolicy(prices: Prices): Policy {
  const weightOf = WEIGHTS[prices.favour];
  const worthOf = (copy: Resident): number =>
    (copy.role === 'master'
      ? copy.globalCount + copy.localCount
      : copy.ownCount / prices.sourceOverPeer()) / weightOf(copy.sizeBytes);
  /** What the masters evicted lately were worth. The GreedyDual floor only rises, so it cannot say. */
  let goingRate: number | undefined;
  return {
    priorityOf: worthOf,
    inflates: true,
    agesAfterOffers: 32,
    admits: (newcomer) =>
      newcomer.role === 'master' || worthOf(newcomer) >= REPLICA_SHARE * (goingRate ?? 0),
    onEvicted(victim) {
      if (victim.role === 'replica') return;
      goingRate ??= worthOf(victim);
      goingRate += SMOOTHING * (worthOf(victim) - goingRate);
    },
  };
}
