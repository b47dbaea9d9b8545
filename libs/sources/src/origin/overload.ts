const WINDOW_MS = 500;
/** For how many windows in a row a queue must grow, or stop growing, before that counts. */
const WINDOWS = 2;
/** Clients that leave show that waiting is of no use. So does a queue that would take this long to work off. */
const MIN_LEAVERS = 3;
const HOPELESS_MS = 10_000;
const MIN_HOPELESS_WAITING = 32;
const CALM_MS = 2000;

/**
 * Tells a lasting overload from a burst. A burst arrives at once and is worked off in order, and its clients may well wait,
 * as a package manager does. Under overload the queue keeps growing, so the oldest requests would be answered too late.
 */
export class Overload {
  /** `growing` serves the newest requests first. `shedding` also refuses those that have waited a while. */
  state: 'none' | 'growing' | 'shedding' = 'none';
  /** In the present window. */
  readonly counts = { queued: 0, admitted: 0, left: 0 };
  private windowAtMs = -Infinity;
  /** How many windows in a row the queue has grown, or if negative, has not. */
  private trend = 0;
  private leavers = 0;
  private shedAtMs = -Infinity;

  onShed(nowMs: number): void {
    this.shedAtMs = nowMs;
  }

  /** Call it often while any request waits, and before the first is queued. `mayClear` says that the limit may soon be lifted. */
  review(waiting: number, nowMs: number, mayClear = false): void {
    const elapsedMs = nowMs - this.windowAtMs;
    if (elapsedMs < WINDOW_MS) return;
    const { counts } = this;
    const { queued, admitted, left } = counts;
    counts.queued = counts.admitted = counts.left = 0;
    this.windowAtMs = nowMs;
    if (elapsedMs > WINDOWS * WINDOW_MS && waiting === 0) this.trend = -WINDOWS;
    else if (queued > admitted) this.trend = Math.max(this.trend, 0) + 1;
    else this.trend = Math.min(this.trend, 0) - 1;
    this.leavers = this.trend <= -WINDOWS ? 0 : this.leavers + left;

    if (this.trend <= -WINDOWS && nowMs - this.shedAtMs > CALM_MS) this.state = 'none';
    if (this.trend < WINDOWS || this.state === 'shedding') return;
    const isHopeless =
      !mayClear &&
      this.trend >= 2 * WINDOWS &&
      waiting >= MIN_HOPELESS_WAITING &&
      waiting * elapsedMs > admitted * HOPELESS_MS;
    this.state = isHopeless || this.leavers >= MIN_LEAVERS ? 'shedding' : 'growing';
  }
}
