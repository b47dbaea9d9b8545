/**
 * A source also costs money and load, which no clock shows, so it never counts as less than this
 * many hops however fast it answers.
 */
const MIN_RATIO = 20;
const MAX_RATIO = 1000;
const SMOOTHING = 0.02;

/** What a trip to the source and a hop to a peer have cost lately, in time. */
export class Costs {
  sourceOverPeer = MIN_RATIO;
  private readonly meanMs: { source?: number; peer?: number } = {};

  note(kind: 'source' | 'peer', elapsedMs: number): void {
    const { meanMs } = this;
    const before = meanMs[kind] ?? elapsedMs;
    meanMs[kind] = before + SMOOTHING * (elapsedMs - before);
    if (meanMs.source && meanMs.peer)
      this.sourceOverPeer = Math.min(MAX_RATIO, Math.max(MIN_RATIO, meanMs.source / meanMs.peer));
  }
}
