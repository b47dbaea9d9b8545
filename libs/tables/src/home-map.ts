import { hashText, mixBits } from './hash.ts';

export type NodeId = string;

/** The URL-to-home half of the GOT, as the directory pushes it. */
export interface HomeMapData {
  readonly epoch: number;
  /** A node of weight 0 is home to its partitions only, unless no node has any weight. */
  readonly nodes: readonly { readonly id: NodeId; readonly weight: number }[];
  readonly partitions: readonly { readonly prefix: string; readonly node: NodeId }[];
}

interface Candidate {
  readonly id: NodeId;
  readonly seed: number;
  readonly weight: number;
}

/** Finds a name's home: the longest matching partition, else weighted rendezvous hashing. */
export class HomeMap {
  readonly epoch: number;
  readonly nodeIds: readonly NodeId[];
  private readonly candidates: readonly Candidate[];
  private readonly partitions: HomeMapData['partitions'];
  private readonly evenWeights: boolean;
  private readonly byWeight: readonly NodeId[];

  constructor({ epoch, nodes, partitions }: HomeMapData) {
    const weighted = nodes.filter((node) => node.weight > 0);
    this.epoch = epoch;
    this.nodeIds = nodes.map((node) => node.id);
    this.candidates = (weighted.length > 0 ? weighted : nodes)
      .map(({ id, weight }) => ({ id, seed: hashText(id), weight: weight || 1 }))
      .sort((a, b) => (a.id < b.id ? -1 : 1));
    this.byWeight = this.candidates.toSorted((a, b) => b.weight - a.weight).map(({ id }) => id);
    this.evenWeights = this.candidates.every((node) => node.weight === this.candidates[0]!.weight);
    this.partitions = partitions.toSorted((a, b) => b.prefix.length - a.prefix.length);
  }

  /** The node whose disk holds the name, whether or not that node is up. */
  ownerOf(name: string): NodeId | undefined {
    for (const { prefix, node } of this.partitions) if (name.startsWith(prefix)) return node;
    return undefined;
  }

  /** The name's home, or the next in rendezvous order once those in `except` have failed. */
  homeOf(name: string, except?: readonly NodeId[]): NodeId | undefined {
    const owner = this.ownerOf(name);
    if (owner !== undefined && this.nodeIds.includes(owner) && !except?.includes(owner))
      return owner;
    return this.hashedHomeOf(name, except);
  }

  /** The node with the most weight, for schemes that need one in charge; or the next once those in `except` have failed. */
  coordinator(except?: readonly NodeId[]): NodeId | undefined {
    return this.byWeight.find((id) => !except?.includes(id));
  }

  /** Rendezvous hashing alone, for what should spread over the cluster whatever its partition. */
  hashedHomeOf(name: string, except?: readonly NodeId[]): NodeId | undefined {
    const hash = hashText(name);
    let best: NodeId | undefined;
    let bestScore = -1;
    for (const { id, seed, weight } of this.candidates) {
      const draw = mixBits(hash ^ seed);
      // The weighted score rises with the draw, so even weights need no logarithm.
      const score = this.evenWeights ? draw : -weight / Math.log((draw + 0.5) / 2 ** 32);
      if (score > bestScore && !except?.includes(id)) {
        best = id;
        bestScore = score;
      }
    }
    return best;
  }
}
