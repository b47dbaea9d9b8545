import { TICK_MS } from '@covey/object-space';

const IDLE_TICK_MS = 500;
/** How many ticks must pass with nothing to do before they slow down. */
const QUIET_TICKS = 60;

/** Runs a member's background work. Each wake-up costs CPU, so an idle member is woken far less often. */
export class Ticker {
  private timer: NodeJS.Timeout | undefined;
  private quietTicks = 0;

  /** `tick` gives whether there is work left for the next one. */
  constructor(private readonly tick: () => boolean) {}

  start(): void {
    this.runEvery(TICK_MS);
  }

  /** Call it for each request, and for whatever else may leave background work behind. */
  readonly wake = (): void => {
    if (this.quietTicks >= QUIET_TICKS && this.timer) this.runEvery(TICK_MS);
    this.quietTicks = 0;
  };

  stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private runEvery(intervalMs: number): void {
    clearInterval(this.timer);
    this.timer = setInterval(() => {
      if (this.tick()) this.wake();
      else if (++this.quietTicks === QUIET_TICKS) this.runEvery(IDLE_TICK_MS);
    }, intervalMs);
  }
}
