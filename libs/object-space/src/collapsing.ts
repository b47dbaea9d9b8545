import { Filling, isStream, type Budget } from '@covey/bytes';
import { amend, type Arrival, type Ask, type Provenance } from './arrival.ts';
import type { Placement } from './entry.ts';
import { PeerFailure } from './environment.ts';
import {
  ABANDONED,
  LoadError,
  type Content,
  type Copy,
  type Dated,
  type Loader,
} from './loader.ts';

const MAX_WAITS = 2;
/** A body that no client reads is fetched for this long, in case it ends soon and can be kept. */
const UNREAD_MS = 10_000;
const CHECK_EVERY_MS = 1000;
/** After a failure that took longer than this, a request does not wait for another's second try. */
const QUICK_FAILURE_MS = 1000;

interface PendingFetch {
  readonly collapsingKey: string | undefined;
  readonly query: unknown;
  readonly startedAtMs: number;
  invalidatedInFlight: boolean;
  arrival: Promise<Arrival> | undefined;
  filling: Filling | undefined;
  unreadSinceMs: number | undefined;
}

export interface CollapsingOwner {
  readonly loader: Loader;
  readonly cache: { readonly work: Budget };
  nowMs(): number;
  copiesOf(key: string): readonly Dated[];
  known(key: string): Content | undefined;
  isPurged(key: string, copy: Dated): boolean;
  /** Gives whether the copy was kept. */
  keep(key: string, copy: Copy, placement: Placement, provenance: Provenance): boolean;
  readonly scheme: { onRefused?(key: string, home: string): void };
}

/** Request collapsing: concurrent misses on one object share a fetch, whose body is kept once it is whole. */
export class Collapsing {
  private readonly byKey = new Map<string, PendingFetch[]>();
  private readonly limitedWaits = new Set<{ readonly untilMs: number; giveUp(): void }>();
  private checkedAtMs = 0;

  constructor(private readonly owner: CollapsingOwner) {}

  has(key: string): boolean {
    return this.byKey.has(key);
  }

  /** Waits for a fetch that is under way if its answer may do, and otherwise calls `fetch`. */
  async share(ask: Ask, fetch: () => Promise<Arrival>): Promise<Arrival> {
    const { key, query } = ask;
    const { loader } = this.owner;
    let known = this.owner.known(key);
    let collapsingKey = loader.collapsingKeyOf(query, known, key);
    for (let waits = 0; waits < MAX_WAITS; waits++) {
      const joined = this.joinable(ask, collapsingKey, known);
      if (!joined) break;
      const { pending, untilMs } = joined;
      const waitingSinceMs = this.owner.nowMs();
      let arrival: Arrival | undefined;
      try {
        arrival = await this.arrivalOf(pending, untilMs);
      } catch (error) {
        if (error instanceof LoadError && error.code === ABANDONED) continue;
        if (this.sharesFailure(ask, error)) throw error;
        if (this.owner.nowMs() - waitingSinceMs > QUICK_FAILURE_MS) break;
        continue;
      }
      if (!arrival) continue;
      if (arrival.provenance === 'unshared') break;
      pending.invalidatedInFlight ||= this.owner.isPurged(key, arrival);
      const fits = loader.sharesEveryFetch || loader.fit(arrival, query, this.owner.nowMs()) > 0;
      if (!pending.invalidatedInFlight && fits) {
        const body = pending.filling ? pending.filling.reader() : arrival.body;
        if (body) return amend(arrival, { body, collapsed: true });
      }
      known = arrival.content;
      collapsingKey = loader.collapsingKeyOf(query, known, key);
    }
    const pending: PendingFetch = {
      collapsingKey,
      query,
      startedAtMs: this.owner.nowMs(),
      invalidatedInFlight: false,
      arrival: undefined,
      filling: undefined,
      unreadSinceMs: undefined,
    };
    const pendingFetches = this.byKey.get(key);
    if (pendingFetches) pendingFetches.push(pending);
    else this.byKey.set(key, [pending]);
    return (pending.arrival = this.start(key, pending, fetch));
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
    for (const pending of [...this.byKey.values()].flat()) {
      pending.unreadSinceMs = pending.filling?.isUnread
        ? (pending.unreadSinceMs ?? nowMs)
        : undefined;
      if (nowMs - (pending.unreadSinceMs ?? nowMs) < UNREAD_MS) continue;
      pending.invalidatedInFlight = true;
      pending.filling!.abandon();
    }
  }

