import type { Entry } from '../../entry.ts';
import type { SpaceNode } from '../../space-node.ts';
import type { Offer } from './messages.ts';

/** Offers in flight pin their bodies, so a storm of evictions forwards only some. */
const MAX_OFFERS = 64;

/** N-chance forwarding: an evicted copy goes to random peers until one keeps it or its chances end. */
export class NChance {
  private offers = 0;
  private takingOffer = false;

  constructor(private readonly node: SpaceNode) {}

  /** A copy evicted to make room for an offered one is not forwarded, or evictions would cascade. */
  onEvicted(entry: Entry): void {
    const chances = this.node.tuning.nChance;
    if (chances === 0 || this.takingOffer) return;
    const { key, content, body, role } = entry;
    const ageMs = Math.ceil(this.node.nowMs() - entry.loadedAtMs);
    this.forward({
      type: 'offer',
      key,
      content,
      ageMs,
      body,
      role,
      globalCount: entry.count,
      chances,
    });
  }

  /** Gives the copy if this node kept it. */
  take(offer: Offer): Entry | undefined {
    const { node } = this;
    const { key, content, body, role, globalCount } = offer;
    if (node.known(key)) return undefined;
    const copy = { content, body, loadedAtMs: node.nowMs() - offer.ageMs };
    this.takingOffer = true;
    const entry = node.cache.admit(key, copy, { role, home: node.homeOf(key), globalCount });
    this.takingOffer = false;
    if (!entry && offer.chances > 1) this.forward({ ...offer, chances: offer.chances - 1 });
    return entry;
  }

  /** Never to the home, which could not tell a copy from before its last invalidation. */
  private forward(offer: Offer): void {
    const { node } = this;
    const home = node.homeOf(offer.key);
    const peers = node.peers().filter((peer) => peer !== home);
    const peer = peers[Math.floor(node.environment.random() * peers.length)];
    if (peer === undefined || this.offers >= MAX_OFFERS) return;
    this.offers++;
    void node.tell(peer, offer).then(() => this.offers--);
  }
}
