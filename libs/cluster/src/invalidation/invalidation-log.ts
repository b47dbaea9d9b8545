import type { KeptInvalidations } from '@covey/object-space';

/** 24 bytes each, so the log stays within 3 MiB. */
const MAX_ENTRIES = 128 * 1024;
const KEPT_ENTRIES = 100_000;
/** How many a node leaves on its disk when it stops. */
const MAX_CARRIED = 16_384;
const MAX_BATCH = 2048;
const MAX_SCANNED = 16 * MAX_BATCH;
/** Keeps the times of two entries apart, so that a time is also a place in the log. */
const INSTANT_MS = 0.001;

export interface Batch {
  readonly digests: readonly number[];
  /** Peers exchange ages, so their clocks need not agree. */
  readonly agesMs: readonly number[];
  /** Some that belong in the batch have been forgotten. */
  readonly lost: boolean;
  /** The age of the latest of those. Earlier releases leave it out. */
  readonly lostAgeMs?: number | undefined;
  /** Where the next batch starts, on the sender's clock. */
  readonly untilMs: number;
  readonly more: boolean;
}

/** The latest invalidations that a member has made or heard of, in order. */
export class InvalidationLog {
  /** Those that were only heard of are negative. */
  private digests: number[] = [];
  /** When each was logged, and when it was made, which is earlier for one that was heard of late. */
  private timesMs: number[] = [];
  private madeAtMs: number[] = [];
  /** The time of the last that was forgotten: of this member's own, and of all. */
  private readonly forgottenAtMs = { own: -Infinity, all: -Infinity };

  get lastAtMs(): number {
    return this.timesMs.at(-1) ?? -Infinity;
  }

  add(digest: number, whose: 'own' | 'heard', nowMs: number, ageMs = 0): void {
    if (this.digests.length >= MAX_ENTRIES) this.compact();
    this.digests.push(whose === 'own' ? digest : -digest);
    this.timesMs.push(Math.max(nowMs, this.lastAtMs + INSTANT_MS));
    this.madeAtMs.push(nowMs - ageMs);
  }

  /** Another member had forgotten invalidations up to this time, so this log lacks them too. */
  noteLoss(atMs: number): void {
    this.forgottenAtMs.all = Math.max(this.forgottenAtMs.all, atMs);
  }

  /** What the next process on this node's disk needs, to answer a node that is away now. */
  latest(nowMs: number): KeptInvalidations {
    this.compact();
    const start = Math.max(0, this.digests.length - MAX_CARRIED);
    const lostAtMs = Math.max(this.forgottenAtMs.all, this.timesMs[start - 1] ?? -Infinity);
    const ageOf = (atMs: number): number => Math.max(0, Math.floor(nowMs - atMs));
    return {
      digests: this.digests.slice(start).map(Math.abs),
      agesMs: this.madeAtMs.slice(start).map(ageOf),
      lostAgeMs: lostAtMs === -Infinity ? undefined : ageOf(lostAtMs),
    };
  }

  /** Begins with what `latest` gave in an earlier process. */
  restore({ digests, agesMs, lostAgeMs = Infinity }: KeptInvalidations, nowMs: number): void {
    this.noteLoss(nowMs - lostAgeMs);
    digests.forEach((digest, i) => this.add(digest, 'heard', nowMs - agesMs[i]!));
  }

  /** The time of the first of this member's own after a place in the log. It errs on the early side. */
  firstOwnAfter(afterMs: number): number | undefined {
    if (afterMs < this.forgottenAtMs.own) return Math.max(afterMs, 0);
    for (let i = this.indexAfter(afterMs); i < this.digests.length; i++)
      if (this.digests[i]! >= 0) return this.madeAtMs[i];
    return undefined;
  }

  after(afterMs: number, which: 'own' | 'all', nowMs: number): Batch {
    const ages = new Map<number, number>();
    const start = this.indexAfter(afterMs);
    const end = Math.min(this.digests.length, start + MAX_SCANNED);
    let i = start;
    for (; i < end && ages.size < MAX_BATCH; i++) {
      const digest = this.digests[i]!;
      if (which === 'own' && digest < 0) continue;
      const ageMs = Math.max(0, Math.floor(nowMs - this.madeAtMs[i]!));
      ages.set(Math.abs(digest), Math.min(ageMs, ages.get(Math.abs(digest)) ?? Infinity));
    }
    const forgottenAtMs = this.forgottenAtMs[which];
    const lost = afterMs < forgottenAtMs;
    return {
      digests: [...ages.keys()],
      agesMs: [...ages.values()],
      lost,
      lostAgeMs: lost ? Math.max(0, Math.floor(nowMs - forgottenAtMs)) : undefined,
      untilMs: i > start ? this.timesMs[i - 1]! : afterMs,
      more: i < this.digests.length,
    };
  }

  private indexAfter(afterMs: number): number {
    let [low, high] = [0, this.timesMs.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.timesMs[middle]! <= afterMs) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Only a URL's last invalidation matters, so a flood of POSTs to a few URLs pushes out no others. */
  private compact(): void {
    const { digests, timesMs, madeAtMs, forgottenAtMs } = this;
    /** For each digest, the index of its last entry. */
    const latest = new Map<number, number>();
    for (let i = digests.length - 1; i >= 0; i--) {
      const digest = digests[i]!;
      const last = latest.get(digest);
      if (last !== undefined) madeAtMs[last] = Math.max(madeAtMs[last]!, madeAtMs[i]!);
      else if (latest.size < KEPT_ENTRIES) latest.set(digest, i);
      else {
        this.noteLoss(timesMs[i]!);
        if (digest >= 0) forgottenAtMs.own = Math.max(forgottenAtMs.own, timesMs[i]!);
      }
    }
    const kept = [...latest.values()].reverse();
    this.digests = kept.map((i) => digests[i]!);
    this.timesMs = kept.map((i) => timesMs[i]!);
    this.madeAtMs = kept.map((i) => madeAtMs[i]!);
  }
}
