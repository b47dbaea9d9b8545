import { amend, type Arrival } from '../arrival.ts';
import type { SpaceNode } from '../space-node.ts';

/** For schemes in which every node keeps what it uses, and no home tracks it. */
export function asReplica(node: SpaceNode, copy: Arrival | undefined): Arrival | undefined {
  return copy && amend(copy, { placement: { role: 'replica', home: node.id } });
}
