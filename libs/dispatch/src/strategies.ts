/** A node as the front door sees it. */
export interface Candidate {
  readonly id: string;
  /** Requests that this dispatcher has sent it and that are not yet answered in full. */
  readonly inFlight: number;
}

export interface Strategy {
  /** Gives nothing only if every candidate is excluded. */
  pick<Node extends Candidate>(
    path: string,
    candidates: readonly Node[],
    excluded?: readonly Node[],
  ): Node | undefined;
}

/**
 * Picks the cheapest node. The search starts after the last pick, so equals take turns evenly
 * wherever they stand among the others.
 */
function cheapest(costOf: (node: Candidate) => number): Strategy {
  let next = 0;
  return {
    pick(_path, candidates, excluded) {
      let best: number | undefined;
      let bestCost = Infinity;
      for (let step = 0; step < candidates.length && bestCost > 0; step++) {
        const index = (next + step) % candidates.length;
        const node = candidates[index]!;
        const cost = costOf(node);
        if (cost >= bestCost || excluded?.includes(node)) continue;
        best = index;
        bestCost = cost;
      }
      if (best === undefined) return undefined;
      next = best + 1;
      return candidates[best];
    },
  };
}

export const dispatchNames = ['round-robin', 'least-load'] as const;
export type DispatchName = (typeof dispatchNames)[number];

const strategies: Record<DispatchName, () => Strategy> = {
  'round-robin': () => cheapest(() => 0),
  'least-load': () => cheapest((node) => node.inFlight),
};

export function createStrategy(name: DispatchName): Strategy {
  return strategies[name]();
}
