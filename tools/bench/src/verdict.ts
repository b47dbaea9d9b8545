/** A difference below this is not worth a verdict, even where every round shows it. */
const TOLERANCE = 0.03;
/** How often two equal builds may have their true ratio outside the interval. */
const MAX_DOUBT = 0.05;

export type Judged = {
  readonly low: number;
  readonly high: number;
  readonly verdict: 'faster' | 'level' | 'slower';
};

/**
 * Judges the ratios of two builds' rates, one for each round. A machine's speed drifts, so nothing is assumed about
 * their distribution: the interval for their median is that of the sign test.
 */
export function judgeRatios(ratios: readonly number[]): Judged {
  const sorted = ratios.toSorted((a, b) => a - b);
  const { length } = sorted;
  let outliers = 0;
  for (let ways = length, tail = 1 + ways; (2 * tail) / 2 ** length <= MAX_DOUBT; tail += ways) {
    outliers++;
    ways *= (length - outliers) / (outliers + 1);
  }
  const [low, high] = [sorted[outliers]!, sorted[length - 1 - outliers]!];
  if (high < 1 - TOLERANCE) return { low, high, verdict: 'slower' };
  return { low, high, verdict: low > 1 + TOLERANCE ? 'faster' : 'level' };
}
