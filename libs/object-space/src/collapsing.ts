import type { Filling } from '@covey/bytes';
import { InFlight } from '@covey/tables';
import { amend, type Arrival, type Ask } from './arrival.ts';
import { PeerFailure } from './environment.ts';
import { ABANDONED, LoadError, SHED, type Content } from './loader.ts';
import type { LocalNode } from './local-node.ts';

const MAX_WAITS = 2;
/** A body that no client reads is fetched for this long, in case it ends soon and can be kept. */
const UNREAD_MS = 10_000;
const CHECK_EVERY_MS = 1000;
/** After a failure that took longer than this, a request does not wait for another's second try. */
const QUICK_FAILURE_MS = 1000;

/** A fetch that is under way, which other requests for its key may wait for. */
export interface Flight {
  readonly key: string;
  readonly collapsingKey: string | undefined;
  readonly query: unknown;
  readonly startedAtMs: number;
  /** The key's flights, this one among them. */
  readonly ofSameKey: Flight[];
  /** What it brings is out of date, so no other request may use it and it must not be kept. */
  isInvalidated: boolean;
  /** How many other requests have waited for it. */
  joiners: number;
  arrival: Promise<Arrival> | undefined;
  /** Set by the fetch if its body is a stream. Requests can then join until that ends. */
  filling: Filling | undefined;
  unreadSinceMs: number | undefined;
}

type Fetch = (flight: Flight) => Promise<Arrival>;

/** Request collapsing: concurrent misses on one object share a fetch. */
export class Collapsing {
  private readonly byKey = new InFlight<string, Flight[]>();
  private readonly limitedWaits = new Set<{ readonly untilMs: number; giveUp(): void }>();
  private checkedAtMs = 0;

  constructor(private readonly node: LocalNode) {}

  has(key: string): boolean {
    return this.byKey.has(key);
  }

  /** Waits for a fetch that is under way if its answer may do, and otherwise calls `fetch`. */
  share(ask: Ask, fetch: Fetch): Promise<Arrival> {
    return this.byKey.has(ask.key) ? this.join(ask, fetch) : this.begin(ask, fetch);
  }

  /** Calls `fetch` whatever else is under way, and lets later requests wait for it. */
  begin({ key, query }: Ask, fetch: Fetch, known = this.node.known(key)): Promise<Arrival> {
    const flight: Flight = {
      key,
      collapsingKey: this.node.loader.collapsingKeyOf(query, known, key),
      query,
      startedAtMs: this.node.nowMs(),
      ofSameKey: this.byKey.get(key) ?? [],
      isInvalidated: false,
      joiners: 0,
      arrival: undefined,
      filling: undefined,
      unreadSinceMs: undefined,
    };
    if (flight.ofSameKey.push(flight) === 1) this.byKey.set(key, flight.ofSameKey);
    flight.arrival = fetch(flight);
    const unlist = (): void => {
      if (flight.ofSameKey.length === 1) this.byKey.delete(key);
      else flight.ofSameKey.splice(flight.ofSameKey.indexOf(flight), 1);
    };
    // This handler is the first, so a finished flight is off the list before any waiting request goes on.
    flight.arrival.then(
      () => (flight.filling ? flight.filling.whole.then(unlist, unlist) : unlist()),
      unlist,
    );
    return flight.arrival;
  }

  /** Ends the waits whose time is up, and the fetches whose clients have left while their bodies trickle on. */
  tick(nowMs: number): void {
    for (const wait of this.limitedWaits) {
      if (wait.untilMs > nowMs) continue;
      this.limitedWaits.delete(wait);
      wait.giveUp();
    }
    if (nowMs - this.checkedAtMs < CHECK_EVERY_MS) return;
    this.checkedAtMs = nowMs;
    for (const flight of [...this.byKey].flatMap(([, flights]) => flights)) {
      flight.unreadSinceMs = flight.filling?.isUnread ? (flight.unreadSinceMs ?? nowMs) : undefined;
      if (nowMs - (flight.unreadSinceMs ?? nowMs) < UNREAD_MS) continue;
      flight.isInvalidated = true;
      flight.filling!.abandon();
    }
  }

