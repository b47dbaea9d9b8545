/** A node as the front door sees it. */
export interface Candidate {
  readonly id: string;
  /** Requests that this dispatcher has sent it and that are not yet answered in full. */
  readonly inFlight: number;
}

export interface Strategy {
  /** `candidates` is not empty. */
  pick<Node extends Candidate>(candidates: readonly Node[]): Node;
}

function roundRobin(): Strategy {
  let turn = 0;
  return { pick: (candidates) => candidates[turn++ % candidates.length]! };
}

/** The search starts one further on each time, so that equals take turns. */
function leastLoad(): Strategy {
  let turn = 0;
  return {
    pick(candidates) {
      let best = candidates[turn++ % candidates.length]!;
      for (let i = 0; i < candidates.length - 1; i++) {
        const candidate = candidates[(turn + i) % candidates.length]!;
        if (candidate.inFlight < best.inFlight) best = candidate;
      }
      return best;
    },
  };
}

const strategies = { 'round-robin': roundRobin, 'least-load': leastLoad };

export type DispatchName = keyof typeof strategies;
export const dispatchNames = Object.keys(strategies) as [DispatchName, ...DispatchName[]];

export function createStrategy(name: DispatchName): Strategy {
  return strategies[name]();
}
