/** A queue counts only if this many requests are running, and a new one would have to wait this long for them. */
const [MIN_RUNNING, MIN_BACKLOG_MS] = [12, 1000];
/** How many responses in a row must show a queue. Few will do if it is growing fast, since each moment then adds much to it. */
const SIGNS = { fast: 3, slow: 12 };
const SUSPECT_MS = 300;
const REMEMBERED_MS = 30_000;

/** A response, and how the source stood while it was awaited. */
export interface Sample {
  readonly tookMs: number;
  /** How many requests were running when it was sent, and how many were answered while it ran. */
  readonly ahead: number;
  readonly meanwhile: number;
}

/** A request in a queue is answered after those before it, and before those behind it. */
export const hasOvertaken = ({ ahead, meanwhile }: Sample): boolean => meanwhile < 0.7 * ahead - 1;
const wasOvertaken = ({ ahead, meanwhile }: Sample): boolean => meanwhile > 1.4 * ahead + 2;

/**
 * Tells a source that queues requests from one that is merely slow. A queue answers in order, and takes about twice as long
 * when twice as many are ahead. A slow source takes as long however many there are.
 */
export class QueueDetector {
  /** Until then, or until the next response settles it, the source had better be sent nothing more. */
  suspectUntilMs = 0;
  /** The latest response times, by the logarithm of how many were running. */
  private readonly byLoad: { tookMs: number; atMs: number }[] = [];
  private signs = 0;
  private dismissed = { tookMs: 0, atMs: -Infinity };
  /** How long the quickest of those responses took. */
  private quickestSignMs = 0;

  /** Responses took this long with few requests running too, so for a while that is no sign of a queue. */
  dismiss(tookMs: number, nowMs: number): void {
    this.dismissed = { tookMs, atMs: nowMs };
  }

  /** Gives how long the source takes without its queue, if it has one. */
  observe(sample: Sample, running: number, nowMs: number): number | undefined {
    const { tookMs, ahead, meanwhile } = sample;
    const isRecent = (seen: QueueDetector['byLoad'][number] | undefined) =>
      seen !== undefined && nowMs - seen.atMs < REMEMBERED_MS;
    const load = 31 - Math.clz32(ahead + 1);
    const before = this.byLoad[load];
    // One quick response does not show that the source has become quicker.
    const meanMs = isRecent(before) ? (before!.tookMs + tookMs) / 2 : tookMs;
    this.byLoad[load] = { tookMs: Math.max(tookMs, meanMs), atMs: nowMs };

    const lighter = this.byLoad[load - 2];
    const isExplained = isRecent(this.dismissed) && tookMs < 1.4 * this.dismissed.tookMs;
    const isSlower = !isExplained && isRecent(lighter) && tookMs > 1.7 * lighter!.tookMs + 20;
    this.signs = isSlower && !hasOvertaken(sample) && !wasOvertaken(sample) ? this.signs + 1 : 0;
    this.quickestSignMs = this.signs > 1 ? Math.min(this.quickestSignMs, tookMs) : tookMs;
    const backlogMs = (running * tookMs) / (meanwhile + 1);
    const isLong = running >= MIN_RUNNING && backlogMs >= MIN_BACKLOG_MS;
    const isGrowingFast = running >= 2 * ahead;
    this.suspectUntilMs = this.signs > 0 && isLong && isGrowingFast ? nowMs + SUSPECT_MS : 0;
    // A source that has turned slow all at once does not go on getting slower.
    if (!isLong || tookMs < 1.1 * this.quickestSignMs) return undefined;
    if (this.signs < SIGNS[isGrowingFast ? 'fast' : 'slow']) return undefined;
    this.signs = 0;
    return Math.min(...this.byLoad.filter(isRecent).map((seen) => seen.tookMs));
  }
}