  /** Marks what the key's fetches will bring as out of date. */
  invalidate(key: string): void {
    for (const flight of this.byKey.get(key) ?? []) flight.isInvalidated = true;
  }

  /** An answer may turn out to be another variant, or out of date. The request then waits once more, or fetches for itself. */
  private async join(ask: Ask, fetch: Fetch): Promise<Arrival> {
    const { key, query } = ask;
    const { node } = this;
    const { loader } = node;
    let known = node.known(key);
    let isGone = false;
    for (let waits = 0; waits < MAX_WAITS && !isGone; waits++) {
      const joined = this.joinable(ask, loader.collapsingKeyOf(query, known, key), known);
      if (!joined) break;
      const { flight, untilMs } = joined;
      flight.joiners++;
      const waitingSinceMs = node.nowMs();
      const stopWatching = ask.whenGone?.(() => (isGone = true));
      let arrival: Arrival | undefined;
      try {
        arrival = await this.arrivalOf(flight, untilMs);
      } catch (error) {
        const code = error instanceof LoadError ? error.code : undefined;
        if (code === ABANDONED && !isGone) {
          // One of those who were waiting takes the fetch over, and the others wait for that.
          waits--;
          continue;
        }
        if (isGone || code === SHED || this.sharesFailure(ask, error)) throw error;
        if (node.nowMs() - waitingSinceMs > QUICK_FAILURE_MS) break;
        continue;
      } finally {
        stopWatching?.();
      }
      if (!arrival) continue;
      if (arrival.provenance === 'unshared') break;
      flight.isInvalidated ||= node.isPurged(key, arrival);
      const fits = loader.sharesEveryFetch || loader.fit(arrival, query, node.nowMs()) > 0;
      if (!flight.isInvalidated && fits) {
        const body = flight.filling ? flight.filling.reader() : arrival.body;
        if (body) return amend(arrival, { body, collapsed: true });
      }
      known = arrival.content;
    }
    if (isGone) throw new LoadError('the client has left', ABANDONED);
    return this.begin(ask, fetch, known);
  }

  /** Whether a waiting request fails with the fetch. The cause may have been the other request's own, such as a bad cookie. */
  private sharesFailure({ key, query }: Ask, error: unknown): boolean {
    const { node } = this;
    if (error instanceof PeerFailure || node.loader.sharesEveryFetch) return true;
    return node.loader.sharesFailure?.(query, node.copiesOf(key), node.nowMs()) ?? true;
  }

  /** The fetch to wait for, and until when. */
  private joinable(
    { key, query }: Ask,
    collapsingKey: string | undefined,
    known: Content | undefined,
  ): { flight: Flight; untilMs: number } | undefined {
    const flights = this.byKey.get(key);
    if (!flights || collapsingKey === undefined) return undefined;
    const nowMs = this.node.nowMs();
    let oldest: ReturnType<Collapsing['joinable']>;
    for (const flight of flights) {
      if (flight.collapsingKey !== collapsingKey || flight.isInvalidated) continue;
      // A fetch whose body is filling has been found shareable already.
      const limitMs = flight.filling
        ? Infinity
        : (this.node.loader.waitLimitMs?.(key, query, flight.query, known) ?? Infinity);
      if (limitMs === Infinity) return { flight, untilMs: Infinity };
      if (limitMs > 0) oldest ??= { flight, untilMs: flight.startedAtMs + limitMs };
    }
    // Once the oldest has outlasted its limit the key is known to be slow, so the younger ones are not tried.
    return oldest && oldest.untilMs > nowMs ? oldest : undefined;
  }

  /** Gives undefined if the time comes first. */
  private arrivalOf({ arrival }: Flight, untilMs: number): Promise<Arrival | undefined> {
    if (untilMs === Infinity) return arrival!;
    return new Promise((resolve, reject) => {
      const wait = { untilMs, giveUp: () => resolve(undefined) };
      this.limitedWaits.add(wait);
      void arrival!.then(resolve, reject).finally(() => this.limitedWaits.delete(wait));
    });
  }
}