  /** What the key's fetches bring is out of date: no one may join them, and nothing is kept. */
  defeat(key: string): void {
    for (const pending of this.byKey.get(key) ?? []) pending.invalidatedInFlight = true;
  }

  /** One request's failure may be of its own making, such as a cookie that the source chokes on. */
  private sharesFailure({ key, query }: Ask, error: unknown): boolean {
    const { owner } = this;
    if (error instanceof PeerFailure || owner.loader.sharesEveryFetch) return true;
    return owner.loader.sharesFailure?.(query, owner.copiesOf(key), owner.nowMs()) ?? true;
  }

  /** The fetch to wait for, and until when. */
  private joinable(
    { key, query }: Ask,
    collapsingKey: string | undefined,
    known: Content | undefined,
  ): { pending: PendingFetch; untilMs: number } | undefined {
    const pendingFetches = this.byKey.get(key);
    if (!pendingFetches || collapsingKey === undefined) return undefined;
    const nowMs = this.owner.nowMs();
    let oldest: ReturnType<Collapsing['joinable']>;
    for (const pending of pendingFetches) {
      if (pending.collapsingKey !== collapsingKey || pending.invalidatedInFlight) continue;
      // A fetch whose body is filling has been found shareable already.
      const limitMs = pending.filling
        ? Infinity
        : (this.owner.loader.waitLimitMs?.(key, query, pending.query, known) ?? Infinity);
      if (limitMs === Infinity) return { pending, untilMs: Infinity };
      if (limitMs > 0) oldest ??= { pending, untilMs: pending.startedAtMs + limitMs };
    }
    // Once the oldest has outlasted its limit the key is known to be slow, so the younger ones are not tried.
    return oldest && oldest.untilMs > nowMs ? oldest : undefined;
  }

  /** Gives undefined if the time comes first. */
  private arrivalOf({ arrival }: PendingFetch, untilMs: number): Promise<Arrival | undefined> {
    if (untilMs === Infinity) return arrival!;
    return new Promise((resolve, reject) => {
      const wait = { untilMs, giveUp: () => resolve(undefined) };
      this.limitedWaits.add(wait);
      void arrival!.then(resolve, reject).finally(() => this.limitedWaits.delete(wait));
    });
  }

  private async start(
    key: string,
    pending: PendingFetch,
    fetch: () => Promise<Arrival>,
  ): Promise<Arrival> {
    try {
      const arrival = await fetch();
      pending.invalidatedInFlight ||=
        arrival.invalidatedInFlight || this.owner.isPurged(key, arrival);
      if (arrival.provenance === 'unshared') return arrival;
      const { body } = arrival;
      const { invalidatedInFlight } = pending;
      if (!isStream(body)) {
        const kept = this.keep(key, pending, arrival, body);
        return amend(arrival, { stored: kept || arrival.stored, invalidatedInFlight });
      }
      pending.filling = new Filling(body, this.owner.cache.work);
      void pending.filling.whole
        .then(
          (whole) => this.keep(key, pending, arrival, whole),
          () => this.keep(key, pending, arrival, undefined),
        )
        .finally(() => this.unlist(key, pending));
      const stored = arrival.stored || (arrival.placement !== undefined && !invalidatedInFlight);
      return amend(arrival, { body: pending.filling.reader()!, stored, invalidatedInFlight });
    } finally {
      if (!pending.filling) this.unlist(key, pending);
    }
  }

  private keep(
    key: string,
    pending: PendingFetch,
    arrival: Arrival,
    body: Uint8Array | undefined,
  ): boolean {
    const { content, loadedAtMs, expiredAtMs, purgeStep, placement } = arrival;
    if (!placement) return false;
    if (!body || pending.invalidatedInFlight) {
      this.owner.scheme.onRefused?.(key, placement.home);
      return false;
    }
    // Such loads need not agree, and a later one would replace this copy but not its replicas.
    if (this.owner.loader.sharesEveryFetch && arrival.provenance === 'loaded')
      for (const other of this.byKey.get(key)!) other.invalidatedInFlight ||= other !== pending;
    const copy = { content, loadedAtMs, expiredAtMs, purgeStep, body };
    return this.owner.keep(key, copy, placement, arrival.provenance);
  }

  private unlist(key: string, pending: PendingFetch): void {
    const pendingFetches = this.byKey.get(key)!;
    if (pendingFetches.length === 1) this.byKey.delete(key);
    else pendingFetches.splice(pendingFetches.indexOf(pending), 1);
  }
}
