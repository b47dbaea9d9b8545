/** A count taken in one aging period, as it stands in a later one: each period halves it. */
export function agedCount(count: number, takenIn: number, period: number): number {
  return takenIn === period ? count : count / 2 ** (period - takenIn);
}

/** A copy's counts. They are halved when next used, so that aging walks no table. */
export class AccessCounters {
  /** The AGAC, as last heard from the home. */
  globalCount = 0;
  /** The LAC: this node's requests that the home has not been told of. */
  localCount = 0;
  /** All of this node's own requests, reported or not. */
  ownCount = 0;
  period = 0;

  /** The best guess at how often the whole cluster was asked. */
  get count(): number {
    return this.globalCount + this.localCount;
  }

  ageTo(period: number): void {
    if (period === this.period) return;
    this.globalCount = agedCount(this.globalCount, this.period, period);
    this.localCount = agedCount(this.localCount, this.period, period);
    this.ownCount = agedCount(this.ownCount, this.period, period);
    this.period = period;
  }
}
